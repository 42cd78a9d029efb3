skip = find_program('support/skip')
support_inc = include_directories('support')
# Optional test data beside the checkout. A test that needs it and lacks it exits with 77: skipped.
shared_data = meson.project_source_root() / '..' / 'shared'

test_env = environment({
  'OMPI_ALLOW_RUN_AS_ROOT': '1',
  'OMPI_ALLOW_RUN_AS_ROOT_CONFIRM': '1',
  'OMPI_MCA_rmaps_base_oversubscribe': '1',
  'OMPI_MCA_hwloc_base_binding_policy': 'none',
  'OMPI_MCA_mpi_yield_when_idle': '1',
  'OMPI_MCA_ess_singleton_isolated': '1',
  'OMPI_MCA_pml': 'ob1',
  'OMPI_MCA_btl': 'self,vader',
  'OMPI_MCA_btl_vader_single_copy_mechanism': 'none',
  'OMP_WAIT_POLICY': 'passive',
  'OPENBLAS_THREAD_TIMEOUT': '4', # or its idle threads spin for a tenth of a second in each process
  'ASAN_OPTIONS': 'detect_leaks=0',
  'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1',
  'TL_TEST_DATA': shared_data,
})
if have_mpi
  mpiexec = find_program('mpiexec' + mpi_suffix, 'mpiexec')
  test_env.set('TL_TEST_MPIEXEC', mpiexec.full_path())
endif

serial_suites = ['petsc', 'python', 'clients', 'doc', 'cluster']
foreach suite : ['core', 'krylov', 'api', 'methods', 'planner', 'loops', 'guest', 'placement', 'petsc', 'python',
    'tlsolve', 'convdiff', 'fortran', 'clients', 'released', 'package', 'doc', 'bench', 'cluster']
  if have_mpi or suite in serial_suites
    subdir(suite)
  else
    test(suite, skip, args: 'MPI', suite: suite)
  endif
endforeach
