# The readers do not start MPI, so their tests can look for leaks, and for allocations that follow a claim.
reader_env = environment({
  'ASAN_OPTIONS': 'detect_leaks=1:max_allocation_size_mb=64',
  'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1',
  'TL_TEST_DATA': shared_data,
})
reader_fixtures = static_library('reader_fixtures', 'fixtures.c', dependencies: zlib_dep)
foreach name : ['test_numbers', 'test_readers', 'test_refusals', 'test_samples', 'fuzz_readers']
  test(name,
    executable(name, name + '.c',
      include_directories: support_inc,
      link_with: reader_fixtures,
      dependencies: [matrix_files_dep, mpi_dep.partial_dependency(compile_args: true, includes: true)]),
    env: reader_env, suite: 'tlsolve', timeout: 120)
endforeach

test_distribute = executable('test_distribute', 'test_distribute.c',
  include_directories: support_inc, dependencies: distribute_dep)
foreach ranks : ['1', '3']
  test('distribute_' + ranks, mpiexec, args: ['-n', ranks, test_distribute], env: test_env, suite: 'tlsolve')
endforeach

foreach name : ['program', 'near_null', 'corpus']
  test('tlsolve_' + name, find_program('python3'),
    args: ['-B', files('test_' + name + '.py'), tlsolve],
    env: test_env, suite: 'tlsolve', timeout: 600)
endforeach
