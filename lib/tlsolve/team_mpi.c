#include "team.h"

#include <stdlib.h>
#include <string.h>

enum { TAG = 7101 };

#ifdef OPEN_MPI
extern char **environ; /* NOLINT(readability-redundant-declaration): only some systems declare it */

/* Open MPI learns of a launcher from the environment alone. Any trace of one counts, since a needless start
 * of MPI only takes time. */
static bool may_be_launched(void) {
    static const char *const prefixes[] = {
        "OMPI_COMM_WORLD_", "OMPI_MCA_orte_hnp_uri", "PMI", "SLURM_", "ALPS_", "PALS_", "FLUX_", "JSM_"};
    for (char **variable = environ; *variable; variable++)
        for (size_t k = 0; k < sizeof prefixes / sizeof *prefixes; k++)
            if (!strncmp(*variable, prefixes[k], strlen(prefixes[k]))) return true;
    return false;
}
#endif

team team_start(bool needs_mpi) {
#ifdef OPEN_MPI
    /* Started alone, Open MPI launches a daemon, and fails where there is no ssh. Without the daemon all lone
     * processes share one session folder, and the end of one can remove it under the start of another. */
    if (!may_be_launched()) {
        if (!needs_mpi) return MPI_COMM_NULL;
        setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
    }
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
#else
    (void)needs_mpi;
#endif
    int provided;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    return MPI_COMM_WORLD;
}

static bool has_mpi(team t) { return t != MPI_COMM_NULL; }

void team_end(team all) {
    if (has_mpi(all)) MPI_Finalize();
}

int team_rank(team t) {
    int rank = 0;
    if (has_mpi(t)) MPI_Comm_rank(t, &rank);
    return rank;
}

int team_size(team t) {
    int size = 1;
    if (has_mpi(t)) MPI_Comm_size(t, &size);
    return size;
}

team team_self(team t) { return has_mpi(t) ? MPI_COMM_SELF : t; }

int team_create_preconditioner(team t, tl_preconditioner **p) {
    return has_mpi(t) ? tl_create(t, p) : tl_create_serial(p);
}

void team_broadcast(team t, int from, void *data, int bytes) {
    if (has_mpi(t)) MPI_Bcast(data, bytes, MPI_BYTE, from, t);
}

void team_gather(team t, const void *mine, int bytes, void *all) {
    if (has_mpi(t))
        MPI_Gather(mine, bytes, MPI_BYTE, all, bytes, MPI_BYTE, 0, t);
    else
        memcpy(all, mine, (size_t)bytes);
}

int team_least(team t, int value) {
    if (has_mpi(t)) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT, MPI_MIN, t);
    return value;
}

double team_sum(team t, double value) {
    if (has_mpi(t)) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, t);
    return value;
}

void team_send(team t, int to, const void *data, int bytes) { MPI_Send(data, bytes, MPI_BYTE, to, TAG, t); }

void team_receive(team t, int from, void *data, int bytes) {
    MPI_Recv(data, bytes, MPI_BYTE, from, TAG, t, MPI_STATUS_IGNORE);
}
