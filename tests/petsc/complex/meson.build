# Debian installs a complex PETSc beside the real one. The plug-in's file name is fixed, hence this folder.
complex_prefix = petsc_prefix.replace('-real', '-complex')
if complex_prefix == petsc_prefix or not fs.is_file(complex_prefix / 'include/petscconf.h')
  test('plug-in, complex', skip, args: 'a complex PETSc beside the real one', suite: 'petsc')
  subdir_done()
endif

complex_petsc_dep = declare_dependency(compile_args: ['-isystem', complex_prefix / 'include'],
  dependencies: [cc.find_library('petsc_complex', dirs: complex_prefix / 'lib'), mpi_dep, m_dep])
complex_plugin = shared_module('twolevel_petsc', petsc_plugin_sources,
  dependencies: [twolevel_dep, complex_petsc_dep], gnu_symbol_visibility: 'hidden')
foreach name, source : petsc_programs
  complex_test = executable('petsc_' + source, '../fixture.c', '..' / source + '.c',
    include_directories: support_inc, dependencies: [complex_petsc_dep, unoptimised])
  test(name + ', complex', mpiexec, args: ['-n', '2', complex_test, '-dll_append', complex_plugin],
    env: test_env, suite: 'petsc', timeout: 120)
endforeach
test('plug-in of another PETSc', petsc_checks, args: ['mismatch', complex_test, petsc_plugin],
  env: test_env, suite: 'petsc')
