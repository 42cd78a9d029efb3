# The installed header, and a pkg-config file and a CMake target for each library.

header = files('../../../include/twolevel.h')
if not have_mpi
  header = configure_file(input: 'twolevel.h.in', output: 'twolevel.h', configuration: {
    'HEADER': fs.read('../../../include/twolevel.h').replace('#include <mpi.h>', '#define TL_NO_MPI').strip()})
endif
install_headers(header)

only_static = get_option('default_library') == 'static'
cmake_dir = get_option('libdir') / 'cmake' / 'twolevel'
# The loader does not search a private prefix, so programs are told where the libraries are.
rpath_flags = only_static or prefix == '/usr' ? [] : ['-Wl,-rpath,${libdir}']

packages = [{
  'name': 'twolevel',
  'target': 'twolevel',
  'description': 'Algebraic two-level Schwarz preconditioner',
  'library': twolevel_lib,
  'folder': '',
  'requires': [],
  'mpi': mpi_flags['c'],
  'definitions': mpi_definitions,
  'private': private_link_flags,
}]
if have_fortran
  packages += {
    'name': 'twolevel-fortran',
    'target': 'fortran',
    'description': 'The Fortran module of twolevel',
    'library': twolevel_fortran_lib,
    'folder': '/twolevel',
    'requires': ['twolevel'],
    'mpi': mpi_flags['fortran'],
    'definitions': [],
    'private': [],
  }
endif

foreach package : packages
  links = (only_static ? package['private'] : []) + package['mpi']['link']
  flags = {}
  foreach field, words : {
    'CFLAGS': ['-I${includedir}' + package['folder']] + package['mpi']['compile'] + package['definitions'],
    'LIBS': ['-L${libdir}'] + rpath_flags + ['-l' + package['library'].name()] + links,
    'PRIVATE_LIBS': only_static ? [] : package['private'],
  }
    flags += {field: '\n'.join(words).replace(' ', '\\ ').replace('\n', ' ')}
  endforeach
  configure_file(input: 'package.pc.in', output: package['name'] + '.pc',
    configuration: flags + {
      'PREFIX': prefix.replace(' ', '\\ '),
      'INCLUDEDIR': '${prefix}' / get_option('includedir'),
      'LIBDIR': '${prefix}' / get_option('libdir'),
      'NAME': package['name'],
      'DESCRIPTION': package['description'],
      'VERSION': meson.project_version(),
      'REQUIRES': ' '.join(package['requires']),
    },
    install_dir: get_option('libdir') / 'pkgconfig')

  mpi_folders = []
  foreach flag : package['mpi']['compile']
    mpi_folders += flag.substring(2)
  endforeach
  required_targets = []
  foreach name : package['requires']
    required_targets += 'twolevel::' + name
  endforeach
  configure_file(input: 'target.cmake.in', output: package['target'] + '-target.cmake',
    configuration: {
      'TARGET': package['target'],
      'KIND': only_static ? 'STATIC' : 'SHARED',
      'FILE': fs.name(package['library'].full_path()),
      'INCLUDEDIR': ways['includedir'] + package['folder'],
      'MPI_INCLUDEDIRS': ';'.join(mpi_folders),
      'DEFINITIONS': ';'.join(package['definitions']).replace('-D', ''),
      # CMake would add it by itself, but Meson, which reads this file too, would not.
      'RPATH': ''.join(rpath_flags).replace('${libdir}', '${_twolevel_libdir}'),
      'LIBS': ';'.join(required_targets + links),
    },
    install_dir: cmake_dir)
endforeach

install_data('twolevel-config.cmake', install_dir: cmake_dir)
version_file = configure_file(input: 'twolevel-config-version.cmake.in', output: 'twolevel-config-version.cmake',
  configuration: {'VERSION': meson.project_version(), 'MAJOR': library_version['soversion']},
  install_dir: cmake_dir)
if have_fortran
  install_data('twolevel-fortran-config.cmake', version_file, install_dir: cmake_dir + '-fortran',
    rename: ['twolevel-fortran-config.cmake', 'twolevel-fortran-config-version.cmake'])
endif
