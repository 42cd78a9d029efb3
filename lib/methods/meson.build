twice += files('method.c')
subdir('direct')
subdir('aggregation')
subdir('spectral')
