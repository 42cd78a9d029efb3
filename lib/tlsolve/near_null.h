/* The files of --near-null, --coordinates and --fields, from the disk to the library. */
#ifndef NEAR_NULL_H
#define NEAR_NULL_H

#include "arguments.h"
#include "distribute.h"
#include "results.h"

/* On rank 0, in the file's order. A count of 0: not given. */
typedef struct {
    file_vectors vectors;
    file_vectors coordinates; /* real, with a row for each node */
    file_vectors fields;      /* one real column */
} near_null_files;

/* On rank 0. Reads those that are given, and checks them against A. *block_size comes as the option, 0 for
 * auto, and leaves as the rows of a node if there are coordinates. Warnings go to `r`. */
bool read_near_null(const arguments *args, const file_matrix *A, int *block_size, near_null_files *files,
                    results *r, char message[FILE_MESSAGE_SIZE]);
/* Collective. Gives each rank's part to `p`. D keeps the rows of a node together. */
bool set_near_null(tl_preconditioner *p, const distributed_matrix *D, const near_null_files *files,
                   char message[FILE_MESSAGE_SIZE]);
void free_near_null(near_null_files *files);

#endif
