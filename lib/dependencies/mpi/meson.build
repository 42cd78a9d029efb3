# MPI's flags are read from its compiler wrappers: `-show` is the one question that Open MPI and MPICH
# both answer, and the only source of the folder that holds mpi.mod. They are kept as words, in
# mpi_flags[language], because the installed package files hand the same MPI on to their users.

mpi_choice = get_option('mpi')
# Debian installs several MPIs side by side, as mpicc.openmpi and mpicc.mpich.
mpi_suffix = mpi_choice in ['openmpi', 'mpich'] ? '.' + mpi_choice : ''
mpi_wrapper_names = {'c': ['mpicc']}
if have_fortran
  mpi_wrapper_names += {'fortran': ['mpifort', 'mpif90']}
endif

# Without MPI these stay as they are.
no_mpi_dep = declare_dependency(compile_args: '-DTL_NO_MPI')
have_mpi = false
have_fortran_mpi = false
mpi_name = 'none'
mpi_dep = no_mpi_dep
mpi_fortran_dep = declare_dependency()
mpi_definitions = []
mpi_flags = {'c': {'compile': [], 'link': []}, 'fortran': {'compile': [], 'link': []}}
if mpi_choice == 'none'
  subdir_done()
endif

foreach language, names : mpi_wrapper_names
  wrapper = meson.get_compiler(language).cmd_array()
  if mpi_choice != 'compiler'
    program = find_program(names[0] + mpi_suffix, names, required: false)
    wrapper = program.found() ? [program] : wrapper
  endif
  shown = run_command(wrapper, '-show', check: false)
  words = shown.returncode() == 0 ? shown.stdout().replace('-rpath -Wl,', '-rpath,').split() : []
  compile = []
  link = []
  foreach word : words
    if word.startswith('-I')
      compile += word not in compile and fs.is_dir(word.substring(2)) ? word : []
    elif word.substring(0, 2) in ['-L', '-l'] or word.startswith('-Wl,') or word == '-pthread'
      link += word
    elif word.endswith('.so') or word.endswith('.a')
      link += word
    endif
  endforeach
  mpi_flags += {language: {'compile': compile, 'link': link}}
endforeach

# In C++, mpi.h would bring in the bindings that MPI 3 removed, and they need a library of their own.
mpi_definitions = ['-DOMPI_SKIP_MPICXX', '-DMPICH_SKIP_MPICXX']
mpi_candidate = declare_dependency(
  compile_args: mpi_flags['c']['compile'] + mpi_definitions,
  link_args: mpi_flags['c']['link'])
have_mpi = cc.has_function('MPI_Init', prefix: '#include <mpi.h>', dependencies: mpi_candidate)
if not have_mpi and only_python and mpi_choice == 'auto'
  subdir_done()
elif not have_mpi
  error('No MPI found. Put its mpicc on PATH (Debian: libopenmpi-dev), or set CC to it with -Dmpi=compiler.',
    'To build without MPI, use -Dmpi=none.')
endif
mpi_dep = mpi_candidate

mpi_name = 'other'
foreach name, macro : {'openmpi': 'OPEN_MPI', 'mpich': 'MPICH_NUMVERSION'}
  if cc.get_define(macro, prefix: '#include <mpi.h>', dependencies: mpi_dep) != ''
    mpi_name = name
  endif
endforeach
if mpi_suffix != '' and mpi_name != mpi_choice
  error('-Dmpi=@0@, but the mpicc on PATH belongs to another MPI (@1@).'.format(mpi_choice, mpi_name))
endif

# The module needs no MPI of its own, but the programs that use it do.
if have_fortran
  mpi_fortran_dep = declare_dependency(
    compile_args: mpi_flags['fortran']['compile'],
    link_args: mpi_flags['fortran']['link'])
  have_fortran_mpi = meson.get_compiler('fortran').links('use mpi_f08\ncall MPI_Init()\nend',
    dependencies: mpi_fortran_dep, name: 'use mpi_f08')
endif
