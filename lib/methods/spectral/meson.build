once += files('choices.c')
twice += files('arrange.c', 'assemble.c', 'basis.c', 'check.c', 'coarsen.c', 'colouring.c', 'cycle.c', 'enrich.c',
  'gathered.c', 'harmonic.c', 'level.c', 'nested.c', 'operator.c', 'pass.c', 'pencil.c', 'search.c', 'sketch.c',
  'splitting.c', 'subdomain.c', 'subdomains.c', 'transfer.c')
if have_mumps
  twice += files('distributed.c')
endif
