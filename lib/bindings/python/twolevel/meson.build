python_sources = ['__init__.py', '_arrays.py', '_assembly.py', '_errors.py', '_handle.py', '_hints.py', '_library.py',
  '_preconditioner.py', '_process.py', 'py.typed']
python_package = []
python_install = {}
if only_python
  python = import('python').find_installation(pure: false)
  python.install_sources(python_sources, subdir: 'twolevel')
  python_install = {
    'install': true,
    'install_dir': python.get_install_dir(subdir: 'twolevel'),
    'install_rpath': ':'.join(search_libdirs),
  }
else
  foreach source : python_sources
    python_package += fs.copyfile(source)
  endforeach
endif

# Two private copies of the library, so that MPI is loaded only for a caller who passes a communicator.
foreach name, comm_dep : {'without_mpi': no_mpi_dep} + (have_mpi ? {'with_mpi': mpi_dep} : {})
  python_package += shared_module('twolevel_' + name, python_glue,
    name_suffix: 'so',
    objects: common_objects + [comm_objects[name]],
    include_directories: public_inc,
    dependencies: [comm_dep, private_deps],
    gnu_symbol_visibility: 'hidden',
    # Calls stay inside this copy, whatever other the process has loaded.
    link_args: cc.get_supported_link_arguments('-Wl,-Bsymbolic-functions'),
    kwargs: python_install)
endforeach
