/* The local calls that read a handle, and those that need none. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/handle.h"
#include "base/creation.h"

void tli_clear_figures(tl_preconditioner *p) {
#define CLEAR(name) p->figures.name = NAN;
    TLI_FIGURES(CLEAR)
#undef CLEAR
    tli_release(&p->lists.arena);
    memset(p->lists.length, 0, sizeof p->lists.length);
}

static bool look_up_entry(const tli_figure_lists *lists, const char *name, double *value) {
    static const char *const openings[TLI_LISTS] = TLI_LIST_OPENINGS;
    for (int k = 0; k < TLI_LISTS; k++) {
        size_t length = strlen(openings[k]);
        if (strncmp(name, openings[k], length) != 0) continue;
        char *end;
        long index = strtol(name + length, &end, 10);
        *value = index >= 0 && index < lists->length[k] ? lists->value[k][index] : NAN;
        return end > name + length && !strcmp(end, "]");
    }
    return false;
}

/* Whether the name is known. The value is NaN if it does not apply. */
static bool look_up(const tl_preconditioner *p, const char *name, double *value) {
    const tli_context *h = &p->context;
    const struct {
        const char *name;
        double value;
    } figures[] = {{"ranks", h->size},
                   {"threads", p->calls ? (double)p->in_force.threads : NAN},
                   {"complex", p->figures.is_complex},
                   {"block_size", p->calls ? p->figures.block_size : h->options.plan.block_size},
                   {"memory_bytes", (double)h->memory},
                   {"peak_memory_bytes", (double)h->peak_memory},
#define ENTRY(figure) {#figure, p->figures.figure},
                   TLI_FIGURES(ENTRY)
#undef ENTRY
    };
    for (size_t k = 0; k < sizeof figures / sizeof *figures; k++)
        if (!strcmp(name, figures[k].name)) return *value = figures[k].value, true;
    for (int k = 0; k < TLI_STAGES; k++) {
        size_t length = strlen(tli_stage_name[k]);
        if (!strncmp(name, tli_stage_name[k], length) && !strcmp(name + length, "_seconds"))
            return *value = p->calls ? h->stage_seconds[k] : NAN, true;
    }
    return look_up_entry(&p->lists, name, value);
}

int tl_get(tl_preconditioner *p, const char *name, double *value) {
    if (!p) return TL_ERR_ARGUMENT;
    TLI_GUARD_FLOATS;
    tli_context *h = &p->context;
    double found = NAN;
    int status = TL_OK;
    const char *why = NULL;
    if (!name || !value)
        status = TL_ERR_ARGUMENT, why = "needs a name and a place for the value";
    else if (!look_up(p, name, &found))
        status = TL_ERR_OPTION,
        why = "knows no such figure; some are coarse_size, subdomains, setup_seconds and iterations";
    else if (isnan(found))
        status = TL_ERR_STATE,
        why = p->calls ? "has no value: it does not apply to these options, or to the calls so far"
                       : "needs a set-up: call tl_setup first";
    else
        *value = found;
    /* A monitor may call this in the midst of a set-up, whose status and message stay as they are. */
    if (!why || h->calls) return status;
    h->failure = (tli_subject){.kind = TLI_GENERAL};
    snprintf(h->message, sizeof h->message, "tl_get(\"%.60s\") %s", name ? name : "", why);
    return status;
}

const char *tl_message(const tl_preconditioner *p) {
    return p ? tli_show_messages(&p->context, (char *)p->messages) : tli_why_no_handle();
}

int tl_remark_at(const tl_preconditioner *p, int index, tl_remark *remark) {
    if (!p || !remark || index < 0) return TL_ERR_ARGUMENT;
    const tli_context *h = &p->context;
    int warning = *h->message ? index - 1 : index;
    if (warning >= h->warnings) return TL_ERR_ARGUMENT;
    tli_subject about = warning < 0 ? h->failure : h->warning[warning].about;
    *remark =
        (tl_remark){.text = warning < 0 ? h->message : h->warning[warning].text, .is_warning = warning >= 0};

    char name[TLI_SUBJECT_NAME];
    tli_name_subject(about, name);
    const char *place = *name ? strstr(remark->text, name) : NULL;
    if (!place) return TL_OK;
    remark->about = (int)about.kind;
    remark->rank = about.rank;
    remark->index = about.row;
    remark->name_begin = (int)(place - remark->text);
    remark->name_end = remark->name_begin + (int)strlen(name);
    return TL_OK;
}

const char *tl_history(const tl_preconditioner *p) { return p ? p->history : ""; }

const char *tl_version(void) { return TL_VERSION; }

const char *tl_error_name(int code) {
    static const char *const names[] = {"TL_OK",           "TL_ERR_ARGUMENT",  "TL_ERR_OPTION",
                                        "TL_ERR_STATE",    "TL_ERR_MATRIX",    "TL_ERR_VALUE",
                                        "TL_ERR_MEMORY",   "TL_ERR_SINGULAR",  "TL_ERR_UNSUPPORTED",
                                        "TL_ERR_CALLBACK", "TL_NOT_CONVERGED", "TL_INTERRUPTED"};
    return code >= TL_OK && code <= TL_INTERRUPTED ? names[code] : "an unknown code";
}

tl_matrix tl_matrix_from(int64_t rows, const void *row_start, int start_bytes, const void *column,
                         int column_bytes, const void *value, int value_bytes, unsigned flags) {
    flags &= ~(unsigned)(TL_ROW_START_64 | TL_COLUMN_64);
    flags |= (start_bytes == 8 ? TL_ROW_START_64 : 0) | (column_bytes == 8 ? TL_COLUMN_64 : 0) |
             (value_bytes == 16 ? TL_COMPLEX : 0);
    bool readable = (start_bytes == 4 || start_bytes == 8) && (column_bytes == 4 || column_bytes == 8) &&
                    (value_bytes == 8 || value_bytes == 16);
    return (tl_matrix){rows, row_start, column, value, readable ? flags : flags | 1u << 31};
}
