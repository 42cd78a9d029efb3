trial_sources = files('boxes.c', 'trial.c')

# The simulation takes the place of MPI, and so has neither MUMPS nor PT-Scotch.
wrapped = ['clock_gettime', 'sysconf', 'tli_address_room', 'tli_address_space_is_limited']
executable('cluster_simulated', 'clock.c', 'network.c', 'simulated.c', 'without_mumps.c',
  '../../lib/sparse/scotch_absent.c', trial_sources,
  link_args: '-Wl,--wrap=' + ',--wrap='.join(wrapped),
  dependencies: [internal_dep, m_dep, dependency('simgrid', include_type: 'system', required: false, disabler: true)],
  build_by_default: false)
if not have_mpi
  subdir_done()
endif

executable('cluster_real', 'real.c', trial_sources, dependencies: [internal_dep, m_dep], build_by_default: false)

# Ranks that share cores are slow, so the larger run takes only the cases that it adds something to.
cluster_runs = {
  'ranks': {'6': [], '16': ['saddle_point_shares_its_coarse_problem', 'direct_solve_needs_no_gather']},
  'ranks_without_mumps': {
    '6': ['saddle_point_shares_its_coarse_problem', 'direct_solve_needs_no_gather'],
    '16': ['poisson_takes_aggregation', 'rows_are_matched_inside_their_ranks', 'wave_takes_a_further_level'],
  },
}
foreach name, has_mumps : {'ranks': have_mumps, 'ranks_without_mumps': false}
  program = executable('cluster_' + name, 'ranks.c', 'boxes.c', has_mumps ? [] : 'without_mumps.c',
    c_args: '-DHAS_MUMPS=@0@'.format(has_mumps.to_int()),
    include_directories: support_inc, link_with: methods_support, dependencies: [internal_dep, m_dep])
  foreach ranks, cases : cluster_runs[name]
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program, cases],
      env: test_env, suite: 'cluster', is_parallel: false, timeout: 300)
  endforeach
endforeach
