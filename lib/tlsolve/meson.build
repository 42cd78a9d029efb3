libarchive_dep = dependency('libarchive', required: get_option('libarchive'))
# conda-forge's matio.pc requires a package that has no such file.
matio_dep = dependency('matio', required: get_option('matio').disabled() ? get_option('matio') : false,
  include_type: 'system')
if not matio_dep.found()
  matio_dep = cc.find_library('matio', has_headers: 'matio.h', required: get_option('matio'), kwargs: header_search)
  matio_dep = matio_dep.found() ? declare_dependency(dependencies: [matio_dep, suitesparse_inc]) : matio_dep
endif
zlib_dep = dependency('zlib', required: libarchive_dep.found() or matio_dep.found())

reader_sources = files(
  'readers/amgx.c', 'readers/assemble.c', 'readers/boeing.c', 'readers/entries.c', 'readers/fields.c',
  'readers/formats.c', 'readers/hypre.c', 'readers/market.c', 'readers/matrix_file.c', 'readers/members.c',
  'readers/number.c', 'readers/petsc.c', 'readers/precision.c', 'readers/source.c', 'readers/table.c',
  'readers/words.c')
unpack_plain = files('readers/unpack_plain.c')
matlab_absent = files('readers/matlab_absent.c')

# Tests and benchmarks read their matrices through matrix_files_dep and distribute_dep.
matrix_files_lib = static_library('matrix_files', reader_sources,
  libarchive_dep.found() ? 'readers/unpack_archive.c' : unpack_plain,
  matio_dep.found() ? 'readers/matlab.c' : matlab_absent,
  dependencies: [libarchive_dep, matio_dep, zlib_dep, m_dep],
  build_by_default: false)
matrix_files_dep = declare_dependency(link_with: matrix_files_lib, include_directories: '.', dependencies: m_dep)

distribute_dep = declare_dependency(
  link_with: static_library('distribute', 'distribute.c', 'file_order.c',
    have_mpi ? 'team_mpi.c' : 'team_serial.c',
    dependencies: [matrix_files_dep, twolevel_dep],
    build_by_default: false),
  dependencies: [matrix_files_dep, twolevel_dep])

tlsolve = disabler()
if get_option('tlsolve').allowed()
  tlsolve = executable('tlsolve',
    'arguments.c', 'library_message.c', 'main.c', 'near_null.c', 'output_file.c', 'plot.c', 'progress.c',
    'report.c', 'results.c', 'summary.c', 'svg.c', 'text.c', 'triangle.c',
    dependencies: [distribute_dep, dependency('threads')],
    install: true,
    install_rpath: program_rpath)
  meson.override_find_program('tlsolve', tlsolve)
endif
