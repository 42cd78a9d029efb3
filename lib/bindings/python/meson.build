# pip builds the package. A build with tests lays it out in this folder too, from the library's objects.
if only_python or get_option('tests')
  python_package_path = meson.current_build_dir()
  python_glue = files('interrupt.c')
  subdir('twolevel')
endif
