/* From MPI's communicators to the library's. */
#ifndef TLI_COMM_MPI_H
#define TLI_COMM_MPI_H

#include <mpi.h>

#include "base/comm.h"

/* NULL for MPI_COMM_NULL. */
tli_comm tli_comm_of(MPI_Comm comm);

#endif
