# These make builds of their own.
foreach name, suite : {'from-archive': 'sources', 'from-git': 'sources', 'without-mpi': 'slow', 'wrappers': 'slow'}
  test(name, find_program(name), env: test_env, suite: ['package', suite], timeout: 1200)
endforeach

# These two install this build.
installs_all = have_fortran_mpi and get_option('default_library') == 'both' and not get_option('tlsolve').disabled()
foreach name : ['installed', 'samples']
  if installs_all and get_option('b_sanitize') == 'none' and not meson.is_subproject()
    test(name, find_program(name), args: [meson.project_build_root(), get_option('prefix')],
      depends: [twolevel_lib.get_static_lib(), twolevel_fortran_lib.get_static_lib(), module_file, tlsolve],
      env: test_env, suite: 'package', timeout: 300, priority: 1)
  else
    test(name, skip, args: 'both libraries, the Fortran module and tlsolve, without sanitizers', suite: 'package')
  endif
endforeach
