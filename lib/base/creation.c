#include "base/creation.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static _Thread_local char refusal[TLI_MESSAGE];

int tli_refuse_handle(int code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(refusal, sizeof refusal, format, arguments);
    va_end(arguments);
    return code;
}

const char *tli_why_no_handle(void) { return *refusal ? refusal : "the handle is NULL"; }

void *tli_new_handle(tli_comm comm, const void *place, size_t bytes, void (*check)(tli_context *),
                     tli_context *h, tli_machine *machine) {
    void *made = NULL;
    refusal[0] = 0;
    if (!tli_context_open(h, comm)) {
        *machine = tli_survey_machine(h);
        if (check) check(h);
        if (!place)
            tli_fail(h, TL_ERR_ARGUMENT, "the place for the handle is NULL on rank %d", h->rank);
        else if (!(made = malloc(bytes)))
            tli_fail(h, TL_ERR_MEMORY, "rank %d has no memory for a handle", h->rank);
        if (!tli_agree(h)) return made;
    }
    free(made);
    tli_context_close(h);
    tli_refuse_handle(h->status, "%s", h->message);
    return NULL;
}
