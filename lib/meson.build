# Each layer lists its files in up to five ways:
#   once     compiled once
#   twice    for real and for complex (base/scalar.h)
#   stored   for both, in single and in double precision
#   simd     as `stored`, for each instruction set
#   narrow   the same, but not for AVX-512, which gains nothing where memory sets the pace
# A build takes one of two more lists, which are compiled once: with_mpi or without_mpi. Only the files
# of with_mpi see MPI's header.
with_mpi = []
without_mpi = []
once = ieee_guard
twice = []
stored = []
simd = []
narrow = []
foreach layer : ['base', 'dense', 'sparse', 'krylov', 'factor', 'methods', 'planner', 'api']
  subdir(layer)
endforeach

public_inc = include_directories('../include')
private_inc = [public_inc, include_directories('.')]

instruction_sets = {}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets = {
    'avx2': ['-mavx2', '-mfma', '-DTLI_VECTOR_BYTES=32'],
    'avx512': ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mfma', '-DTLI_VECTOR_BYTES=64'],
  }
elif host_machine.cpu_family() == 'aarch64'
  instruction_sets = {'neon': ['-DTLI_VECTOR_BYTES=16']}
endif

checks_collectives = get_option('check_collectives').disable_auto_if(
  get_option('buildtype') != 'debug' or meson.is_subproject()).allowed()

library_args = cc.get_supported_arguments('-ffp-contract=fast', '-fcx-fortran-rules', '-fno-math-errno') + [
  '-DTLI_HAVE_UMFPACK=@0@'.format(umfpack_dep.found().to_int()),
  '-DTLI_HAVE_MUMPS=@0@'.format(have_mumps.to_int()),
  '-DTLI_CHECK_COLLECTIVES=@0@'.format(checks_collectives.to_int()),
  '-DTLI_HAVE_X86=@0@'.format(('avx2' in instruction_sets).to_int()),
]
number_types = {
  'd': ['-DTLI_COMPLEX=0', '-DTLI_SINGLE=0'],
  'z': ['-DTLI_COMPLEX=1', '-DTLI_SINGLE=0'],
  's': ['-DTLI_COMPLEX=0', '-DTLI_SINGLE=1'],
  'c': ['-DTLI_COMPLEX=1', '-DTLI_SINGLE=1'],
}

groups = {'once': [once, []], 'with_mpi': [have_mpi ? with_mpi : [], []], 'without_mpi': [without_mpi, []]}
foreach letter, type_args : number_types
  groups += {letter: [letter in ['d', 'z'] ? twice + stored : stored, type_args]}
  foreach isa, isa_args : instruction_sets
    groups += {letter + '_' + isa: [isa == 'avx512' ? simd : simd + narrow, type_args + isa_args + ['-DTLI_ISA=' + isa]]}
  endforeach
endforeach

common_objects = []
comm_objects = {}
foreach name, group : groups
  if group[0].length() > 0
    objects = static_library('part_' + name, group[0],
      c_args: library_args + group[1],
      include_directories: private_inc,
      dependencies: [name == 'with_mpi' ? mpi_dep : no_mpi_dep, private_deps],
      gnu_symbol_visibility: 'hidden',
      pic: true,
      build_by_default: false).extract_all_objects(recursive: false)
    if name in ['with_mpi', 'without_mpi']
      comm_objects += {name: objects}
    else
      common_objects += objects
    endif
  endif
endforeach
library_objects = common_objects + [comm_objects[have_mpi ? 'with_mpi' : 'without_mpi']]
