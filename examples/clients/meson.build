# Programs to copy from. Each checks its own result. `serial_clients` and `clients` hold those that can be
# built here, and `missing_clients` says what each of the others needs.

serial_clients = {'serial': executable('serial', 'serial.c', dependencies: twolevel_dep)}
clients = {}
missing_clients = {}
if have_fortran
  serial_clients += {'serial_fortran': executable('serial_fortran', 'serial.f90',
    link_with: [twolevel_fortran_lib, twolevel_lib])}
else
  missing_clients += {'serial_fortran': 'a Fortran compiler'}
endif
if not have_mpi
  missing_clients += {'parallel clients': 'MPI'}
  subdir_done()
endif

grid_dep = declare_dependency(
  link_with: static_library('grid', 'grid.c', dependencies: mpi_dep, build_by_default: false),
  dependencies: [twolevel_dep, m_dep])

foreach name : ['minimal', 'own_gmres', 'reverse_communication', 'shared_rows']
  clients += {name: executable(name, name + '.c', dependencies: grid_dep)}
endforeach

cholmod_dep = cc.find_library('cholmod', has_headers: 'cholmod.h', required: false, kwargs: header_search)

arpack_dep = dependency('arpack', method: 'pkg-config', include_type: 'system', required: false)
have_arpack = arpack_dep.found() and cc.has_function('dnaupd_c', prefix: '#include <arpack.h>', dependencies: arpack_dep)

# Distributions build SUNDIALS on Open MPI.
sundials_deps = [suitesparse_inc]
foreach name : ['cvode', 'nvecparallel', 'core']
  sundials_deps += cc.find_library('sundials_' + name, dirs: search_libdirs, required: false)
endforeach
have_sundials = mpi_name == 'openmpi' and sundials_deps[1].found() and sundials_deps[2].found() and cc.has_type(
  'SUNContext', prefix: '#include <nvector/nvector_parallel.h>', dependencies: [mpi_dep, sundials_deps])

outside_clients = {
  'cholmod_solver': ['CHOLMOD', cholmod_dep.found(), [cholmod_dep, suitesparse_inc]],
  'arpack_eigensolver': ['ARPACK', have_arpack, arpack_dep],
  'cvode': ['SUNDIALS 6 or later on this MPI', have_sundials, sundials_deps],
}
foreach name, needs : outside_clients
  if needs[1]
    # An installation must not fail over a program that it does not install.
    clients += {name: executable(name, name + '.c', dependencies: [grid_dep, needs[2]],
      build_by_default: get_option('tests'))}
  else
    missing_clients += {name: needs[0]}
  endif
endforeach

fortran_clients = {'minimal': [], 'finite_volumes': ['mesh.f90']}
foreach name, modules : fortran_clients
  if have_fortran_mpi
    clients += {name + '_fortran': executable(name + '_fortran', modules, name + '.f90',
      dependencies: twolevel_fortran_dep)}
  else
    missing_clients += {name + '_fortran': 'a Fortran compiler with MPI'}
  endif
endforeach
