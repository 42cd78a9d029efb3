twice += files('dense.c', 'subspace.c')
stored += files('schur_update.c')
