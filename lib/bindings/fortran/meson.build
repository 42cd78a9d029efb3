# The module is installed as one plain source file, put together here. Each part holds declarations,
# then `contains` and procedures; a template is repeated for each number type that it is generic over.

scalar_kinds = [
  {'TYPE': 'real', 'BITS': '64', 'BYTES': '8', 'TL': 'tl', 'FLAG': '0'},
  {'TYPE': 'complex', 'BITS': '128', 'BYTES': '16', 'TL': 'tl_complex', 'FLAG': 'TL_COMPLEX'},
]
list_kinds = []
matrix_kinds = []
foreach scalar : scalar_kinds
  foreach start : ['32', '64']
    list_kinds += scalar + {'INDEX': start}
    foreach column : ['32', '64']
      matrix_kinds += scalar + {'START': start, 'COLUMN': column}
    endforeach
  endforeach
endforeach

module_parts = [
  ['constants.f90', [{}]],
  ['bindings.f90', [{}]],
  ['handle.f90', [{}]],
  ['matrices.f90.in', matrix_kinds],
  ['assembly.f90.in', list_kinds],
  ['vectors.f90.in', scalar_kinds],
  ['callbacks.f90.in', scalar_kinds],
  ['krylov.f90', [{}]],
  ['requests.f90.in', scalar_kinds],
]
declarations = []
procedures = ''
foreach part : module_parts
  foreach words : part[1]
    text = fs.read(part[0])
    foreach key, word : words
      text = text.replace('@' + key + '@', word)
    endforeach
    halves = text.split('\ncontains\n') + ['']
    declarations += halves[0]
    procedures += halves[1]
  endforeach
endforeach

# gfortran does not look for modules in /usr/include, and pkg-config drops that folder from its flags.
module_dir = get_option('includedir') / 'twolevel'
module_source = configure_file(input: 'twolevel.f90.in', output: 'twolevel.f90',
  configuration: {
    'VERSION': meson.project_version(),
    'DECLARATIONS': '\n'.join(declarations),
    'PROCEDURES': procedures,
  },
  install_dir: module_dir)

if have_fortran
  twolevel_fortran_lib = library('twolevel_fortran', module_source,
    link_with: twolevel_lib,
    link_args: ieee_link_args['fortran'],
    kwargs: library_version,
    install: true,
    install_rpath: origin)
  twolevel_fortran_dep = declare_dependency(
    link_with: [twolevel_fortran_lib, twolevel_lib],
    dependencies: mpi_fortran_dep)
  meson.override_dependency('twolevel-fortran', twolevel_fortran_dep)

  # Meson does not install modules. It leaves them in the library's private folder.
  module_file = custom_target('twolevel.mod',
    output: 'twolevel.mod',
    command: ['cp', twolevel_fortran_lib.full_path() + '.p' / 'twolevel.mod', '@OUTPUT@'],
    depends: twolevel_fortran_lib,
    install: true,
    install_dir: module_dir)
endif
