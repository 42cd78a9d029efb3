# Time loops and many right-hand sides. Each program runs all of its cases, or those that its arguments name.
foreach name : ['recycling', 'updates', 'columns']
  program = executable('loops_' + name, name + '.c',
    include_directories: [support_inc, include_directories('../api', '../krylov')],
    link_with: api_support,
    dependencies: [twolevel_dep, m_dep])
  foreach ranks : ['1', '3']
    test('@0@ on @1@'.format(name, ranks), mpiexec, args: ['-n', ranks, program],
      env: test_env, suite: ['loops', ranks == '1' ? 'repeats' : []], timeout: 120)
  endforeach
endforeach

test('runs on 2', mpiexec, args: ['-n', '2', executable('loops_runs', 'runs.c', dependencies: hard_dep)],
  env: test_env, suite: 'loops', timeout: 120)
