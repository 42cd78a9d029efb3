# Each program runs all of its cases, or those that its arguments name.
methods_support = static_library('methods_support', 'coupled.c', 'models.c', '../support/problems.c',
  include_directories: support_inc,
  dependencies: twolevel_dep.partial_dependency(includes: true, compile_args: true))

# The cases for each number of ranks; none means all.
methods_runs = {
  'aggregation': {'1': [], '3': [], '5': ['gathered_levels', 'messages', 'figures']},
  'one_level': {'1': [], '3': []},
  'spectral': {'1': [], '3': []},
  'fields': {'1': [], '3': []},
  'direct': {'1': [], '3': []},
  'structured': {'1': [], '3': ['solves', 'a_solid_is_ruled_out_by_samples']},
  'agreement': {'1': [], '3': []},
}
foreach name, runs : methods_runs
  program = executable('methods_' + name, name + '.c',
    include_directories: support_inc, link_with: methods_support, dependencies: [twolevel_dep, m_dep])
  foreach ranks, cases : runs
    is_repeat = ranks == (name == 'aggregation' ? '3' : '1')
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program, cases],
      env: test_env, suite: ['methods', is_repeat ? 'repeats' : []], timeout: 300)
  endforeach
endforeach
