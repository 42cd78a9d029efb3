#include "base/context.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

const char *const tli_stage_name[TLI_STAGES] = {"input",  "matching", "partition", "overlap",
                                                "factor", "basis",    "coarse",    "check"};

void tli_context_open(tli_context *h, tli_comm comm) {
    *h = (tli_context){.threads = 1};
    h->comm = tli_comm_duplicate(comm, &h->rank, &h->size);
    tli_options_default(&h->options);
}

void tli_context_close(tli_context *h) { tli_comm_free(&h->comm); }

int tli_fail(tli_context *h, int code, const char *format, ...) {
    int none = TL_OK;
    if (!__atomic_compare_exchange_n(&h->status, &none, code, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        return none;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(h->message, sizeof h->message, format, arguments);
    va_end(arguments);
    return code;
}

tli_agreed tli_agree(tli_context *h) {
    int first = h->status ? h->rank : h->size;
    tli_reduce(h, &first, 1, TLI_MIN_INT);
    if (first < h->size && h->size > 1) {
        tli_comm_broadcast(h->comm, &h->status, sizeof h->status, first);
        tli_comm_broadcast(h->comm, h->message, sizeof h->message, first);
    }
    return h->status;
}

void tli_warn(tli_context *h, const char *format, ...) {
    char text[TLI_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (h->status || strstr(h->message, text)) return;
    size_t used = strlen(h->message);
    snprintf(h->message + used, sizeof h->message - used, "%swarning: %.1000s", used ? "; " : "", text);
    tli_log(h, 1, "warning: %s", text);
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
