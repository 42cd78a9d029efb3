/* The library counts rows from 0, as they are distributed. A user knows them from 1, in the file's order.
 * Labels from tl_set_numbering would say the same, but every set-up would pay for looking them up. */
#ifndef FILE_ROWS_H
#define FILE_ROWS_H

#include "distribute.h"

/* On rank 0. Rewrites the rows and columns that a message of the library names, and drops their ranks. */
void name_file_rows(const distributed_matrix *D, char message[FILE_MESSAGE_SIZE]);

#endif
