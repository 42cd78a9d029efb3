/* base/comm.h on SimGrid. A message is a flow, which shares the links of its route with the others. A
 * collective call waits for the last rank, and then takes the time of recursive doubling. */
#include <math.h>
#include <simgrid/barrier.h>
#include <simgrid/comm.h>
#include <simgrid/host.h>
#include <simgrid/mailbox.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "simulation.h"

/* The seconds that a core takes to send a message or to receive one. */
static const double overhead = 2e-7;

typedef struct {
    int first, size, arrived;
    sg_bar_t barrier;
} group;

static group world, nodes[MOST_RANKS / RANKS_PER_NODE];

tli_comm open_network(int ranks) {
    world = (group){.size = ranks, .barrier = sg_barrier_init((unsigned)ranks)};
    for (int first = 0; first < ranks; first += RANKS_PER_NODE) {
        int size = (int)fmin(RANKS_PER_NODE, ranks - first);
        nodes[first / RANKS_PER_NODE] = (group){first, size, 0, sg_barrier_init((unsigned)size)};
    }
    return &world;
}

/* ---- Collective calls ---- */

typedef struct call call;
struct call {
    /* The last rank to come does the work of all, whose calls are all[0] to all[ranks - 1]. */
    void (*perform)(const call *all, int ranks);
    void *data;
    size_t bytes;
    int count, root;
    tli_reduction how;
    const int *to;
    const int64_t *outgoing;
};

static double message_seconds(int from, int to, size_t bytes) {
    sg_host_t here = sg_actor_get_host(sg_actor_by_pid(from + 1)),
              there = sg_actor_get_host(sg_actor_by_pid(to + 1));
    return 2 * overhead + sg_host_get_route_latency(here, there) +
           (double)bytes / sg_host_get_route_bandwidth(here, there);
}

static void meet(group *g, call own) {
    static call calls[MOST_RANKS];
    static double seconds[MOST_RANKS];
    if (!g) return;
    pause_work();
    catch_up();
    int rank = own_rank();
    calls[rank] = own;
    if (++g->arrived == g->size) {
        g->arrived = 0;
        if (own.perform) own.perform(calls + g->first, g->size);
        double sum = 0;
        for (int distance = 1; distance < g->size; distance *= 2)
            sum += message_seconds(g->first, g->first + distance, own.bytes);
        for (int r = g->first; r < g->first + g->size; r++) seconds[r] = sum;
    }
    sg_barrier_wait(g->barrier);
    spend(seconds[rank]);
    resume_work();
}

static void copy_to_all(const call *all, int ranks) {
    const call *root = &all[all->root];
    for (int r = 0; r < ranks; r++)
        if (&all[r] != root) memcpy(all[r].data, root->data, root->bytes);
}

static void combine(tli_reduction how, void *sum, const void *term, int k) {
    int *integer = sum;
    double *real = sum;
    switch (how) {
    case TLI_SUM_INT64: ((int64_t *)sum)[k] += ((const int64_t *)term)[k]; break;
    case TLI_SUM_DOUBLE: real[k] += ((const double *)term)[k]; break;
    case TLI_MAX_DOUBLE: real[k] = fmax(real[k], ((const double *)term)[k]); break;
    case TLI_MAX_INT: integer[k] = (int)fmax(integer[k], ((const int *)term)[k]); break;
    case TLI_MIN_INT: integer[k] = (int)fmin(integer[k], ((const int *)term)[k]); break;
    case TLI_OR_BYTES: ((unsigned char *)sum)[k] |= ((const unsigned char *)term)[k]; break;
    }
}

static void reduce_all(const call *all, int ranks) {
    for (int r = 1; r < ranks; r++)
        for (int k = 0; k < all->count; k++) combine(all->how, all->data, all[r].data, k);
    copy_to_all(all, ranks);
}

void tli_comm_reduce(tli_comm comm, void *values, int count, tli_reduction how) {
    size_t size = how == TLI_OR_BYTES                        ? 1
                  : how == TLI_MAX_INT || how == TLI_MIN_INT ? sizeof(int)
                                                             : sizeof(double);
    meet(comm, (call){reduce_all, values, (size_t)count * size, .count = count, .how = how});
}

void tli_comm_broadcast(tli_comm comm, void *data, int bytes, int root) {
    meet(comm, (call){copy_to_all, data, (size_t)bytes, .root = root});
}

static void gather_all(const call *all, int ranks) {
    for (int r = 0; r < ranks; r++) ((int64_t *)all->data)[r] = *all[r].outgoing;
    copy_to_all(all, ranks);
}

void tli_comm_gather(tli_comm comm, int64_t value, int64_t *all) {
    const group *g = comm;
    all[0] = value;
    if (g) meet(comm, (call){gather_all, all, (size_t)g->size * sizeof value, .outgoing = &value});
}

void tli_comm_sleep(tli_comm comm) { meet(comm, (call){0}); }

static void announce_all(const call *all, int ranks) {
    for (int r = 0; r < ranks; r++)
        for (const int *to = all[r].to; to < all[r].to + all[r].count; to++)
            ((int64_t *)all[*to].data)[r] = all[r].outgoing[*to];
}

/* It costs a message to each receiver, the last one's acknowledgement, a barrier, and the messages that come.
 */
void tli_comm_announce(tli_comm comm, int count, const int *to, const int64_t *outgoing, int64_t *incoming,
                       tli_request *requests) {
    (void)requests;
    pause_work();
    if (count) spend(count * overhead + 2 * message_seconds(own_rank(), to[count - 1], sizeof *outgoing));
    resume_work();
    meet(comm, (call){announce_all, incoming, .count = count, .to = to, .outgoing = outgoing});
    for (int r = 0; r < world.size; r++)
        if (incoming[r]) spend(overhead);
}

/* ---- Messages ---- */

/* A copy of the bytes travels, which the receiver frees. */
typedef struct {
    sg_comm_t flow;
    void *to; /* NULL for the sender */
    void *from;
    size_t bytes;
} transfer;

static sg_mailbox_t mailbox_of(int from, int to) {
    char name[32];
    snprintf(name, sizeof name, "%d>%d", from, to);
    return sg_mailbox_by_name(name);
}

static void *allocate(size_t bytes) {
    void *p = malloc(bytes);
    if (!p) abort();
    return p;
}

void tli_comm_send(tli_comm comm, const void *data, int bytes, int to, tli_request *request) {
    (void)comm;
    pause_work();
    spend(overhead);
    catch_up();
    transfer *t = request->handle = allocate(sizeof *t);
    void *copy = memcpy(allocate((size_t)bytes), data, (size_t)bytes);
    *t = (transfer){.flow = sg_mailbox_put_async(mailbox_of(own_rank(), to), copy, bytes)};
    resume_work();
}

void tli_comm_receive(tli_comm comm, void *data, int bytes, int from, tli_request *request) {
    (void)comm;
    pause_work();
    catch_up();
    transfer *t = request->handle = allocate(sizeof *t);
    *t = (transfer){.to = data, .bytes = (size_t)bytes};
    t->flow = sg_mailbox_get_async(mailbox_of(from, own_rank()), &t->from);
    resume_work();
}

void tli_comm_wait(int count, tli_request *requests) {
    if (!count) return;
    pause_work();
    catch_up();
    for (int k = 0; k < count; k++) {
        transfer *t = requests[k].handle;
        sg_comm_wait(t->flow);
        if (t->to) {
            memcpy(t->to, t->from, t->bytes);
            spend(overhead);
        }
        free(t->from);
        free(t);
    }
    resume_work();
}

/* ---- Communicators. Only MUMPS needs any but all ranks and a node's ---- */

tli_comm tli_comm_duplicate(tli_comm comm, int *rank, int *size) {
    const group *g = comm;
    *rank = own_rank() - g->first;
    *size = g->size;
    return comm;
}

tli_comm tli_comm_node(tli_comm comm, int *size) {
    (void)comm;
    group *node = &nodes[own_rank() / RANKS_PER_NODE];
    *size = node->size;
    return node;
}

tli_comm tli_comm_subset(tli_comm comm, bool member) {
    (void)comm, (void)member;
    return NULL;
}

tli_comm tli_comm_self(void) { return NULL; }

int tli_comm_to_fortran(tli_comm comm) {
    (void)comm;
    return 0;
}

void tli_comm_free(tli_comm *comm) { *comm = NULL; }

bool tli_comm_running(void) { return true; }

bool tli_comm_allows_threads(void) { return false; }

const char *tli_comm_take_error(void) { return NULL; }
