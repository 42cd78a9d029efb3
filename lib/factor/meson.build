once += files('ordering.c')
twice += files('compressed.c', 'factorize.c', 'klu.c', 'solve.c', 'sweep.c', 'tall.c')
stored += files('front.c', 'frontal.c', 'kernels_plain.c', 'packer.c', 'repack.c')
simd += files('kernels_simd.c')
if umfpack_dep.found()
  twice += files('umfpack.c')
endif
if have_mumps
  twice += files('mumps.c')
endif
