once += files('context.c', 'memory.c', 'option_table.c', 'options.c', 'settings.c', 'threads.c')
