# MPI's flags are read from its compiler wrappers: `-show` is the one question that Open MPI, MPICH and Intel
# MPI all answer, and the only source of the folder that holds mpi.mod. They are kept as words, in
# mpi_flags[language], because the installed package files hand the same MPI on to their users.

mpi_choice = get_option('mpi')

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

# A compiler that brings an MPI of its own is asked itself: another's flags would mix the two.
mpi_samples = {
  'c': '#include <mpi.h>\nint main(void) { return MPI_Init(0, 0); }',
  'fortran': 'use mpi_f08\ncall MPI_Init()\nend',
}
mpi_wrapper_names = {'c': ['mpicc']} + (have_fortran ? {'fortran': ['mpifort', 'mpif90']} : {})
# Debian installs several MPIs side by side, as mpicc.openmpi and mpicc.mpich.
mpi_suffix = mpi_choice in ['openmpi', 'mpich'] ? '.' + mpi_choice : ''
# xargs splits the answer into lines as a shell would into words.
show_words = ['sh', '-c', '"$@" -show | xargs printf "%s\\n"', 'sh']

mpi_deps = {}
foreach language, names : mpi_wrapper_names
  compiler = meson.get_compiler(language)
  wrapper = compiler.cmd_array()
  if mpi_choice != 'compiler' and not compiler.links(mpi_samples[language], name: language + ' with no flags for MPI')
    program = find_program(names[0] + mpi_suffix, names, required: false)
    wrapper = program.found() ? [program] : wrapper
  endif
  shown = run_command(show_words, wrapper, check: false).stdout()
  shown = shown.replace('-Xlinker\n', '-Wl,').replace('-rpath\n-Wl,', '-rpath,').replace('-isystem\n', '-I')

  compile = []
  link = []
  foreach word : shown.split('\n')
    kind = word.substring(0, 2)
    rest = word.substring(2)
    if kind == '-I'
      compile += word not in compile and fs.is_dir(rest) ? word : []
    elif kind in ['-L', '-l'] or word.startswith('-Wl,') or word == '-pthread'
      link += word
    elif word.endswith('.so') or word.endswith('.a')
      link += word
    endif
    # Conda's wrappers leave the run path to their own compilers.
    rpath = '-Wl,-rpath,' + rest
    if kind == '-L' and not rest.startswith('/usr/lib') and not shown.contains(rpath + '\n')
      link += rpath
    endif
  endforeach
  mpi_flags += {language: {'compile': compile, 'link': link}}
  mpi_deps += {language: declare_dependency(compile_args: compile, link_args: link)}

  if language == 'c'
    have_mpi = cc.links(mpi_samples['c'], dependencies: mpi_deps['c'], name: 'MPI')
    if not have_mpi and only_python and mpi_choice == 'auto'
      subdir_done()
    elif not have_mpi
      error('No MPI found. Put its mpicc on PATH (Debian: libopenmpi-dev), or set CC to it.',
        'To build without MPI, use -Dmpi=none.')
    endif
    mpi_name = 'other'
    foreach name, macro : {'openmpi': 'OPEN_MPI', 'mpich': 'MPICH_NUMVERSION'}
      mpi_name = cc.get_define(macro, prefix: '#include <mpi.h>', dependencies: mpi_deps['c']) != '' ? name : mpi_name
    endforeach
    if mpi_suffix != '' and mpi_name != mpi_choice
      error('-Dmpi=@0@, but CC or the mpicc on PATH belongs to another MPI (@1@).'.format(mpi_choice, mpi_name))
    endif
    # Where CC is such a wrapper, the other programs of its MPI have its suffix too.
    mpi_suffix = cc.cmd_array()[-1].endswith('.' + mpi_name) ? '.' + mpi_name : mpi_suffix
  endif
endforeach

# In C++, mpi.h would bring in the bindings that MPI 3 removed, and they need a library of their own.
mpi_definitions = ['-DOMPI_SKIP_MPICXX', '-DMPICH_SKIP_MPICXX']
mpi_dep = declare_dependency(compile_args: mpi_definitions, dependencies: mpi_deps['c'])

# The module needs no MPI of its own, but the programs that use it do.
if have_fortran
  fc = meson.get_compiler('fortran')
  mpi_fortran_dep = mpi_deps['fortran']
  have_fortran_mpi = fc.links(mpi_samples['fortran'], dependencies: mpi_fortran_dep, name: 'use mpi_f08')
  if have_fortran_mpi and (mpi_name == 'openmpi') != fc.compiles('use mpi, only: OMPI_MAJOR_VERSION\nend',
      dependencies: mpi_fortran_dep, name: 'Fortran is on Open MPI')
    error('C is on @0@, but FC or the mpifort on PATH belongs to another MPI.'.format(mpi_name),
      'Set FC to the right wrapper, or use -Dfortran=disabled.')
  endif
endif
