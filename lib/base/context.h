/* What every layer knows of a handle: its communicator, options, error and counters.
 *
 * Errors are sticky. The first failure on a rank, in any thread, sets `status` and the message, and
 * local work may run on until the next tli_agree. Between local work that can fail and the next
 * communication there is always a tli_agree. Only the end of a try clears a failure within a call. */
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

enum { TLI_MESSAGE = 1024, TLI_HISTORY = 4096, TLI_WARNING = 400, TLI_MOST_WARNINGS = 6 };

/* The code of a collective function: the same on every rank, so all of them may branch on it. A function
 * that returns a plain int speaks for its own rank alone, and its caller must reach a tli_agree.
 * .ci/lint has the compiler refuse an int that is returned as this type. */
typedef enum tl_code tli_agreed;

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

/* What a failure or a warning is about, so that no code has to read its words. */
typedef enum {
    TLI_GENERAL = TL_ABOUT_NOTHING,
    TLI_ROW = TL_ABOUT_ROW, /* `row` is the caller's name for it */
    TLI_COLUMN = TL_ABOUT_COLUMN,
    TLI_LOCAL_ROW = TL_ABOUT_LOCAL_ROW, /* `row` counts from the first of `rank` */
    TLI_VECTOR = TL_ABOUT_VECTOR,       /* `row` is its place among those of the call */
    TLI_TRIANGLE = TL_ABOUT_HALF,       /* the matrix looks like half of one */
    TLI_MEMORY_LIMIT,                   /* a limit was met, and not the allocator's refusal */
} tli_kind;

typedef struct {
    tli_kind kind;
    int rank;
    int64_t row;
} tli_subject;

/* The words that name a subject, or "". They take the place of {} in the text of a failure or a warning. */
enum { TLI_SUBJECT_NAME = 80 };
void tli_name_subject(tli_subject about, char name[TLI_SUBJECT_NAME]);

typedef struct {
    tli_subject about;
    char text[TLI_WARNING];
} tli_warning;

typedef struct {
    tli_comm comm; /* our own duplicate */
    bool serial;   /* it has none, and makes no MPI call */
    int rank, size;
    int threads;       /* for this call */
    int threads_alone; /* for a factorization on this rank, while the others sleep */
    tli_options options;

    /* The last failure. Its subject and its words outlast its call; "" if there is none. */
    enum tl_code status;
    tli_subject failure;
    char message[TLI_MESSAGE];
    int warnings;
    tli_warning warning[TLI_MOST_WARNINGS];

    int calls;       /* public calls under way: a solve may build within itself */
    int interrupted; /* set by tl_interrupt, from any thread or a signal handler */

    int64_t memory, peak_memory, memory_limit; /* bytes on this rank; a limit of 0 is none */
    int64_t memory_share;    /* past this, if it is not 0, the system is asked what it has left */
    const char *limit_name;  /* for messages, while there is a limit: "max_memory", or the container's */
    struct tli_pool *pool;   /* NULL while no chunk lies in it */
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
int tli_fail_about(tli_context *h, tli_subject about, int code, const char *format, ...) TLI_PRINTF(4);
/* Local, thread safe: the status so far. */
static inline int tli_status(const tli_context *h) { return __atomic_load_n(&h->status, __ATOMIC_RELAXED); }
/* The code to pass on for a callback's: its own if that names a cause, else TL_ERR_CALLBACK. */
static inline int tli_callback_code(int code) {
    return code > TL_OK && code <= TL_INTERRUPTED ? code : TL_ERR_CALLBACK;
}
/* Collective. Every rank leaves with the code and message of the lowest failed rank. */
tli_agreed tli_agree(tli_context *h);
/* Collective. Fails for a cause that all ranks see. */
#define tli_fail_together(h, ...) (tli_fail(h, __VA_ARGS__), tli_agree(h))
/* Adds a warning to the list, unless that has it or the call has failed. Call them alike on all ranks. */
void tli_warn(tli_context *h, const char *format, ...) TLI_PRINTF(2);
void tli_warn_about(tli_context *h, tli_subject about, const char *format, ...) TLI_PRINTF(3);
/* Local. Forgets the words of the last failure, and with the second the warnings too. */
static inline void tli_forget_failure(tli_context *h) { h->message[0] = 0; }
static inline void tli_forget_messages(tli_context *h) { h->message[0] = 0, h->warnings = 0; }
/* Local. The words of the last failure and then of the warnings, as tl_message shows them. */
enum { TLI_MESSAGES = 2 * TLI_MESSAGE };
const char *tli_show_messages(const tli_context *h, char text[TLI_MESSAGES]);

/* A try is work whose failure its caller can recover from. */
typedef struct {
    tli_context *h;
    bool stage_held;
} tli_try;

/* A failure that a try has cleared, or the code TL_OK. */
typedef struct {
    int code;
    tli_subject about;
    char text[TLI_MESSAGE];
} tli_failure;

/* Sets of failures: of a code, of a limit on memory, and all but an interruption. */
#define TLI_CODE(code) (1u << (code))
#define TLI_LIMIT_MET TLI_CODE(TL_INTERRUPTED + 1)
#define TLI_ANY_FAILURE (~TLI_CODE(TL_INTERRUPTED))

/* Local, but the status must be agreed at the end. That clears a failure of the set `recoverable`, and
 * returns its code, or else TL_OK. It fills *cleared, unless that is NULL. */
tli_try tli_begin_try(tli_context *h);
int tli_end_try(tli_try attempt, unsigned recoverable, tli_failure *cleared);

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
