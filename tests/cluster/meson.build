trial_sources = files('boxes.c', 'trial.c')

# The simulation takes the place of MPI, so it belongs to a build without it: ./simulate makes one.
if not have_mpi
  wrapped = ['clock_gettime', 'sysconf', 'tli_address_room', 'tli_container_room']
  executable('cluster_simulated', 'clock.c', 'network.c', 'simulated.c', trial_sources,
    link_args: '-Wl,--wrap=' + ',--wrap='.join(wrapped),
    dependencies: [internal_dep, m_dep, dependency('simgrid', include_type: 'system', required: false, disabler: true)],
    build_by_default: false)
  subdir_done()
endif

executable('cluster_real', 'real.c', trial_sources, dependencies: [internal_dep, m_dep], build_by_default: false)
