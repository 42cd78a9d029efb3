once += files('handle.c', 'lanczos.c', 'solve.c')
twice += files('bicgstab.c', 'cg.c', 'control.c', 'gmres.c', 'vectors.c')
