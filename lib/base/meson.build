once += files('blas.c', 'context.c', 'creation.c', 'exchange.c', 'floats.c', 'index_map.c', 'machine.c',
  'memory.c', 'option_table.c', 'options.c', 'pool.c', 'room.c', 'settings.c', 'team.c', 'threads.c')
with_mpi += files('comm_mpi.c', '../api/create_mpi.c')
without_mpi += files('comm_none.c', '../api/create_none.c')
