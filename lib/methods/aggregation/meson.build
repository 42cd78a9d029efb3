once += files('schedule.c')
twice += files('aggregates.c', 'arrange.c', 'basis.c', 'blocks.c', 'cycle.c', 'forecast.c', 'galerkin.c', 'graph.c',
  'hierarchy.c', 'ilu_pattern.c', 'one_level.c', 'rotations.c', 'screen.c', 'search.c', 'table.c')
stored += files('ilu.c', 'smoother.c', 'substitution.c', 'sweeps.c')
narrow += files('substitution.c', 'sweeps.c')
