/* The library's messages, in the terms of a user of the program. Its rows count from 0, as they are
 * distributed; the user's count from 1, in the file's order. Labels from tl_set_numbering would say the same,
 * but every set-up would pay for looking them up. */
#ifndef LIBRARY_MESSAGE_H
#define LIBRARY_MESSAGE_H

#include "distribute.h"

#define HALF_ADVICE "--half symmetric or --half hermitian"

/* On rank 0. The remark's text, with the user's name for what it is about. `first_vector` counts the
 * right-hand sides before those of the call. */
void translate_remark(const distributed_matrix *D, const tl_remark *remark, int first_vector,
                      char message[FILE_MESSAGE_SIZE]);

#endif
