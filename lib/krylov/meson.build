once += files('handle.c', 'lanczos.c', 'solve.c')
twice += files('bicgstab.c', 'cg.c', 'control.c', 'deflation.c', 'gcrodr.c', 'gmres.c', 'recycle.c', 'vectors.c')
