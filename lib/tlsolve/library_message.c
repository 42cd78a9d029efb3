#include "library_message.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The library's ways to name a place. N is its number, and R a rank. */
static const struct {
    const char *pattern, *noun;
    bool is_local; /* N counts from the first row of R */
} phrases[] = {
    {"local row N (from 0) on rank R", "row", true},
    {"rank R, row N", "row", false},
    {"row N (rank R)", "row", false},
    {"column N (rank R)", "column", false},
};

/* The end of the pattern at the start of `text`, or NULL. */
static const char *match(const char *text, const char *pattern, long long *number, long long *rank) {
    for (; *pattern; pattern++) {
        if (*pattern != 'N' && *pattern != 'R') {
            if (*text++ != *pattern) return NULL;
            continue;
        }
        if (!isdigit((unsigned char)*text)) return NULL;
        char *end;
        *(*pattern == 'N' ? number : rank) = strtoll(text, &end, 10);
        text = end;
    }
    return text;
}

/* Copies one character, or rewrites one phrase. Returns the rest of the text. */
static const char *rewrite_next(const distributed_matrix *D, const char *text, char *out, size_t room) {
    static const char flags[] = "TL_SYMMETRIC_HALF or TL_HERMITIAN_HALF";
    if (!strncmp(text, flags, strlen(flags))) {
        snprintf(out, room, "%s", HALF_ADVICE);
        return text + strlen(flags);
    }
    for (size_t k = 0; k < sizeof phrases / sizeof *phrases; k++) {
        long long number = 0, rank = 0;
        const char *end = match(text, phrases[k].pattern, &number, &rank);
        if (!end || rank >= team_size(D->comm) || number >= D->global_rows) continue;
        if (phrases[k].is_local) number += D->rank_start[rank];
        if (number >= D->global_rows) continue;
        snprintf(out, room, "%s %d", phrases[k].noun, D->file_row[number] + 1);
        return end;
    }
    snprintf(out, room, "%c", *text);
    return text + 1;
}

void translate_message(const distributed_matrix *D, const char *text, char message[FILE_MESSAGE_SIZE]) {
    message[0] = 0;
    for (size_t used = 0; *text; used += strlen(message + used))
        text = rewrite_next(D, text, message + used, FILE_MESSAGE_SIZE - used);
}
