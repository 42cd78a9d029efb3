/* The calls that take a communicator. */
#include <string.h>

#include "api/fortran.h"
#include "base/comm_mpi.h"
#include "base/creation.h"

/* The two families of MPI share their functions' names and nothing else. These words in a version's text
 * mark the family that this library was not compiled for. */
#if defined(OPEN_MPI)
#define FAMILY "Open MPI"
static const char *const foreign[] = {"MPICH", "MVAPICH", "Intel(R) MPI", NULL};
#elif defined(MPICH_VERSION)
#define FAMILY "an MPI of the MPICH family"
static const char *const foreign[] = {"Open MPI", NULL};
#else
#define FAMILY "the MPI of its build"
static const char *const foreign[] = {NULL};
#endif

/* It passes MPI no handle, so it is safe with either family. */
static int check_mpi(void) {
    enum { LONGEST_VERSION = 8192 }; /* MPICH's, which is the longer */
    char version[LONGEST_VERSION + MPI_MAX_LIBRARY_VERSION_STRING] = "";
    int length = 0;
    MPI_Get_library_version(version, &length);
    version[strcspn(version, "\n")] = 0;
    for (int k = 0; foreign[k]; k++)
        if (strstr(version, foreign[k]))
            return tli_refuse_handle(TL_ERR_UNSUPPORTED,
                                     "twolevel was built for " FAMILY
                                     ", but the program runs on \"%.80s\"; build both with the same MPI",
                                     version);
    if (tli_comm_running()) return TL_OK;
    return tli_refuse_handle(TL_ERR_STATE,
                             "MPI is not running: make handles between MPI_Init and MPI_Finalize, or use "
                             "tl_create_serial. If it does run, the program uses another MPI than "
                             "twolevel's, which is \"%.80s\"",
                             version);
}

static int check_communicator(MPI_Comm comm) {
    int status = check_mpi(), inter = 0;
    if (status) return status;
    if (!tli_comm_of(comm) || MPI_Comm_test_inter(comm, &inter) != MPI_SUCCESS)
        return tli_refuse_handle(TL_ERR_ARGUMENT, "the communicator is MPI_COMM_NULL, or not valid");
    return inter ? tli_refuse_handle(TL_ERR_ARGUMENT, "the communicator is an intercommunicator") : TL_OK;
}

int tl_create(MPI_Comm comm, tl_preconditioner **p) {
    if (p) *p = NULL;
    int status = check_communicator(comm);
    return status ? status : tli_create(tli_comm_of(comm), p);
}

int tl_krylov_create(MPI_Comm comm, int64_t rows, unsigned flags, tl_krylov **k) {
    if (k) *k = NULL;
    int status = check_communicator(comm);
    return status ? status : tli_krylov_create(tli_comm_of(comm), rows, flags, k);
}

/* MPI_Comm_f2c may abort when MPI is not running. */
static MPI_Comm from_fortran(int comm) { return check_mpi() ? MPI_COMM_NULL : MPI_Comm_f2c((MPI_Fint)comm); }

int tl_fortran_create(int comm, tl_preconditioner **p) { return tl_create(from_fortran(comm), p); }

int tl_fortran_krylov_create(int comm, int64_t rows, unsigned flags, tl_krylov **k) {
    return tl_krylov_create(from_fortran(comm), rows, flags, k);
}
