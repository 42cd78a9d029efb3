/* What every layer knows of a handle: its communicator, options, error and counters.
 *
 * Errors are sticky. The first failure on a rank, in any thread, sets `status` and the message, and
 * local work may run on until the next tli_agree. Between local work that can fail and the next
 * communication there is always a tli_agree. */
#ifndef TLI_CONTEXT_H
#define TLI_CONTEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/comm.h"
#include "base/options.h"

#define TLI_PRINTF(first) __attribute__((format(printf, first, (first) + 1)))
#define TLI_MIN(a, b) ((a) < (b) ? (a) : (b))
#define TLI_MAX(a, b) ((a) > (b) ? (a) : (b))

enum { TLI_MESSAGE = 1024, TLI_HISTORY = 4096 };

/* The code of a collective function: the same on every rank, so all of them may branch on it. A function
 * that returns a plain int speaks for its own rank alone, and its caller must reach a tli_agree. */
typedef int tli_agreed;

/* The stages of set-up, which are timed and shown to the monitor. */
typedef enum {
    TLI_STAGE_INPUT,
    TLI_STAGE_MATCHING,
    TLI_STAGE_PARTITION,
    TLI_STAGE_OVERLAP,
    TLI_STAGE_FACTOR,
    TLI_STAGE_BASIS,
    TLI_STAGE_COARSE,
    TLI_STAGE_CHECK,
    TLI_STAGES
} tli_stage;

extern const char *const tli_stage_name[TLI_STAGES];

typedef struct {
    tli_comm comm; /* our own duplicate */
    bool serial;   /* it has none, and makes no MPI call */
    int rank, size;
    int threads;       /* for this call */
    int threads_alone; /* for a factorization on this rank, while the others sleep */
    tli_options options;

    int status;
    char message[TLI_MESSAGE];
    int calls;       /* public calls under way: a solve may build within itself */
    int interrupted; /* set by tl_interrupt, from any thread or a signal handler */

    int64_t memory, peak_memory, memory_limit; /* bytes on this rank; a limit of 0 is none */
    int64_t memory_share;   /* past this, if it is not 0, the container is asked what it has left */
    const char *limit_name; /* for messages, while there is a limit: "max_memory", or the container's */
    bool limit_reached;
    int64_t messages, bytes; /* sent by this rank, point to point */
    int64_t reductions;

    tl_monitor *monitor;
    void *monitor_data;
    tli_stage stage;
    bool stage_held; /* nested work counts toward the current stage */
    double stage_began, stage_seconds[TLI_STAGES];
} tli_context;

/* Collective. Duplicates comm, which is NULL for a serial handle, and sets the default options. */
tli_agreed tli_context_open(tli_context *h, tli_comm comm);
/* Collective; does nothing after MPI_Finalize. */
void tli_context_close(tli_context *h);
/* Local. Begins a public call: clears the last one's failure and interruption. It fails after MPI_Finalize,
 * and the call must then end without communicating. */
int tli_enter(tli_context *h);
/* Local, thread safe. Turns an interruption into a failure, and returns the status. */
int tli_poll(tli_context *h);
/* Local. Turns an error that MPI has returned into a failure, and returns the status. */
int tli_poll_mpi(tli_context *h);

/* Local, thread safe. Records a failure unless there is one already, and returns the status. */
int tli_fail(tli_context *h, int code, const char *format, ...) TLI_PRINTF(3);
/* Local, thread safe: the status so far. */
static inline int tli_status(const tli_context *h) { return __atomic_load_n(&h->status, __ATOMIC_RELAXED); }
/* The code to pass on for a callback's: its own if that names a cause, else TL_ERR_CALLBACK. */
static inline int tli_callback_code(int code) {
    return code > TL_OK && code <= TL_INTERRUPTED ? code : TL_ERR_CALLBACK;
}
/* Collective. Every rank leaves with the code and message of the lowest failed rank. */
tli_agreed tli_agree(tli_context *h);
/* Adds a sentence to the message. Call it alike on all ranks. */
void tli_warn(tli_context *h, const char *format, ...) TLI_PRINTF(2);
/* Prints a line on rank 0's standard error if the option verbosity is at least `level`. */
void tli_log(const tli_context *h, int level, const char *format, ...) TLI_PRINTF(3);

/* Collective reductions in place, and their forms for one number. */
void tli_reduce(tli_context *h, void *values, int count, tli_reduction how);
int64_t tli_sum(tli_context *h, int64_t value);
double tli_max(tli_context *h, double value);
bool tli_any(tli_context *h, bool value);
/* Collective: whether all ranks pass the same value. */
bool tli_alike(tli_context *h, uint64_t value);

/* Collective. Returns h if all ranks pass the same place; otherwise it prints two places and aborts. With the
 * build option check_collectives, each of the calls above begins with it. */
tli_context *tli_meet(tli_context *h, const char *file, int line);
#if defined(TLI_CHECK_COLLECTIVES) && TLI_CHECK_COLLECTIVES && !defined(TLI_DEFINES_COLLECTIVES)
#define TLI_HERE(h) tli_meet(h, __FILE__, __LINE__)
#define tli_agree(h) tli_agree(TLI_HERE(h))
#define tli_reduce(h, ...) tli_reduce(TLI_HERE(h), __VA_ARGS__)
#define tli_sum(h, ...) tli_sum(TLI_HERE(h), __VA_ARGS__)
#define tli_max(h, ...) tli_max(TLI_HERE(h), __VA_ARGS__)
#define tli_any(h, ...) tli_any(TLI_HERE(h), __VA_ARGS__)
#define tli_alike(h, ...) tli_alike(TLI_HERE(h), __VA_ARGS__)
#endif

/* Local. Books the time since the last call to the stage that ends, and tells the monitor. */
void tli_enter_stage(tli_context *h, tli_stage stage);
/* Seconds on a monotonic clock; safe in threads. */
double tli_now(void);

#endif
