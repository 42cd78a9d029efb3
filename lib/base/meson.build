once += files('comm.c', 'context.c', 'exchange.c', 'index_map.c', 'memory.c', 'option_table.c', 'options.c', 'settings.c',
  'threads.c')
with_mpi += files('../api/create_mpi.c')
