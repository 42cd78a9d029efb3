subdir('tlsolve')
if have_mpi and (get_option('tests') or (get_option('examples') and not meson.is_subproject()))
  subdir('convdiff')
  subdir('clients')
endif
