once += files('comm.c', 'context.c', 'exchange.c', 'index_map.c', 'memory.c', 'option_table.c', 'options.c', 'settings.c',
  'threads.c')
