mpi_dep = dependency('mpi', language: 'c')
m_dep = cc.find_library('m', required: false)
openmp_dep = dependency('openmp')
metis_dep = cc.find_library('metis', has_headers: 'metis.h')
suitesparse_inc = declare_dependency(compile_args: '-isystem/usr/include/suitesparse')
amd_dep = cc.find_library('amd')
klu_dep = cc.find_library('klu')
umfpack_dep = cc.find_library('umfpack', required: get_option('umfpack'))
mumps_deps = [cc.find_library('dmumps'), cc.find_library('zmumps'), cc.find_library('mumps_common')]
have_mumps = true

# All that the library links, MPI aside.
private_deps = [m_dep, openmp_dep, dependency('threads'), cc.find_library('dl', required: false), metis_dep,
  suitesparse_inc, amd_dep, klu_dep, umfpack_dep, mumps_deps, dependency('lapack'), dependency('blas')]
