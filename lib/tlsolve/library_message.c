#include "library_message.h"

#include <stdio.h>

/* False if the library's own words must do. */
static bool name_subject(const distributed_matrix *D, const tl_remark *remark, int first_vector, char *name,
                         size_t size) {
    int64_t row = remark->index + (remark->about == TL_ABOUT_LOCAL_ROW ? D->rank_start[remark->rank] : 0);
    switch (remark->about) {
    case TL_ABOUT_ROW:
    case TL_ABOUT_LOCAL_ROW: return snprintf(name, size, "row %d", D->file_row[row] + 1);
    case TL_ABOUT_COLUMN: return snprintf(name, size, "column %d", D->file_row[row] + 1);
    case TL_ABOUT_VECTOR:
        return snprintf(name, size, "right-hand side %d", first_vector + (int)remark->index + 1);
    case TL_ABOUT_HALF: return snprintf(name, size, HALF_ADVICE);
    default: return false;
    }
}

void translate_remark(const distributed_matrix *D, const tl_remark *remark, int first_vector,
                      char message[FILE_MESSAGE_SIZE]) {
    char name[64];
    if (name_subject(D, remark, first_vector, name, sizeof name))
        snprintf(message, FILE_MESSAGE_SIZE, "%.*s%s%s", remark->name_begin, remark->text, name,
                 remark->text + remark->name_end);
    else
        snprintf(message, FILE_MESSAGE_SIZE, "%s", remark->text);
}
