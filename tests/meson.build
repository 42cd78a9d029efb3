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
  # Meson has malloc fill its blocks. If it gave them back to the system, page faults would take most of a test.
  'GLIBC_TUNABLES': 'glibc.malloc.trim_threshold=1073741824:glibc.malloc.mmap_threshold=33554432',
  'ASAN_OPTIONS': 'detect_leaks=0',
  'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1',
  'TL_TEST_DATA': shared_data,
})
if have_mpi
  mpiexec = find_program('mpiexec' + mpi_suffix, 'mpiexec')
  test_env.set('TL_TEST_MPIEXEC', mpiexec.full_path())
endif

# Optimising a test's own code takes longer than running it. The two ways to link the library carry that
# choice into each folder that holds no benchmark.
with_benchmarks = ['petsc', 'bench', 'cluster']
unoptimised = declare_dependency(compile_args: '-O0')
as_given = {'twolevel': twolevel_dep, 'internal': internal_dep}

serial_suites = ['petsc', 'python', 'clients', 'doc', 'cluster']
foreach suite : ['core', 'krylov', 'api', 'methods', 'planner', 'loops', 'guest', 'placement', 'petsc', 'python',
    'tlsolve', 'convdiff', 'fortran', 'clients', 'released', 'package', 'doc', 'bench', 'cluster']
  choice = suite in with_benchmarks ? [] : unoptimised
  twolevel_dep = declare_dependency(dependencies: [as_given['twolevel'], choice])
  internal_dep = declare_dependency(dependencies: [as_given['internal'], choice])
  if have_mpi or suite in serial_suites
    subdir(suite)
  else
    test(suite, skip, args: 'MPI', suite: suite)
  endif
endforeach
