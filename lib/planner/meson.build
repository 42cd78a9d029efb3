once += files('candidates.c')
twice += files('check.c', 'planner.c', 'search.c', 'tries.c')
