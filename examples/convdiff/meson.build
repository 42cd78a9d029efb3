convdiff_dep = declare_dependency(
  link_with: static_library('convdiff',
    'assemble.c', 'element.c', 'grid.c', 'solve.c', 'unit_cell.c', 'vectors.c', 'write.c',
    dependencies: [twolevel_dep, m_dep]),
  include_directories: '.',
  dependencies: [twolevel_dep, m_dep])

convdiff_exe = executable('convdiff', 'command.c', 'main.c', 'table.c', dependencies: convdiff_dep)
