once += files('choices.c')
twice += files('arrange.c', 'assemble.c', 'basis.c', 'coarsen.c', 'cost.c', 'colouring.c', 'cycle.c', 'describe.c',
  'enrich.c', 'harmonic.c', 'level.c', 'operator.c', 'pass.c', 'pencil.c', 'search.c', 'sketch.c', 'splitting.c', 'subdomain.c',
  'subdomains.c', 'transfer.c')
