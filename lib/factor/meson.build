once += files('dissection.c', 'footprint.c', 'graph.c', 'mumps_usable.c', 'ordering.c', 'schedule.c', 'separator.c',
  'structure.c', 'tree.c')
twice += files('compressed.c', 'factorize.c', 'klu.c', 'parts.c', 'parts_analysis.c', 'prepare.c', 'rowwise.c',
  'rowwise_solve.c', 'solve.c', 'sweep.c', 'tall.c')
stored += files('assembly.c', 'front.c', 'frontal.c', 'kernels_plain.c', 'packer.c', 'pivots.c', 'repack.c',
  'segments.c')
simd += files('kernels_simd.c')
if umfpack_dep.found()
  twice += files('umfpack.c')
endif
if have_mumps
  twice += files('mumps.c')
endif
