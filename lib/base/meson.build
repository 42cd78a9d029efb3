once += files('context.c', 'exchange.c', 'memory.c', 'names.c', 'option_table.c', 'options.c', 'plan.c',
  'settings.c', 'threads.c')
