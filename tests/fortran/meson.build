if not have_fortran_mpi
  test('module', skip, args: 'a Fortran compiler with MPI', suite: 'fortran')
  subdir_done()
endif

fc = meson.get_compiler('fortran')
if fc.get_id() == 'gcc'
  test('twins', find_program('twins'), args: [files('../../include/twolevel.h'), module_source, fc.cmd_array()],
    suite: 'fortran')
endif

# Where an assignment may allocate its left side, gfortran computes lbound - 1 before it asks whether the
# array is allocated. The bounds of one that is not are undefined, so that can overflow.
fortran_checks = fc.get_supported_arguments('-fcheck=bounds,pointer', '-Werror=realloc-lhs')
# The tests pass arrays of assumed size on purpose, which gfortran 16 finds surprising.
fortran_checks += fc.get_supported_arguments('-Wno-surprising')

foreach name, is_complex : {'real': '0', 'complex': '1'}
  program = executable('module_' + name,
    'fixture.F90', 'assembly.F90', 'callbacks.F90', 'krylov.F90', 'loops.F90', 'matrices.F90', 'planning.F90',
    'refusals.F90', 'traps.F90', 'vectors.F90', 'main.f90',
    fortran_args: ['-DIS_COMPLEX=' + is_complex, fortran_checks],
    override_options: ['optimization=0'],
    dependencies: twolevel_fortran_dep)
  foreach ranks : ['1', '3']
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program], env: test_env,
      suite: 'fortran', timeout: 120)
  endforeach
endforeach
