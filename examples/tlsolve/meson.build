matrix_files_dep = declare_dependency(include_directories: '.')
distribute_dep = declare_dependency(dependencies: [matrix_files_dep, twolevel_dep])
