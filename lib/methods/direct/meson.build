twice += files('gathered.c')
if have_mumps
  twice += files('distributed.c')
endif
