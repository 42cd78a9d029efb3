foreach name : ['methods', 'failures', 'whole_solve', 'stopping']
  program = executable('krylov_' + name, name + '.c', '../support/problems.c',
    c_args: '-DCHECKS_COLLECTIVES=@0@'.format(checks_collectives.to_int()),
    include_directories: [support_inc, include_directories('../api')],
    dependencies: [name == 'whole_solve' ? internal_dep : twolevel_dep, m_dep])
  foreach ranks : ['1', '3']
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program],
      env: test_env, suite: 'krylov', timeout: 120)
  endforeach
endforeach
