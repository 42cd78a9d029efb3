/* cluster_real: a trial on MPI's own ranks, where MUMPS can take part. */
#include <stdio.h>

#include "base/comm_mpi.h"
#include "trial.h"

int main(int argc, char **argv) {
    trial t;
    if (!read_trial(argc, argv, &t)) return 2;
    int rank, size, status = 2;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    if (size == box_ranks(&t.grid))
        status = run_trial(tli_comm_of(MPI_COMM_WORLD), rank, &t, true) != TL_OK;
    else if (!rank)
        fprintf(stderr, "these boxes need %d ranks\n", box_ranks(&t.grid));
    MPI_Finalize();
    return status;
}
