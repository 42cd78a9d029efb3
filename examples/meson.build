if get_option('tests') or (get_option('examples') and not meson.is_subproject())
  if have_mpi
    subdir('convdiff')
  endif
  subdir('clients')
endif
