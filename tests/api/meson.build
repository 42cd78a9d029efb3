# Each program runs all of its cases, or those that its arguments name.
api_support = static_library('api_support', '../support/problems.c', dependencies: twolevel_dep.partial_dependency(includes: true, compile_args: true))
wrapped = ['-Wl,--wrap=malloc,--wrap=free,--wrap=mmap64,--wrap=munmap']

foreach name : ['layouts', 'assembly', 'refusals', 'matrices', 'operator', 'refresh', 'callbacks', 'resources', 'host']
  if name == 'resources' and not (cc.has_function('mmap64') and cc.has_multi_link_arguments('-Wl,--wrap=malloc'))
    continue
  endif
  program = executable('api_' + name, name + '.c',
    include_directories: support_inc,
    link_with: api_support,
    link_args: name == 'resources' ? wrapped : [],
    dependencies: [name == 'resources' ? internal_dep : twolevel_dep, m_dep, openmp_dep, dependency('threads'),
      cc.find_library('dl', required: false)])
  foreach ranks : ['1', '3']
    launcher = mpiexec
    args = ['-n', ranks, program]
    if name == 'host'
      launcher = find_program('comma_locale.sh')
      args = [meson.current_build_dir() / 'locale' + ranks, mpiexec.full_path()] + args
    endif
    is_repeat = ranks == '1' and name in ['matrices', 'operator', 'refresh', 'resources']
    test('@0@ on @1@'.format(name, ranks), launcher, args: args,
      env: test_env, suite: ['api', is_repeat ? 'repeats' : []], timeout: 300)
  endforeach
endforeach
