# What the releases promised: one small program for each interface, and the texts that they wrote. include/ has the
# last release's headers, which hold all of the first's. texts_N.txt and reports_N/ are the output of release N.
# Never edit those, and never change a test here to let the library pass.

released_program = {
  'c_args': ['-DHAVE_UMFPACK=@0@'.format(umfpack_dep.found().to_int()), '-DHAVE_MUMPS=@0@'.format(have_mumps.to_int())],
  'override_options': ['optimization=0'],
  'dependencies': [mpi_dep, m_dep],
}
released_test = {'env': test_env, 'suite': 'released', 'timeout': 120}
released_inc = [include_directories('include'), support_inc]
released_models = static_library('released_models', 'models.c', include_directories: released_inc, kwargs: released_program)

# Compiled against the released header, and linked to the present library.
foreach name, rank_counts : {'calls': ['1', '2'], 'options': ['2'], 'stored_options': ['1', '2']}
  program = executable('released_' + name, name + '.c', include_directories: released_inc,
    link_with: [released_models, twolevel_lib], kwargs: released_program)
  args = name == 'stored_options' ? files('texts_1.txt', 'texts_2.txt') : []
  foreach ranks : rank_counts
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program, args], kwargs: released_test)
  endforeach
endforeach

# The same source still compiles against the present header.
test('calls, recompiled',
  executable('recompiled_calls', 'calls.c', 'models.c', include_directories: [public_inc, released_inc],
    link_with: twolevel_lib, kwargs: released_program),
  kwargs: released_test)

if have_fortran_mpi
  test('module',
    executable('released_module', 'module.f90',
      fortran_args: meson.get_compiler('fortran').get_supported_arguments('-Wno-unused-dummy-argument'),
      override_options: ['optimization=0'],
      dependencies: twolevel_fortran_dep),
    kwargs: released_test)
else
  test('module', skip, args: 'a Fortran compiler with MPI', suite: 'released')
endif

test('tlsolve', find_program('python3'), args: ['-B', files('test_tlsolve.py'), tlsolve], kwargs: released_test)
test('Python package', with_python, args: ['scipy', '0', files('package.py')], depends: python_package,
  kwargs: released_test + {'env': python_env})
if have_petsc
  test('PETSc plug-in', with_python, args: ['petsc4py', '0', files('plugin.py'), petsc_plugin],
    kwargs: released_test + {'env': petsc_python_env})
else
  test('PETSc plug-in', skip, args: 'PETSc 3.18 or later on this MPI', suite: 'released')
endif
