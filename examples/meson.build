subdir('tlsolve')
if get_option('examples') or get_option('tests')
  subdir('convdiff')
  subdir('clients')
endif
