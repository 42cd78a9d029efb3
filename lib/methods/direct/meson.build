twice += files('forecast.c', 'gathered.c', 'search.c', 'whole.c')
if have_mumps
  twice += files('distributed.c')
endif
