# The readers do not start MPI, so their tests can look for leaks, and for allocations that follow a claim.
reader_env = environment({
  'ASAN_OPTIONS': 'detect_leaks=1:max_allocation_size_mb=64',
  'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1',
  'TL_TEST_DATA': shared_data,
})
check_dep = [mpi_dep.partial_dependency(compile_args: true, includes: true), unoptimised]
reader_tests = {
  'test_numbers': [], 'test_readers': [libarchive_dep], 'test_refusals': [libarchive_dep], 'test_samples': [],
  'test_matlab': [libarchive_dep, matio_dep], 'fuzz_readers': [libarchive_dep]}
reader_fixtures = libarchive_dep.found() ? static_library('reader_fixtures', 'fixtures.c',
  dependencies: libarchive_dep) : []
foreach name, needs : reader_tests
  missing = false
  foreach need : needs
    missing = missing or not need.found()
  endforeach
  if missing
    test(name, skip, args: 'libarchive and matio', suite: 'tlsolve')
    continue
  endif
  test(name,
    executable(name, name + '.c',
      include_directories: support_inc,
      link_with: reader_fixtures,
      dependencies: [matrix_files_dep, check_dep, needs]),
    env: reader_env, suite: 'tlsolve', timeout: 120)
endforeach

test('test_without_libraries',
  executable('test_without_libraries', 'test_without_libraries.c', unpack_plain, matlab_absent,
    objects: matrix_files_lib.extract_objects(reader_sources),
    include_directories: support_inc,
    dependencies: [matrix_files_dep.partial_dependency(includes: true), m_dep, check_dep]),
  env: reader_env, suite: 'tlsolve')

test_distribute = executable('test_distribute', 'test_distribute.c',
  include_directories: support_inc, dependencies: [distribute_dep, unoptimised])
foreach ranks : ['1', '3']
  test('distribute_' + ranks, mpiexec, args: ['-n', ranks, test_distribute], env: test_env, suite: 'tlsolve')
endforeach

foreach name : ['program', 'near_null', 'formats', 'archives', 'corpus', 'plans']
  if name in ['archives', 'corpus', 'plans'] and not libarchive_dep.found()
    test('tlsolve_' + name, skip, args: 'libarchive', suite: 'tlsolve')
    continue
  endif
  test('tlsolve_' + name, find_program('python3'),
    args: ['-B', files('test_' + name + '.py'), tlsolve],
    env: test_env, suite: ['tlsolve', {'corpus': 'repeats', 'plans': ['repeats', 'slow']}.get(name, [])], timeout: 600)
endforeach
