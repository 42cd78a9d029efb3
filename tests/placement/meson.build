# The library's own placement.c gives way to one with a low limit, so small matrices take the path of large
# ones. The second program stands for a build without PT-Scotch.
foreach name, has_scotch : {'placement': have_scotch, 'placement_without_scotch': false}
  program = executable(name, 'placement.c', '../../lib/sparse/placement.c',
    has_scotch ? [] : '../../lib/sparse/scotch_absent.c',
    c_args: ['-DTLI_GATHER_ROWS=100', '-DHAS_SCOTCH=@0@'.format(has_scotch.to_int())],
    include_directories: support_inc, link_with: methods_support, dependencies: [internal_dep, m_dep])
  foreach ranks : name == 'placement' ? ['1', '3', '4'] : ['3']
    title = '@0@ on @1@'.format(name, ranks)
    if name == 'placement' and not have_scotch
      test(title, skip, args: 'PT-Scotch', suite: 'placement')
    else
      test(title, mpiexec, args: ['-n', ranks, program], env: test_env, suite: 'placement', timeout: 120)
    endif
  endforeach
endforeach
