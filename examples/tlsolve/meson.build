# Tests and benchmarks read their matrices through matrix_files_dep and distribute_dep, so they need zlib too.
zlib_dep = dependency('zlib', required: get_option('tests') or get_option('tlsolve').enabled())
matrix_files_dep = disabler()
distribute_dep = disabler()
tlsolve = disabler()
if not zlib_dep.found()
  subdir_done()
endif

matrix_files_dep = declare_dependency(
  link_with: static_library('matrix_files',
    'readers/assemble.c', 'readers/boeing.c', 'readers/entries.c', 'readers/fields.c', 'readers/market.c',
    'readers/matrix_file.c', 'readers/number.c', 'readers/petsc.c', 'readers/source.c',
    dependencies: [zlib_dep, m_dep],
    build_by_default: false),
  include_directories: '.',
  dependencies: [zlib_dep, m_dep])

distribute_dep = declare_dependency(
  link_with: static_library('distribute', 'distribute.c', 'file_order.c',
    have_mpi ? 'team_mpi.c' : 'team_serial.c',
    dependencies: [matrix_files_dep, twolevel_dep],
    build_by_default: false),
  dependencies: [matrix_files_dep, twolevel_dep])

if get_option('tlsolve').allowed()
  tlsolve = executable('tlsolve',
    'arguments.c', 'file_rows.c', 'main.c', 'near_null.c', 'output_file.c', 'plot.c', 'progress.c', 'report.c',
    'results.c', 'summary.c', 'svg.c', 'text.c',
    dependencies: [distribute_dep, dependency('threads')],
    install: true,
    install_rpath: program_rpath)
  meson.override_find_program('tlsolve', tlsolve)
endif
