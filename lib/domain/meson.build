once += files('matching.c', 'nodes.c', 'partition.c', 'placement.c', 'surface.c')
twice += files('carry.c', 'layout.c', 'overlap.c', 'scaling.c', 'survey.c')
