# The libraries, and what other builds need to find them.

prefix = get_option('prefix')

# The way from the prefix's bin and lib folders to its lib and include folders, so that it can be moved.
ways = {}
foreach way : [['bindir', 'libdir'], ['libdir', 'includedir']]
  path = get_option(way[1])
  if fs.is_absolute(get_option(way[0])) or fs.is_absolute(path)
    path = prefix / path
  else
    foreach level : get_option(way[0]).split('/')
      path = '..' / path
    endforeach
  endif
  ways += {way[1]: path}
endforeach
origin = host_machine.system() == 'darwin' ? '@loader_path' : '$ORIGIN'
# The install_rpath of a program.
program_rpath = ':'.join([origin / ways['libdir']] + search_libdirs)

export_map = meson.current_source_dir() / 'exports.map'
export_args = ['-Wl,--version-script=' + export_map]
library_version = {'version': meson.project_version(), 'soversion': meson.project_version().split('.')[0]}

twolevel_lib = library('twolevel', '../bindings/fortran/glue.c',
  objects: library_objects,
  include_directories: private_inc,
  gnu_symbol_visibility: 'hidden',
  dependencies: [mpi_dep, private_deps],
  link_args: cc.has_multi_link_arguments(export_args, '-shared') ? export_args : [],
  link_depends: export_map,
  kwargs: library_version,
  install: true,
  install_rpath: ':'.join(search_libdirs))
twolevel_dep = declare_dependency(link_with: twolevel_lib, include_directories: public_inc, dependencies: mpi_dep)
meson.override_dependency('twolevel', twolevel_dep)

# For tests and benchmarks that reach the tli_ names.
internal_dep = declare_dependency(
  link_with: static_library('twolevel_internal', objects: library_objects, build_by_default: false),
  compile_args: library_args,
  include_directories: private_inc,
  dependencies: [mpi_dep, private_deps])
