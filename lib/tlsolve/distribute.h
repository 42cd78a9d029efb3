/* Spreads a matrix that rank 0 holds over the ranks. Rows keep the file's order within
 * each rank. Calls are collective unless marked "local"; one that fails returns false on every rank, with
 * the same message, and leaves an empty result. */
#ifndef DISTRIBUTE_H
#define DISTRIBUTE_H

#include "matrix_file.h"
#include "team.h"

typedef struct {
    team comm; /* the caller's; not a copy */
    int64_t global_rows, global_entries;
    int64_t first_row;   /* of this rank, in the distributed numbering */
    file_matrix local;   /* this rank's rows; columns in the distributed numbering, not sorted */
    int32_t *file_row;   /* local.rows numbers: each row's place in the file, from 0 */
    int64_t *rank_start; /* on rank 0, ranks + 1 offsets into file_row, which there covers all ranks */
} distributed_matrix;

/* How rank 0 shares out the rows. */
typedef struct {
    const char *options; /* for tl_partition, as tl_set takes them; may be NULL */
    int block_size;      /* the rows of a node, which stay together; 0 leaves that to the options */
    /* Consecutive ranges replace tl_partition if they cut at most this share of the entries; 0: never. */
    double most_cut;
} distribution;

/* `whole` and `how` count on rank 0 only. `whole` is consumed, after a failure too. */
bool distribute_matrix(team comm, file_matrix *whole, const distribution *how, distributed_matrix *D,
                       char message[FILE_MESSAGE_SIZE]);

/* Local. This rank's rows, for tl_setup. */
tl_matrix distributed_rows(const distributed_matrix *D);
/* Local. Frees the arrays of D->local, once tl_setup has copied them. The rest of D stays valid. */
void free_distributed_rows(distributed_matrix *D);
/* Local. */
void free_distributed_matrix(distributed_matrix *D);

/* One vector of the matrix's scalar type, between the file's order on rank 0 and the ranks' rows. */
void scatter_vector(const distributed_matrix *D, const double *whole, double *local);
void gather_vector(const distributed_matrix *D, const double *local, double *whole);
/* As scatter_vector, with `width` doubles for each node of `block` rows. The ranks hold whole nodes. */
void scatter_nodes(const distributed_matrix *D, int block, int width, const double *whole, double *local);
/* Local. A seeded vector, uniform in [0, 1) (both parts, if complex). An entry depends on its row in the
 * file only, so the vector is the same on any number of ranks. */
void seeded_vector(const distributed_matrix *D, double *local);

/* tl_set, for this one option. */
int set_block_size(tl_preconditioner *p, int block_size);
/* True if `good` holds on every rank; otherwise all get the message of the lowest rank where it does not. */
bool all_good(team comm, bool good, char message[FILE_MESSAGE_SIZE]);

#endif
