twice += files('dense.c', 'subspace.c')
stored += files('masked.c', 'schur_update.c')
