# Each program runs all of its cases, or those that its arguments name.
hard_dep = declare_dependency(
  link_with: [static_library('hard', 'hard.c', include_directories: support_inc,
    dependencies: twolevel_dep.partial_dependency(includes: true, compile_args: true)), api_support],
  include_directories: [support_inc, include_directories('.', '../api')],
  dependencies: [twolevel_dep, m_dep])

foreach name, rank_counts : {'promise': ['1', '2', '3'], 'singular': ['1', '3'], 'choices': ['1', '2'],
    'uses': ['2']}
  program = executable('planner_' + name, name + '.c', dependencies: hard_dep)
  foreach ranks : rank_counts
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program],
      env: test_env, suite: ['planner', ranks == rank_counts[-1] ? [] : 'repeats'], timeout: 200)
  endforeach
endforeach

test('a new method on 2', mpiexec, env: test_env, suite: 'planner', args: ['-n', '2',
  executable('planner_new_method', 'new_method.c', c_args: number_types['d'], link_with: core_support, kwargs: core_program)])
test('layers', find_program('layers'), suite: 'planner')
