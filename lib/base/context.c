#define TLI_DEFINES_COLLECTIVES
#include "base/context.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

const char *const tli_stage_name[TLI_STAGES] = {"input",  "matching", "partition", "overlap",
                                                "factor", "basis",    "coarse",    "check"};

tli_agreed tli_context_open(tli_context *h, tli_comm comm) {
    *h = (tli_context){.serial = !comm, .threads = 1};
    h->comm = tli_comm_duplicate(comm, &h->rank, &h->size);
    tli_options_default(&h->options);
    if (comm && !h->comm)
        tli_fail(h, TL_ERR_MEMORY, "MPI has no communicator left; free some, or destroy unused handles");
    return h->status;
}

void tli_context_close(tli_context *h) { tli_comm_free(&h->comm); }

int tli_enter(tli_context *h) {
    h->status = TL_OK;
    if (!h->calls) __atomic_store_n(&h->interrupted, 0, __ATOMIC_RELAXED);
    if (h->serial || tli_comm_running()) return TL_OK;
    return tli_fail(h, TL_ERR_STATE, "MPI_Finalize has been called, so this handle can only be destroyed");
}

int tli_poll(tli_context *h) {
    if (!__atomic_load_n(&h->interrupted, __ATOMIC_RELAXED)) return tli_status(h);
    return tli_fail(h, TL_INTERRUPTED, "interrupted by tl_interrupt on rank %d", h->rank);
}

int tli_poll_mpi(tli_context *h) {
    const char *error = tli_comm_take_error();
    if (error) tli_fail(h, TL_ERR_CALLBACK, "MPI failed on rank %d: %s", h->rank, error);
    return h->status;
}

void tli_name_subject(tli_subject about, char name[TLI_SUBJECT_NAME]) {
    const size_t size = TLI_SUBJECT_NAME;
    long long row = about.row;
    switch (about.kind) {
    case TLI_ROW: snprintf(name, size, "row %lld (rank %d)", row, about.rank); break;
    case TLI_COLUMN: snprintf(name, size, "column %lld (rank %d)", row, about.rank); break;
    case TLI_LOCAL_ROW: snprintf(name, size, "local row %lld (from 0) on rank %d", row, about.rank); break;
    case TLI_VECTOR: snprintf(name, size, "column %lld (from 0)", row); break;
    case TLI_TRIANGLE: snprintf(name, size, "TL_SYMMETRIC_HALF or TL_HERMITIAN_HALF"); break;
    default: name[0] = 0;
    }
}

static void write_about(char *text, size_t size, tli_subject about, const char *format, va_list arguments) {
    vsnprintf(text, size, format, arguments);
    char name[TLI_SUBJECT_NAME], rest[TLI_MESSAGE], *mark = strstr(text, "{}");
    tli_name_subject(about, name);
    if (!mark || !*name) return;
    snprintf(rest, sizeof rest, "%s", mark + strlen("{}"));
    size_t room = size - (size_t)(mark - text), used = (size_t)snprintf(mark, room, "%s", name);
    if (used < room) snprintf(mark + used, room - used, "%s", rest);
}

static int record_failure(tli_context *h, tli_subject about, int code, const char *format,
                          va_list arguments) {
    enum tl_code none = TL_OK;
    if (!__atomic_compare_exchange_n(&h->status, &none, code, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        return none;
    h->failure = about;
    write_about(h->message, sizeof h->message, about, format, arguments);
    return code;
}

int tli_fail(tli_context *h, int code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    code = record_failure(h, (tli_subject){.kind = TLI_GENERAL, .rank = h->rank}, code, format, arguments);
    va_end(arguments);
    return code;
}

int tli_fail_about(tli_context *h, tli_subject about, int code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    code = record_failure(h, about, code, format, arguments);
    va_end(arguments);
    return code;
}

tli_agreed tli_agree(tli_context *h) {
    tli_poll_mpi(h);
    int first = tli_poll(h) ? h->rank : h->size;
    tli_reduce(h, &first, 1, TLI_MIN_INT);
    if (first < h->size && h->size > 1) {
        tli_comm_broadcast(h->comm, &h->status, sizeof h->status, first);
        tli_comm_broadcast(h->comm, &h->failure, sizeof h->failure, first);
        tli_comm_broadcast(h->comm, h->message, sizeof h->message, first);
    }
    return h->status;
}

static void record_warning(tli_context *h, tli_subject about, const char *format, va_list arguments) {
    if (h->status || h->warnings == TLI_MOST_WARNINGS) return;
    tli_warning *new = &h->warning[h->warnings];
    new->about = about;
    write_about(new->text, sizeof new->text, about, format, arguments);
    for (const tli_warning *old = h->warning; old < new; old++)
        if (!strcmp(old->text, new->text)) return;
    h->warnings++;
    tli_log(h, 1, "warning: %s", new->text);
}

void tli_warn(tli_context *h, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record_warning(h, (tli_subject){.kind = TLI_GENERAL}, format, arguments);
    va_end(arguments);
}

void tli_warn_about(tli_context *h, tli_subject about, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record_warning(h, about, format, arguments);
    va_end(arguments);
}

const char *tli_show_messages(const tli_context *h, char text[TLI_MESSAGES]) {
    if (!h->warnings) return h->message;
    int used = snprintf(text, TLI_MESSAGES, "%s", h->message);
    for (int k = 0; k < h->warnings && used < TLI_MESSAGES; k++)
        used += snprintf(text + used, (size_t)(TLI_MESSAGES - used), "%swarning: %s", used ? "; " : "",
                         h->warning[k].text);
    return text;
}

tli_try tli_begin_try(tli_context *h) { return (tli_try){h, h->stage_held}; }

int tli_end_try(tli_try attempt, unsigned recoverable, tli_failure *cleared) {
    tli_context *h = attempt.h;
    int code = h->status;
    unsigned set = TLI_CODE(code) | (h->failure.kind == TLI_MEMORY_LIMIT ? TLI_LIMIT_MET : 0);
    if (cleared) cleared->code = TL_OK;
    if (!code || !(set & recoverable)) return TL_OK;
    if (cleared) {
        cleared->code = code;
        cleared->about = h->failure;
        memcpy(cleared->text, h->message, sizeof cleared->text);
    }
    h->status = TL_OK;
    h->stage_held = attempt.stage_held;
    tli_forget_failure(h);
    return code;
}

void tli_log(const tli_context *h, int level, const char *format, ...) {
    if (h->rank || h->options.verbosity < level) return;
    char text[TLI_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "twolevel: %s\n", text);
}

void tli_reduce(tli_context *h, void *values, int count, tli_reduction how) {
    if (h->size == 1) return;
    h->reductions++;
    tli_comm_reduce(h->comm, values, count, how);
}

int64_t tli_sum(tli_context *h, int64_t value) {
    tli_reduce(h, &value, 1, TLI_SUM_INT64);
    return value;
}

double tli_max(tli_context *h, double value) {
    tli_reduce(h, &value, 1, TLI_MAX_DOUBLE);
    return value;
}

bool tli_any(tli_context *h, bool value) { return tli_sum(h, value) > 0; }

bool tli_alike(tli_context *h, uint64_t value) {
    uint64_t bits[2] = {value, ~value};
    tli_reduce(h, bits, sizeof bits, TLI_OR_BYTES);
    return !(bits[0] & bits[1]);
}

tli_context *tli_meet(tli_context *h, const char *file, int line) {
    enum { PLACE = 128, LONGEST_NAME = 100 };
    if (h->size == 1) return h;
    char mine[PLACE] = "", first[PLACE];
    size_t length = strlen(file);
    snprintf(mine, sizeof mine, "%s:%d", file + length - TLI_MIN(length, (size_t)LONGEST_NAME), line);
    memcpy(first, mine, sizeof first);
    tli_comm_broadcast(h->comm, first, sizeof first, 0);
    int differs = strncmp(mine, first, PLACE) != 0;
    if (differs)
        fprintf(stderr, "twolevel: collective calls differ: rank 0 is at %.*s, and rank %d at %s\n", PLACE,
                first, h->rank, mine);
    tli_comm_reduce(h->comm, &differs, 1, TLI_MAX_INT);
    if (differs) abort();
    return h;
}

void tli_enter_stage(tli_context *h, tli_stage stage) {
    if (h->stage_held) return;
    double now = tli_now();
    h->stage_seconds[h->stage] += now - h->stage_began;
    h->stage_began = now;
    h->stage = stage;
    if (h->monitor) h->monitor(h->monitor_data, tli_stage_name[stage], -1, 0);
}

double tli_now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}
