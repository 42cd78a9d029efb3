# PT-Scotch must be built on our MPI, and distributions build it on Open MPI. Version 7 brought the contexts
# that keep its threads and its random numbers apart from the host's. ptscotcherr returns from an error, where
# its twin ptscotcherrexit would end the process.
scotch_option = get_option('scotch').disable_auto_if(mpi_name != 'openmpi').require(have_mpi and not only_python,
  error_message: 'PT-Scotch needs MPI, and is no part of the Python package')
scotch_names = ['ptscotch', 'scotch', 'ptscotcherr']
scotch_deps = []
have_scotch = true
foreach name : scotch_names
  scotch_deps += cc.find_library(name, dirs: search_libdirs, required: scotch_option)
  have_scotch = have_scotch and scotch_deps[-1].found()
endforeach

scotch_header = ''
foreach header : have_scotch ? ['ptscotch.h', 'scotch/ptscotch.h'] : []
  if scotch_header == '' and cc.has_header_symbol(header, 'SCOTCH_contextBindDgraph',
      prefix: '#include <mpi.h>\n#include <stdint.h>\n#include <stdio.h>', dependencies: [mpi_dep, suitesparse_inc])
    scotch_header = header
  endif
endforeach
have_scotch = scotch_option.require(scotch_header != '',
  error_message: 'ptscotch.h is missing, or older than version 7').allowed()

foreach name, mark : mpi_marks
  if have_scotch and name != mpi_name and mpi_name in mpi_marks and cc.has_function(mark, dependencies: scotch_deps,
      args: ['-Wl,--no-as-needed', '-Wl,--copy-dt-needed-entries'])
    mismatch = 'This PT-Scotch is built on @0@, not on @1@. Name another with -Dsearch_prefixes'.format(name, mpi_name)
    have_scotch = scotch_option.require(false, error_message: mismatch).allowed()
    warning(mismatch + '; it is left out.')
  endif
endforeach
scotch_deps = have_scotch ? scotch_deps : []
scotch_deps += declare_dependency(compile_args: scotch_header == 'ptscotch.h' ? '-DTLI_SCOTCH_HEADER_IS_BARE' : [])
private_names += have_scotch ? scotch_names : []
