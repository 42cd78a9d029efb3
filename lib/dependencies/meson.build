# Finds what the library links. Most of it has no pkg-config file, so all of it is found in one way: by
# name, in the folders of -Dsearch_prefixes and then in the compiler's own.

subdir('ieee')
subdir('mpi')

search_libdirs = []
search_includedirs = []
foreach prefix : get_option('search_prefixes')
  if not fs.is_absolute(prefix) or not fs.is_dir(prefix)
    error('-Dsearch_prefixes: @0@ is not the absolute path of a folder.'.format(prefix))
  endif
  foreach folder : [prefix / 'lib', prefix / 'lib64']
    search_libdirs += fs.is_dir(folder) ? folder : []
  endforeach
  search_includedirs += prefix / 'include'
endforeach

# SuiteSparse 7 says where it is.
if search_libdirs.length() == 0
  klu_package = dependency('KLU', method: 'pkg-config', required: false)
  if klu_package.found() and klu_package.get_variable('prefix') != '/usr'
    search_libdirs += klu_package.get_variable('libdir')
    search_includedirs += klu_package.get_variable('includedir')
  endif
endif

search_args = []
foreach folder : search_includedirs
  search_args += '-isystem' + folder
endforeach

# SuiteSparse's headers are included by their bare names. Where they sit in a suitesparse/ folder, the
# preprocessor's list of the files that it read tells where that is.
header_probe = [cc.cmd_array(), get_option('c_args'), search_args, '-M', '-xc', '/dev/null', '-include']
suitesparse_folders = []
foreach header : ['klu.h', 'suitesparse/klu.h']
  foreach path : run_command(header_probe, header, check: false).stdout().split()
    suitesparse_folders += path.endswith('/klu.h') ? fs.parent(path) : []
  endforeach
endforeach
suitesparse_args = []
foreach searched : search_includedirs + ['']
  foreach folder : suitesparse_folders
    if suitesparse_args.length() == 0 and folder.startswith(searched)
      suitesparse_args = ['-isystem' + folder]
    endif
  endforeach
endforeach
suitesparse_inc = declare_dependency(compile_args: search_args + suitesparse_args)
header_search = {'dirs': search_libdirs, 'header_dependencies': suitesparse_inc}

metis_dep = cc.find_library('metis', has_headers: 'metis.h', kwargs: header_search)
amd_dep = cc.find_library('amd', has_headers: 'amd.h', kwargs: header_search)
btf_dep = cc.find_library('btf', has_headers: 'btf.h', kwargs: header_search)
klu_dep = cc.find_library('klu', has_headers: 'klu.h', kwargs: header_search)
umfpack_dep = cc.find_library('umfpack', has_headers: 'umfpack.h', required: get_option('umfpack'),
  kwargs: header_search)
private_names = (umfpack_dep.found() ? ['umfpack'] : []) + ['klu', 'btf', 'amd', 'metis']

lapack_names = get_option('lapack')
if lapack_names.length() == 0
  have_lapack = cc.find_library('lapack', dirs: search_libdirs, required: false).found()
  lapack_names = have_lapack ? ['lapack', 'blas'] : ['openblas']
endif
lapack_deps = []
foreach name : lapack_names
  lapack_deps += cc.find_library(name, dirs: search_libdirs)
endforeach

# MUMPS must be built on our MPI, and distributions build it on Open MPI. The Python package must
# load without MPI.
mumps_option = get_option('mumps').disable_auto_if(mpi_name != 'openmpi').require(have_mpi and not only_python,
  error_message: 'MUMPS needs MPI, and is no part of the Python package')
mumps_headers = {'dmumps': ['dmumps_c.h'], 'zmumps': ['zmumps_c.h'], 'mumps_common': []}
mumps_deps = []
have_mumps = true
foreach name, headers : mumps_headers
  mumps_deps += cc.find_library(name, has_headers: headers, required: mumps_option, kwargs: header_search)
  have_mumps = have_mumps and mumps_deps[-1].found()
endforeach
if have_mumps
  have_mumps = mumps_option.require(
    cc.has_member('DMUMPS_STRUC_C', 'irhs_loc', prefix: '#include <dmumps_c.h>', dependencies: suitesparse_inc),
    error_message: 'distributed right-hand sides need MUMPS 5.3 or later').allowed()
endif
# Each MPI, and the stand-in of a sequential MUMPS, is known by a name that only it defines.
mpi_marks = {'openmpi': 'ompi_mpi_init', 'mpich': 'MPIR_Dup_fn', 'no MPI': 'mumps_copy_'}
foreach name, mark : mpi_marks
  if have_mumps and name != mpi_name and mpi_name in mpi_marks and cc.has_function(mark, dependencies: mumps_deps,
      args: ['-Wl,--no-as-needed', '-Wl,--copy-dt-needed-entries'])
    mismatch = 'This MUMPS is built on @0@, not on @1@. Name another with -Dsearch_prefixes'.format(name, mpi_name)
    have_mumps = mumps_option.require(false, error_message: mismatch).allowed()
    warning(mismatch + '; it is left out.')
  endif
endforeach
mumps_deps = have_mumps ? mumps_deps : []
private_names += have_mumps ? ['dmumps', 'zmumps', 'mumps_common'] : []

subdir('scotch')

# Meson's own search refuses any OpenMP that is newer than itself, and does not tell its flags. These are the
# flags to compile and to link: of Intel's compilers, of GCC and clang, of NVIDIA's, and of Apple's clang.
openmp_sample = '#include <omp.h>\nint main(void) { return _OPENMP + omp_get_max_threads(); }'
openmp_link_args = []
foreach flags : [['-qopenmp', '-qopenmp'], ['-fopenmp', '-fopenmp'], ['-mp', '-mp'], ['-Wp,-fopenmp', '-lomp']]
  openmp_dep = declare_dependency(compile_args: flags[0], link_args: flags[1])
  if cc.links(openmp_sample, dependencies: openmp_dep, name: 'OpenMP by ' + flags[0])
    openmp_link_args = [flags[1]]
    break
  endif
endforeach
if openmp_link_args.length() == 0
  error('The C compiler has no OpenMP. For clang, install its run-time library (Debian: libomp-dev).')
endif

# Every target that computes takes m_dep, and with it IEEE arithmetic.
libm = cc.find_library('m', required: false)
m_dep = declare_dependency(dependencies: [ieee_dep, libm])
dl_dep = cc.find_library('dl', required: false)
private_names += lapack_names + (libm.found() ? ['m'] : []) + (dl_dep.found() ? ['dl'] : [])

# All that the library links, MPI aside: for this build, and as words for users of the static library.
private_deps = [m_dep, openmp_dep, dependency('threads'), dl_dep, metis_dep, suitesparse_inc, amd_dep, btf_dep, klu_dep,
  umfpack_dep, mumps_deps, scotch_deps, lapack_deps]
private_link_flags = []
foreach folder : search_libdirs
  private_link_flags += ['-L' + folder, '-Wl,-rpath,' + folder]
endforeach
foreach name : private_names
  private_link_flags += '-l' + name
endforeach
private_link_flags += openmp_link_args + ['-pthread']
