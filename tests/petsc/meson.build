petsc_examples = {'ex19': 'snes', 'ex34': 'ksp/ksp', 'ex43': 'ksp/ksp', 'ex56': 'ksp/ksp'}
petsc_tests = ['plug-in', 'answers', 'plug-in, complex', 'petsc4py', 'DOLFINx'] + petsc_examples.keys()
if not have_petsc
  foreach name : petsc_tests
    test(name, skip, args: 'PETSc 3.18 or later on this MPI', suite: 'petsc')
  endforeach
  subdir_done()
endif

petsc_prefix = petsc_dep.get_variable('prefix', default_value: '/usr')
petsc_programs = {'plug-in': 'plugin', 'answers': 'answers'}
foreach name, source : petsc_programs
  program = executable('petsc_' + source, 'fixture.c', source + '.c', include_directories: support_inc,
    dependencies: [mpi_dep, petsc_dep, m_dep, unoptimised])
  foreach ranks : ['1', '3']
    test(name + ' on ' + ranks, mpiexec, args: ['-n', ranks, program, '-dll_append', petsc_plugin],
      env: test_env, suite: 'petsc', timeout: 120)
  endforeach
endforeach

petsc_checks = find_program('programs')
subdir('complex')

# PETSc's tutorials, unchanged, and so without this project's warnings.
foreach name, folder : petsc_examples
  source = petsc_prefix / 'share/petsc/examples/src' / folder / 'tutorials' / name + '.c'
  if fs.is_file(source)
    program = executable('petsc_' + name, source, c_args: '-w', dependencies: [mpi_dep, petsc_dep, m_dep],
      override_options: ['optimization=0', 'c_std=gnu11'])
    test(name, petsc_checks, args: [name, program, petsc_plugin], env: test_env, suite: 'petsc', timeout: 120)
  else
    test(name, skip, args: 'the examples of PETSc', suite: 'petsc')
  endif
endforeach

petsc_python_env = test_env
petsc_python_env.set('PETSC_DIR', petsc_prefix)
foreach name, script : {'petsc4py': 'with_petsc4py.py', 'DOLFINx': 'with_dolfinx.py'}
  test(name, find_program('../python/with-python'), args: [name.to_lower() + ',mpi4py', '2', files(script), petsc_plugin],
    env: petsc_python_env, suite: 'petsc', timeout: 180)
endforeach

alias_target('bench_bindings', petsc_plugin, python_package,
  executable('plugin_overhead', '../bench/bindings/plugin_overhead.c', dependencies: [twolevel_dep, petsc_dep],
    build_by_default: false))

# For tests/bench/run simulations. It compiles the clock into each tutorial; this gives the static checks a
# command line.
executable('bench_segregated', '../bench/segregated.c', dependencies: [twolevel_dep, petsc_dep, m_dep],
  build_by_default: false)
static_library('solver_clock', '../bench/solver_clock.c', dependencies: [mpi_dep, petsc_dep],
  build_by_default: false)
