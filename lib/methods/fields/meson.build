twice += files('block.c', 'cells.c', 'components.c', 'cpr.c', 'kinds.c', 'laplacian.c', 'mirrors.c', 'saddle.c', 'schur.c', 'search.c', 'simpler.c',
  'table.c')
