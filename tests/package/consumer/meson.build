# A user's project. The tests copy it, add the two minimal programs, and write subprojects/twolevel.wrap.
project('consumer', 'c', 'cpp', 'fortran')

executable('from_c', 'minimal.c', dependencies: dependency('twolevel'))
executable('from_cpp', 'solve.cpp', dependencies: dependency('twolevel'))
executable('from_fortran', 'minimal.f90', dependencies: dependency('twolevel-fortran'))
