convdiff_tests = {'suite': 'convdiff', 'env': test_env, 'timeout': 300}

assembly = executable('convdiff_assembly', 'assembly.c', include_directories: support_inc, dependencies: [convdiff_dep, unoptimised])
foreach ranks : ['1', '3', '4']
  test('assembly on ' + ranks, mpiexec, args: ['-n', ranks, assembly], kwargs: convdiff_tests)
endforeach

iterations = executable('convdiff_iterations', 'iterations.c',
  include_directories: support_inc, dependencies: [convdiff_dep, unoptimised])
foreach claim : ['convection', 'flat', 'paper', 'paper_3d']
  test('iterations: ' + claim, mpiexec, args: ['-n', '2', iterations, claim], kwargs: convdiff_tests)
endforeach

test('convdiff program', find_program('program.sh'), args: convdiff_exe, kwargs: convdiff_tests)
