twice += files('gathered.c', 'search.c')
if have_mumps
  twice += files('distributed.c')
endif
