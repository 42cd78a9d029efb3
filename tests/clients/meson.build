# The programs in examples/clients check their own results.
foreach name, program : serial_clients
  test(name, program, env: test_env, suite: 'clients')
endforeach
client_arguments = {'arpack_eigensolver': [['coarse_space=harmonic'], ['coarse_space=splitting']]}
foreach name, program : clients
  foreach arguments : client_arguments.get(name, [[]])
    foreach ranks : ['1', '3']
      test(' '.join([name] + arguments + ['on', ranks]), mpiexec, args: ['-n', ranks, program, arguments],
        env: test_env, suite: 'clients', timeout: 120)
    endforeach
  endforeach
endforeach
foreach name, need : missing_clients
  test(name, skip, args: need, suite: 'clients')
endforeach
