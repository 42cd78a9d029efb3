# The programs behind ./run.
uniform_dep = convdiff_dep.partial_dependency(includes: true)

executable('bench_machine', 'machine.c', dependencies: [mpi_dep, m_dep, lapack_deps])
bench_prepare = executable('bench_prepare',
  'prepare/elements.c', 'prepare/main.c', 'prepare/mesh.c', 'prepare/numbering.c', 'prepare/staggered.c',
  'prepare/traits.c', 'prepare/two_phase.c', 'prepare/volumes.c', 'prepare/write.c',
  dependencies: [matrix_files_dep, metis_dep, uniform_dep])

protocol_lib = static_library('bench_protocol', 'drift.c', 'protocol.c', 'system.c',
  dependencies: [mpi_dep, m_dep, uniform_dep])
trial_deps = [twolevel_dep, m_dep, uniform_dep]
trial_lib = static_library('bench_trial', 'trial.c', link_with: protocol_lib, dependencies: trial_deps)
bench_solve = executable('bench_solve', 'driver.c', link_with: trial_lib, dependencies: trial_deps)
executable('bench_timeloop', 'timeloop.c', link_with: trial_lib, dependencies: trial_deps)
executable('bench_easy', 'easy/generators.c', 'easy/main.c', 'easy/rivals.c',
  c_args: '-fopenmp-simd', link_with: protocol_lib, dependencies: [trial_deps, suitesparse_inc, klu_dep])
executable('bench_surprises', 'surprises.c', dependencies: hard_dep)

if umfpack_dep.found()
  executable('bench_packed', 'packed.c', c_args: number_types['d'], dependencies: [internal_dep, matrix_files_dep])
endif

cholmod_dep = cc.find_library('cholmod', has_headers: 'cholmod.h', required: false, kwargs: header_search)
foreach name, letter : {'bench_factor': 'd', 'bench_factor_complex': 'z'}
  executable(name, 'factor.c',
    c_args: [number_types[letter], '-DHAVE_CHOLMOD=@0@'.format(cholmod_dep.found().to_int())],
    dependencies: [internal_dep, matrix_files_dep, cholmod_dep])
endforeach

# ./run builds its own peer program for each PETSc. This one gives the static checks a command line.
executable('bench_peer', 'peer.c', 'cpr.c',
  link_with: protocol_lib,
  dependencies: [mpi_dep, m_dep, dependency('PETSc', include_type: 'system', required: false, disabler: true)],
  build_by_default: false)

test('benchmark tools', find_program('check_tools.py'), args: [bench_prepare, bench_solve], env: test_env, suite: ['bench', 'slow'])
