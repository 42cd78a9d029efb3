once += files('assembly.c', 'assembly_places.c', 'call.c', 'callbacks.c', 'calls.c', 'handle.c', 'input.c', 'labels.c',
  'query.c')
twice += files('advance.c', 'balance.c', 'cures.c', 'engine.c', 'examine.c', 'import.c', 'left_null.c', 'lifting.c',
  'near_null.c', 'null_vectors.c', 'other_units.c', 'refresh.c', 'report.c', 'solve.c', 'solve_many.c', 'source.c', 'values.c', 'vectors.c',
  'verdict.c')
