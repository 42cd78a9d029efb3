subdir('tlsolve')
if get_option('tests') or (get_option('examples') and not meson.is_subproject())
  subdir('convdiff')
  subdir('clients')
endif
