#include "base/comm.h"

#include <time.h>

enum { TAG_COUNT = 1, TAG_DATA = 2 };

bool tli_comm_running(void) {
    int started = 0, ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    return started && !ended;
}

bool tli_comm_allows_threads(void) {
    int level = MPI_THREAD_SINGLE;
    MPI_Query_thread(&level);
    return level != MPI_THREAD_SINGLE;
}

int tli_comm_check(tli_comm comm) {
    if (!tli_comm_running()) return TL_ERR_STATE;
    if (comm == MPI_COMM_NULL) return TL_ERR_ARGUMENT;
    int inter = 0;
    MPI_Comm_test_inter(comm, &inter);
    return inter ? TL_ERR_ARGUMENT : TL_OK;
}

tli_comm tli_comm_duplicate(tli_comm comm, int *rank, int *size) {
    MPI_Comm copy;
    MPI_Comm_dup(comm, &copy);
    MPI_Comm_rank(copy, rank);
    MPI_Comm_size(copy, size);
    return copy;
}

tli_comm tli_comm_subset(tli_comm comm, bool member) {
    MPI_Comm subset;
    MPI_Comm_split(comm, member ? 0 : MPI_UNDEFINED, 0, &subset);
    return subset;
}

tli_comm tli_comm_node(tli_comm comm, int *size) {
    MPI_Comm node;
    MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, size);
    return node;
}

tli_comm tli_comm_self(void) { return MPI_COMM_SELF; }

void tli_comm_free(tli_comm *comm) {
    if (*comm != MPI_COMM_NULL && tli_comm_running()) MPI_Comm_free(comm);
}

int tli_comm_to_fortran(tli_comm comm) { return (int)MPI_Comm_c2f(comm); }

/* MPI_Comm_f2c may abort when MPI is not running, and Open MPI answers an unknown handle with NULL. */
tli_comm tli_comm_from_fortran(int handle) {
    if (!tli_comm_running()) return MPI_COMM_NULL;
    MPI_Comm converted = MPI_Comm_f2c((MPI_Fint)handle);
    return converted ? converted : MPI_COMM_NULL;
}

void tli_comm_reduce(tli_comm comm, void *values, int count, tli_reduction how) {
    const struct {
        MPI_Datatype type;
        MPI_Op op;
    } form[] = {[TLI_SUM_INT64] = {MPI_INT64_T, MPI_SUM}, [TLI_SUM_DOUBLE] = {MPI_DOUBLE, MPI_SUM},
                [TLI_MAX_DOUBLE] = {MPI_DOUBLE, MPI_MAX}, [TLI_MAX_INT] = {MPI_INT, MPI_MAX},
                [TLI_MIN_INT] = {MPI_INT, MPI_MIN},       [TLI_OR_BYTES] = {MPI_BYTE, MPI_BOR}};
    MPI_Allreduce(MPI_IN_PLACE, values, count, form[how].type, form[how].op, comm);
}

void tli_comm_broadcast(tli_comm comm, void *data, int bytes, int root) {
    MPI_Bcast(data, bytes, MPI_BYTE, root, comm);
}

void tli_comm_gather(tli_comm comm, int64_t value, int64_t *all) {
    MPI_Allgather(&value, 1, MPI_INT64_T, all, 1, MPI_INT64_T, comm);
}

void tli_comm_sleep(tli_comm comm) {
    const struct timespec nap = {.tv_nsec = 200000};
    MPI_Request barrier;
    MPI_Ibarrier(comm, &barrier);
    for (int done = 0; MPI_Test(&barrier, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done;)
        nanosleep(&nap, NULL);
}

void tli_comm_send(tli_comm comm, const void *data, int bytes, int to, tli_request *request) {
    MPI_Isend(data, bytes, MPI_BYTE, to, TAG_DATA, comm, request);
}

void tli_comm_receive(tli_comm comm, void *data, int bytes, int from, tli_request *request) {
    MPI_Irecv(data, bytes, MPI_BYTE, from, TAG_DATA, comm, request);
}

void tli_comm_wait(int count, tli_request *requests) {
    for (int k = 0; k < count; k++) MPI_Wait(&requests[k], MPI_STATUS_IGNORE);
}

/* The nonblocking consensus of Hoefler, Siebert and Lumsdaine: once a rank's synchronous sends have all
 * been received it enters a barrier, and it listens until that barrier completes. */
void tli_comm_announce(tli_comm comm, int count, const int *to, const int64_t *outgoing, int64_t *incoming,
                       tli_request *requests) {
    for (int k = 0; k < count; k++)
        MPI_Issend(&outgoing[to[k]], 1, MPI_INT64_T, to[k], TAG_COUNT, comm, &requests[k]);
    MPI_Request barrier = MPI_REQUEST_NULL;
    for (int delivered = 0, done = 0; !done;) {
        int flag = 0;
        MPI_Status status;
        MPI_Iprobe(MPI_ANY_SOURCE, TAG_COUNT, comm, &flag, &status);
        if (flag)
            MPI_Recv(&incoming[status.MPI_SOURCE], 1, MPI_INT64_T, status.MPI_SOURCE, TAG_COUNT, comm,
                     &status);
        if (delivered < count) {
            MPI_Test(&requests[delivered], &flag, MPI_STATUS_IGNORE);
            delivered += flag != 0;
        } else if (barrier == MPI_REQUEST_NULL) {
            MPI_Ibarrier(comm, &barrier);
        } else {
            MPI_Test(&barrier, &done, MPI_STATUS_IGNORE);
        }
    }
}
