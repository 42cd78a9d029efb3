once += files('schedule.c')
twice += files('aggregates.c', 'arrange.c', 'basis.c', 'blocks.c', 'cycle.c', 'galerkin.c', 'graph.c', 'hierarchy.c',
  'screen.c', 'table.c')
stored += files('smoother.c', 'sweeps.c')
narrow += files('sweeps.c')
