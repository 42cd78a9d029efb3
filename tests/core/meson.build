# Each program runs all of its cases, or those that its arguments name.
core_deps = [internal_dep, m_dep]
core_support = static_library('core_support', 'algebra.c', 'model.c', 'random_matrices.c', '../support/problems.c',
  include_directories: support_inc,
  dependencies: internal_dep.partial_dependency(includes: true, compile_args: true))
core_program = {'include_directories': support_inc, 'dependencies': core_deps}

# Each run is [program, ranks, cases].
core_runs = []
foreach type, letter : {'real': 'd', 'complex': 'z'}
  readout = static_library('core_readout_' + type, 'readout.c', c_args: number_types[letter], kwargs: core_program)
  foreach name : ['formula', 'spaces', 'bound']
    program = executable('core_@0@_@1@'.format(name, type), name + '.c',
      c_args: number_types[letter], link_with: [readout, core_support], kwargs: core_program)
    if name == 'formula'
      core_runs += [[program, 1, []], [program, 2, ['default_method']], [program, 3, []], [program, 5, ['default_method']]]
    else
      core_runs += [[program, type == 'real' ? 3 : 1, []]]
    endif
  endforeach
  program = executable('core_sparse_algebra_' + type, 'sparse_algebra.c',
    c_args: number_types[letter], link_with: core_support, kwargs: core_program)
  core_runs += [[program, type == 'real' ? 1 : 2, []]] + (type == 'real' ? [[program, 3, []]] : [])
  foreach name : ['factors', 'frontal', 'analysis']
    program = executable('core_@0@_@1@'.format(name, type), name + '.c',
      c_args: number_types[letter], link_with: core_support, kwargs: core_program)
    core_runs += [[program, 1, []]]
  endforeach
endforeach

foreach letter, type_args : number_types
  program = executable('core_products_' + letter, 'products.c', c_args: type_args, link_with: core_support, kwargs: core_program)
  core_runs += [[program, 1, []]]
endforeach

foreach name, ranks : {'graphs': 1, 'options': 1, 'memory': 1, 'exchange': 3}
  core_runs += [[executable('core_' + name, name + '.c', link_with: core_support, kwargs: core_program), ranks, []]]
endforeach

# Kernels that the processor may lack are compiled for instructions that it has, so that it tests their logic:
# those for 512-bit registers for AVX2, and NEON's for any. Sanitizers see their source in the library's own.
foreach letter, type_args : number_types
  stand_ins = []
  if 'avx2' in instruction_sets
    stand_ins += static_library('core_emulated_' + letter, '../../lib/factor/kernels_simd.c',
      c_args: [type_args, '-mavx2', '-mfma', '-DTLI_VECTOR_BYTES=64', '-DTLI_ISA=emulated', '-Wno-psabi',
        '-fno-sanitize=all'],
      kwargs: core_program)
  endif
  if 'neon' not in instruction_sets
    stand_ins += static_library('core_neon_' + letter, simd, narrow,
      c_args: [type_args, '-DTLI_VECTOR_BYTES=16', '-DTLI_ISA=neon', '-fno-sanitize=all'],
      kwargs: core_program)
  endif
  program = executable('core_kernels_' + letter, 'kernels.c',
    c_args: type_args, link_with: [stand_ins, core_support], kwargs: core_program)
  test('kernels_' + letter, program, env: test_env, suite: 'core', timeout: 120)
endforeach

foreach run : core_runs
  test('@0@ on @1@'.format(run[0].name().substring(5), run[1]), find_program('env'),
    args: ['OPENBLAS_NUM_THREADS=1', mpiexec.full_path(), '-n', run[1].to_string(), run[0], run[2]],
    env: test_env, suite: 'core', timeout: 300)
endforeach
