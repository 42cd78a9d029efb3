# What release 0.1.0 promised. include/, option_texts.txt and reports/ are its own files and output: never
# edit them, and never change a test here to let the library pass.

released_args = [
  '-DHAVE_UMFPACK=@0@'.format(umfpack_dep.found().to_int()),
  '-DHAVE_MUMPS=@0@'.format(have_mumps.to_int()),
]
released_inc = [include_directories('include'), support_inc]
released_models = static_library('released_models', 'models.c',
  include_directories: released_inc, dependencies: mpi_dep)

# Compiled against the released header, and linked to the present library.
foreach name : ['calls', 'layouts', 'callbacks', 'options', 'stored_options']
  args = name == 'stored_options' ? files('option_texts.txt') : []
  program = executable('released_' + name, name + '.c',
    c_args: released_args,
    include_directories: released_inc,
    link_with: [released_models, twolevel_lib],
    dependencies: [mpi_dep, m_dep])
  foreach ranks : name == 'options' ? ['2'] : ['1', '2']
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program, args], env: test_env,
      suite: 'released', timeout: 120)
  endforeach
endforeach

# The same sources still compile against the present header.
foreach name : ['calls', 'callbacks']
  program = executable('recompiled_' + name, name + '.c', 'models.c',
    c_args: released_args,
    include_directories: support_inc,
    override_options: ['optimization=0'],
    dependencies: [twolevel_dep, m_dep])
  test(name + ', recompiled', program, env: test_env, suite: 'released', timeout: 120)
endforeach

if have_fortran_mpi
  test('module',
    executable('released_module', 'module.f90',
      fortran_args: meson.get_compiler('fortran').get_supported_arguments('-Wno-unused-dummy-argument'),
      override_options: ['optimization=0'],
      dependencies: twolevel_fortran_dep),
    env: test_env, suite: 'released', timeout: 120)
else
  test('module', skip, args: 'a Fortran compiler with MPI', suite: 'released')
endif

test('tlsolve', find_program('python3'), args: ['-B', files('test_tlsolve.py'), tlsolve],
  env: test_env, suite: 'released', timeout: 120)
