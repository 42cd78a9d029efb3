twice += files('build.c', 'dense.c', 'move.c', 'multiply.c', 'subspace.c')
stored += files('schur_update.c')
once += files('metis_calls.c')
