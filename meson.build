project('twolevel', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.0.0',
  default_options: ['buildtype=release', 'c_std=c11', 'warning_level=3', 'default_library=both'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE',
  cc.get_supported_arguments('-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla'),
  language: 'c')

subdir('lib/dependencies')
subdir('lib')
subdir('examples')
if get_option('tests')
  subdir('tests')
endif
