twice += files('check.c', 'gathered.c')
if have_mumps
  twice += files('distributed.c')
endif
