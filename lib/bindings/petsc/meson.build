# The PETSc plug-in. PKG_CONFIG_PATH chooses among several PETScs.

petsc_option = get_option('petsc').require(have_mpi, error_message: 'the PETSc plug-in needs MPI')
petsc_dep = dependency('PETSc', 'petsc', version: '>=3.18', method: 'pkg-config', include_type: 'system',
  required: petsc_option)

# petscsys.h itself refuses any mpi.h but the one that PETSc was built on.
petsc_probe = '''
#include <petsc/private/pcimpl.h>
#if !defined(PETSC_USE_REAL_DOUBLE) || defined(PETSC_HAVE_MPIUNI)
#error
#endif
int main(void) { return PCRegister("", NULL); }
'''
have_petsc = petsc_dep.found() and petsc_option.require(
  cc.links(petsc_probe, dependencies: [mpi_dep, petsc_dep], name: 'PETSc in double precision on this MPI'),
  error_message: 'PETSc must be in double precision, and built on the MPI of this build').allowed()

petsc_plugin_sources = files('apply.c', 'fields.c', 'host.c', 'matrix.c', 'nodes.c', 'options.c', 'pc.c', 'setup.c',
  'spaces.c', 'watch.c')
if have_petsc
  petsc_plugin = shared_module('twolevel_petsc', petsc_plugin_sources,
    dependencies: [twolevel_dep, petsc_dep, m_dep],
    gnu_symbol_visibility: 'hidden',
    install: true,
    install_rpath: ':'.join([origin, petsc_dep.get_variable('libdir', default_value: origin)] + search_libdirs))
endif
