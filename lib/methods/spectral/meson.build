once += files('choices.c', 'coarse_cost.c')
twice += files('arrange.c', 'assemble.c', 'basis.c', 'block_rows.c', 'coarse_solver.c', 'coarsen.c', 'colouring.c',
  'cost.c', 'cycle.c', 'describe.c', 'enrich.c', 'harmonic.c', 'level.c', 'operator.c', 'pass.c',
  'pencil.c', 'polynomial.c', 'polynomial_fit.c', 'search.c', 'sketch.c', 'splitting.c',
  'subdomain.c', 'subdomains.c', 'sweeps.c', 'transfer.c')
