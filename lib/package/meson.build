twolevel_lib = library('twolevel', objects: library_objects, dependencies: [mpi_dep, private_deps], install: true)
twolevel_dep = declare_dependency(link_with: twolevel_lib, include_directories: public_inc, dependencies: mpi_dep)

# For tests and benchmarks that reach the tli_ names.
internal_dep = declare_dependency(
  link_with: static_library('twolevel_internal', objects: library_objects, build_by_default: false),
  compile_args: library_args,
  include_directories: private_inc,
  dependencies: [mpi_dep, private_deps])
