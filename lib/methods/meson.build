twice += files('check.c', 'method.c', 'problem.c', 'table.c')
subdir('direct')
subdir('aggregation')
subdir('spectral')
