once += files('choices.c')
twice += files('arrange.c', 'check.c', 'coarsen.c', 'colouring.c', 'cycle.c', 'enrich.c', 'gathered.c', 'level.c',
  'nested.c', 'pass.c', 'search.c', 'subdomains.c')
if have_mumps
  twice += files('distributed.c')
endif
