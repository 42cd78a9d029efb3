once += files('candidates.c')
twice += files('need.c', 'planner.c', 'replan.c')
