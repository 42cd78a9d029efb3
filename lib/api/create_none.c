/* Without MPI, the Fortran module still has the calls that take a communicator. They refuse. */
#include "api/fortran.h"
#include "base/creation.h"

static int refuse(const char *instead) {
    return tli_refuse_handle(TL_ERR_UNSUPPORTED, "this build of twolevel has no MPI; use %s", instead);
}

int tl_fortran_create(int comm, tl_preconditioner **p) {
    (void)comm;
    if (p) *p = NULL;
    return refuse("tl_create_serial");
}

int tl_fortran_krylov_create(int comm, int64_t rows, unsigned flags, tl_krylov **k) {
    (void)comm, (void)rows, (void)flags;
    if (k) *k = NULL;
    return refuse("tl_krylov_create_serial");
}
