# The library inside a host. Several of these programs define functions of its dependencies, to watch them or to
# stand in for them, and so export their symbols.
guest_runs = {
  'signals': [1],
  'limits': [1, 2],
  'address_space': [0],
  'mpi_states': [1, 2],
  'other_libraries': [1],
  'midway': [1, 2],
  'threads': [1],
  'traps': [1, 2],
  'forks': [0],
  'cores': [0],
}
guest_runs += have_mumps ? {'other_mumps': [2]} : {}

foreach name, rank_counts : guest_runs
  program = executable('guest_' + name, name + '.c',
    include_directories: [support_inc, include_directories('../api')],
    link_with: api_support,
    export_dynamic: true,
    link_args: cc.get_supported_link_arguments('-Wl,--no-as-needed', name == 'cores' ? '-Wl,--wrap=sysconf' : []),
    dependencies: [internal_dep, m_dep, dependency('threads'), cc.find_library('dl', required: false)])
  foreach ranks : rank_counts
    launcher = ranks > 0 ? [mpiexec.full_path(), '-n', ranks.to_string()] : []
    test(ranks > 0 ? '@0@ on @1@'.format(name, ranks) : name, find_program('env'),
      args: ['OPENBLAS_NUM_THREADS=1', launcher, program], env: test_env, suite: 'guest', timeout: 120)
  endforeach
  if name == 'other_mumps'
    test('another version of MUMPS', mpiexec, args: ['-n', '2', program, 'another_version'], env: test_env,
      suite: 'guest')
  endif
endforeach
