/* The calls that take a communicator. */
#include "base/comm.h"
#include "bindings/fortran/glue.h"

int tl_fortran_create(int comm, tl_preconditioner **p) { return tl_create(tli_comm_from_fortran(comm), p); }

int tl_fortran_krylov_create(int comm, int64_t rows, unsigned flags, tl_krylov **k) {
    return tl_krylov_create(tli_comm_from_fortran(comm), rows, flags, k);
}
