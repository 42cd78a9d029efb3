#include "base/comm_mpi.h"

#include <time.h>

enum { TAG_COUNT = 1, TAG_DATA = 2 };

/* MPI's handles are pointers or integers, and no valid one is zero. */
typedef union {
    void *opaque;
    MPI_Comm comm;
    MPI_Request request;
} handle;
_Static_assert(sizeof(handle) == sizeof(void *), "an MPI handle must fit in a pointer");

tli_comm tli_comm_of(MPI_Comm comm) {
    handle h = {NULL};
    if (comm != MPI_COMM_NULL) h.comm = comm;
    return h.opaque;
}

static MPI_Comm mpi(tli_comm comm) { return (handle){comm}.comm; }

static MPI_Request *mpi_request(tli_request *request) { return &((handle *)request)->request; }

static _Thread_local int first_error = MPI_SUCCESS;

static bool succeeds(int code) {
    if (first_error == MPI_SUCCESS) first_error = code;
    return code == MPI_SUCCESS;
}

const char *tli_comm_take_error(void) {
    static _Thread_local char text[MPI_MAX_ERROR_STRING];
    if (first_error == MPI_SUCCESS) return NULL;
    int length = 0;
    MPI_Error_string(first_error, text, &length);
    first_error = MPI_SUCCESS;
    return text;
}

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

typedef enum { DUPLICATE, MEMBER, OUTSIDER, NODE } derivation;

/* MPI runs out of communicators, and by default it then ends the job. So the parent returns its errors for
 * the moment; afterwards it and the child have the handler that it had. */
static tli_comm derive(tli_comm from, derivation how) {
    if (!from) return NULL;
    MPI_Comm parent = mpi(from), child = MPI_COMM_NULL;
    MPI_Errhandler handler;
    MPI_Comm_get_errhandler(parent, &handler);
    MPI_Comm_set_errhandler(parent, MPI_ERRORS_RETURN);
    int code;
    if (how == DUPLICATE)
        code = MPI_Comm_dup(parent, &child);
    else if (how == NODE)
        code = MPI_Comm_split_type(parent, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &child);
    else
        code = MPI_Comm_split(parent, how == MEMBER ? 0 : MPI_UNDEFINED, 0, &child);
    int failed = code != MPI_SUCCESS;
    tli_comm made = failed ? NULL : tli_comm_of(child);
    MPI_Comm_set_errhandler(parent, handler);
    if (made) MPI_Comm_set_errhandler(child, handler);
    MPI_Errhandler_free(&handler);
    tli_comm_reduce(from, &failed, 1, TLI_MAX_INT);
    if (failed) tli_comm_free(&made);
    return made;
}

tli_comm tli_comm_duplicate(tli_comm comm, int *rank, int *size) {
    tli_comm copy = derive(comm, DUPLICATE);
    *rank = 0, *size = 1;
    if (copy) MPI_Comm_rank(mpi(copy), rank);
    if (copy) MPI_Comm_size(mpi(copy), size);
    return copy;
}

tli_comm tli_comm_subset(tli_comm comm, bool member) { return derive(comm, member ? MEMBER : OUTSIDER); }

tli_comm tli_comm_node(tli_comm comm, int *size) {
    tli_comm node = derive(comm, NODE);
    *size = 1;
    if (node) MPI_Comm_size(mpi(node), size);
    return node;
}

tli_comm tli_comm_self(void) { return tli_comm_of(MPI_COMM_SELF); }

void tli_comm_free(tli_comm *comm) {
    MPI_Comm old = mpi(*comm);
    if (*comm && tli_comm_running()) MPI_Comm_free(&old);
    *comm = NULL;
}

int tli_comm_to_fortran(tli_comm comm) { return (int)MPI_Comm_c2f(mpi(comm)); }

void tli_comm_reduce(tli_comm comm, void *values, int count, tli_reduction how) {
    const struct {
        MPI_Datatype type;
        MPI_Op op;
    } form[] = {[TLI_SUM_INT64] = {MPI_INT64_T, MPI_SUM}, [TLI_SUM_DOUBLE] = {MPI_DOUBLE, MPI_SUM},
                [TLI_MAX_DOUBLE] = {MPI_DOUBLE, MPI_MAX}, [TLI_MAX_INT] = {MPI_INT, MPI_MAX},
                [TLI_MIN_INT] = {MPI_INT, MPI_MIN},       [TLI_OR_BYTES] = {MPI_BYTE, MPI_BOR}};
    if (comm) succeeds(MPI_Allreduce(MPI_IN_PLACE, values, count, form[how].type, form[how].op, mpi(comm)));
}

void tli_comm_broadcast(tli_comm comm, void *data, int bytes, int root) {
    if (comm) succeeds(MPI_Bcast(data, bytes, MPI_BYTE, root, mpi(comm)));
}

void tli_comm_gather(tli_comm comm, int64_t value, int64_t *all) {
    all[0] = value;
    if (comm) succeeds(MPI_Allgather(&value, 1, MPI_INT64_T, all, 1, MPI_INT64_T, mpi(comm)));
}

/* An error counts as completion, so that no loop waits for ever. */
static bool is_complete(MPI_Request *request) {
    int done = 0;
    return !succeeds(MPI_Test(request, &done, MPI_STATUS_IGNORE)) || done;
}

void tli_comm_sleep(tli_comm comm) {
    const struct timespec nap = {.tv_nsec = 200000};
    MPI_Request barrier;
    if (!comm || !succeeds(MPI_Ibarrier(mpi(comm), &barrier))) return;
    while (!is_complete(&barrier)) nanosleep(&nap, NULL);
}

void tli_comm_send(tli_comm comm, const void *data, int bytes, int to, tli_request *request) {
    if (!succeeds(MPI_Isend(data, bytes, MPI_BYTE, to, TAG_DATA, mpi(comm), mpi_request(request))))
        *mpi_request(request) = MPI_REQUEST_NULL;
}

void tli_comm_receive(tli_comm comm, void *data, int bytes, int from, tli_request *request) {
    if (!succeeds(MPI_Irecv(data, bytes, MPI_BYTE, from, TAG_DATA, mpi(comm), mpi_request(request))))
        *mpi_request(request) = MPI_REQUEST_NULL;
}

void tli_comm_wait(int count, tli_request *requests) {
    for (int k = 0; k < count; k++) succeeds(MPI_Wait(mpi_request(&requests[k]), MPI_STATUS_IGNORE));
}

/* The nonblocking consensus of Hoefler, Siebert and Lumsdaine: once a rank's synchronous sends have all
 * been received it enters a barrier, and it listens until that barrier completes. */
void tli_comm_announce(tli_comm comm, int count, const int *to, const int64_t *outgoing, int64_t *incoming,
                       tli_request *requests) {
    MPI_Comm ranks = mpi(comm);
    for (int k = 0; k < count; k++) {
        MPI_Request *request = mpi_request(&requests[k]);
        if (!succeeds(MPI_Issend(&outgoing[to[k]], 1, MPI_INT64_T, to[k], TAG_COUNT, ranks, request)))
            *request = MPI_REQUEST_NULL;
    }
    MPI_Request barrier = MPI_REQUEST_NULL;
    for (int delivered = 0, done = 0; !done;) {
        int waiting = 0;
        MPI_Status status;
        if (succeeds(MPI_Iprobe(MPI_ANY_SOURCE, TAG_COUNT, ranks, &waiting, &status)) && waiting)
            succeeds(MPI_Recv(&incoming[status.MPI_SOURCE], 1, MPI_INT64_T, status.MPI_SOURCE, TAG_COUNT,
                              ranks, &status));
        if (delivered < count)
            delivered += is_complete(mpi_request(&requests[delivered]));
        else if (barrier == MPI_REQUEST_NULL)
            done = !succeeds(MPI_Ibarrier(ranks, &barrier));
        else
            done = is_complete(&barrier);
    }
}
