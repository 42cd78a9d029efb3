twice += files('assemble.c', 'basis.c', 'harmonic.c', 'operator.c', 'pencil.c', 'sketch.c', 'splitting.c',
  'subdomain.c', 'transfer.c')
