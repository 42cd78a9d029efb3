/* comm.h without MPI. Every communicator is NULL, this process alone, which has nobody to write to. */
#include "base/comm.h"

// NOLINTBEGIN(readability-non-const-parameter): the types are those of comm.h
bool tli_comm_running(void) { return false; }

bool tli_comm_allows_threads(void) { return true; }

const char *tli_comm_take_error(void) { return NULL; }

tli_comm tli_comm_duplicate(tli_comm comm, int *rank, int *size) {
    *rank = 0, *size = 1;
    return comm;
}

tli_comm tli_comm_subset(tli_comm comm, bool member) { return member ? comm : NULL; }

tli_comm tli_comm_node(tli_comm comm, int *size) {
    *size = 1;
    return comm;
}

tli_comm tli_comm_self(void) { return NULL; }

void tli_comm_free(tli_comm *comm) { *comm = NULL; }

int tli_comm_to_fortran(tli_comm comm) {
    (void)comm;
    return 0;
}

void tli_comm_reduce(tli_comm comm, void *values, int count, tli_reduction how) {
    (void)comm, (void)values, (void)count, (void)how;
}

void tli_comm_broadcast(tli_comm comm, void *data, int bytes, int root) {
    (void)comm, (void)data, (void)bytes, (void)root;
}

void tli_comm_gather(tli_comm comm, int64_t value, int64_t *all) {
    (void)comm;
    all[0] = value;
}

void tli_comm_sleep(tli_comm comm) { (void)comm; }

void tli_comm_send(tli_comm comm, const void *data, int bytes, int to, tli_request *request) {
    (void)comm, (void)data, (void)bytes, (void)to, (void)request;
}

void tli_comm_receive(tli_comm comm, void *data, int bytes, int from, tli_request *request) {
    (void)comm, (void)data, (void)bytes, (void)from, (void)request;
}

void tli_comm_wait(int count, tli_request *requests) { (void)count, (void)requests; }

void tli_comm_announce(tli_comm comm, int count, const int *to, const int64_t *outgoing, int64_t *incoming,
                       tli_request *requests) {
    (void)comm, (void)count, (void)to, (void)outgoing, (void)incoming, (void)requests;
}
// NOLINTEND(readability-non-const-parameter)
