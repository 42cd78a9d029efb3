project('twolevel', 'c',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.0.0',
  default_options: ['buildtype=release', 'c_std=c11', 'warning_level=3', 'default_library=both', 'libdir=lib'])

fs = import('fs')
cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE',
  cc.get_supported_arguments('-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla'),
  language: 'c')
# A subproject inherits its parent's build type, and Meson's default one does not optimise.
if meson.is_subproject() and get_option('optimization') == '0'
  add_project_arguments('-O3', language: 'c')
endif

only_python = get_option('python')
have_fortran = not only_python and add_languages('fortran', required: get_option('fortran'), native: false)

subdir('lib/dependencies')
subdir('lib')
subdir('lib/bindings/python')
if not only_python
  subdir('lib/package')
  subdir('lib/bindings/fortran')
  subdir('lib/bindings/petsc')
  subdir('lib/package/descriptions')
  subdir('lib/tlsolve')
  subdir('examples')
  if get_option('tests')
    subdir('tests')
  endif
endif

summary({
  'MPI': mpi_name,
  'UMFPACK (GPL)': umfpack_dep.found(),
  'MUMPS': have_mumps,
  'PT-Scotch': have_scotch,
  'Fortran module': have_fortran,
}, bool_yn: true)
if not only_python
  summary({'PETSc plug-in': have_petsc, 'libarchive': libarchive_dep.found(), 'matio': matio_dep.found()}, bool_yn: true)
endif
