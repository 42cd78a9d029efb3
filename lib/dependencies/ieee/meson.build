# IEEE arithmetic, whatever CFLAGS and LDFLAGS say: a dependency's flags come after those, and a project's
# before. Fast math is the default of Intel's compilers.
ieee_args = cc.get_id().startswith('intel') ? ['-fp-model=precise'] : cc.get_supported_arguments(
  '-fno-fast-math', '-fno-cx-limited-range', '-fno-allow-store-data-races', '-fdenormal-fp-math=ieee',
  '-Wno-overriding-t-option', '-Wno-overriding-option')

# Linking with fast math adds start-up code that flushes tiny numbers to zero in the whole process. Each flag
# that asks for it has its own opposite, and that of -Ofast is a later -O.
ieee_link_args = {}
foreach language : have_fortran ? ['c', 'fortran'] : ['c']
  ieee_link_args += {language: meson.get_compiler(language).get_supported_link_arguments(
    '-fno-fast-math', '-fno-unsafe-math-optimizations', '-O3')}
endforeach

ieee_dep = declare_dependency(compile_args: ieee_args, link_args: ieee_link_args['c'])
ieee_guard = files('guard.c')
