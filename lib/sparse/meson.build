once += files('grouping.c', 'matching.c', 'metis_calls.c', 'metis_signals.c', 'nodes.c', 'partition.c', 'placement.c',
  'repartition.c', 'scatter.c')
twice += files('algebra.c', 'product.c', 'subset.c')
twice += files('build.c', 'carry.c', 'layout.c', 'reorder.c', 'mirror.c', 'move.c', 'multiply.c', 'couplings.c', 'rounding.c', 'null_space.c', 'overlap.c', 'scaling.c', 'surface.c',
  'survey.c')
with_mpi += files(have_scotch ? 'scotch_calls.c' : 'scotch_absent.c')
without_mpi += files('scotch_absent.c')
