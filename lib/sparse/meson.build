once += files('matching.c', 'metis_calls.c', 'nodes.c', 'partition.c', 'placement.c', 'scatter.c', 'surface.c')
twice += files('build.c', 'carry.c', 'layout.c', 'move.c', 'multiply.c', 'overlap.c', 'scaling.c', 'survey.c')
