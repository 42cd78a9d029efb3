#include "near_null.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "text.h"

enum { LEAST_DIMENSION = 2, MOST_DIMENSION = 3 };

/* A complex build of PETSc writes even real data as complex. False, and no change, if it is not real. */
static bool make_real(file_vectors *v) {
    if (!v->is_complex) return true;
    for (int64_t k = 0; k < v->rows * v->count; k++)
        if (v->value[2 * k + 1] != 0) return false;
    for (int64_t k = 0; k < v->rows * v->count; k++) v->value[k] = v->value[2 * k];
    v->is_complex = false;
    return true;
}

static bool read_vectors(const arguments *args, const char *path, const file_matrix *A, file_vectors *v,
                         char *message) {
    if (!read_columns_file(path, args->scalar, NEAR_NULL_VECTORS, A->rows, v, message)) return false;
    return A->is_complex || make_real(v) ||
           refuse(message,
                  "%.1024s: the near-null vectors are complex, but the system is real; give their real and "
                  "imaginary parts as columns of their own",
                  path);
}

/* A pattern such as rbms.* names each part of a hypre vector, and so gives it several times in a row. */
static bool append_vectors(file_vectors *all, file_vectors *more) {
    if ((all->is_complex || more->is_complex) && !(make_vectors_complex(all) && make_vectors_complex(more)))
        return false;
    size_t length = (size_t)all->rows * value_width(all->is_complex), had = length * (size_t)all->count;
    size_t added = length * (size_t)more->count;
    if (added <= had && !memcmp(all->value + had - added, more->value, added * sizeof *all->value))
        return true;
    double *value = realloc(all->value, (had + added) * sizeof *value);
    if (!value) return false;
    memcpy(value + had, more->value, added * sizeof *value);
    all->value = value;
    all->count += more->count;
    return true;
}

static bool read_further_vectors(const arguments *args, const char *path, const file_matrix *A,
                                 file_vectors *all, char *message) {
    file_vectors more = {0};
    bool good = read_vectors(args, path, A, &more, message) &&
                (append_vectors(all, &more) || refuse(message, "no memory for the near-null space"));
    free_file_vectors(&more);
    return good;
}

static bool read_coordinates(const arguments *args, const file_matrix *A, int *block_size, file_vectors *xyz,
                             char *message) {
    const char *path = args->input[COORDINATES];
    if (!read_columns_file(path, args->scalar, COORDINATES, A->rows, xyz, message)) return false;
    if (xyz->count < LEAST_DIMENSION || xyz->count > MOST_DIMENSION)
        return refuse(
            message,
            "%.1024s: coordinates need a row for each node and 2 or 3 columns, but the file is %" PRId64
            " by %" PRId64,
            path, xyz->rows, xyz->count);
    if (!make_real(xyz)) return refuse(message, "%.1024s: the coordinates are complex", path);
    if (*block_size && xyz->rows * *block_size != A->rows)
        return refuse(message,
                      "%.1024s: the file has %" PRId64 " nodes, but the matrix has %" PRId64
                      " rows in nodes of block_size=%d",
                      path, xyz->rows, A->rows, *block_size);
    *block_size = (int)(A->rows / xyz->rows);
    return true;
}

static bool read_fields(const arguments *args, const file_matrix *A, file_vectors *v, char *message) {
    const char *path = args->input[FIELDS];
    if (!read_columns_file(path, args->scalar, FIELDS, A->rows, v, message)) return false;
    if (v->count != 1 || !make_real(v))
        return refuse(message, "%.1024s: the fields must be one real column", path);
    for (int64_t i = 0; i < v->rows; i++)
        if (v->value[i] != 0 && v->value[i] != 1)
            return refuse(message,
                          "%.1024s: the field of row %" PRId64
                          " is %g; it must be 1 for a pressure or a multiplier, and otherwise 0",
                          path, i + 1, v->value[i]);
    return true;
}

bool read_near_null(const arguments *args, const file_matrix *A, int *block_size, near_null_files *files,
                    results *r, char message[FILE_MESSAGE_SIZE]) {
    if (args->input[NEAR_NULL_VECTORS]) {
        if (!read_vectors(args, args->input[NEAR_NULL_VECTORS], A, &files->vectors, message)) return false;
        add_warning(r, message);
    }
    for (int k = 0; k < args->further_count; k++) {
        if (!read_further_vectors(args, args->further_near_null[k], A, &files->vectors, message))
            return false;
        add_warning(r, message);
    }
    if (args->input[COORDINATES]) {
        if (!read_coordinates(args, A, block_size, &files->coordinates, message)) return false;
        add_warning(r, message);
    }
    if (args->input[FIELDS]) {
        if (!read_fields(args, A, &files->fields, message)) return false;
        add_warning(r, message);
    }
    return true;
}

/* Collective. This rank's rows of columns that have a row for each node of the matrix, or for each of its
 * rows. The result has no values if there are no columns. */
static bool scatter_columns(const distributed_matrix *D, const file_vectors *whole, file_vectors *local,
                            char *message) {
    int64_t shape[3] = {whole->rows, whole->count, whole->is_complex};
    team_broadcast(D->comm, 0, shape, sizeof shape);
    *local = (file_vectors){.count = shape[1], .is_complex = shape[2]};
    if (!local->count) return true;

    int block = (int)(D->global_rows / shape[0]), width = value_width(local->is_complex);
    local->rows = D->local.rows / block;
    local->value = calloc((size_t)(local->rows * local->count) + 1, width * sizeof *local->value);
    if (!all_good(D->comm, local->value || refuse(message, "no memory for the near-null space"), message))
        return false;
    for (int64_t k = 0; k < local->count; k++)
        scatter_nodes(D, block, width, whole->value ? whole->value + k * whole->rows * width : NULL,
                      local->value + k * local->rows * width);
    return true;
}

static bool set_vectors(tl_preconditioner *p, const file_vectors *v, char *message) {
    return !v->count ||
           !tl_set_near_null(p, v->rows, (int)v->count, v->value, v->is_complex ? TL_COMPLEX : 0) ||
           refuse(message, "--near-null: %s", tl_message(p));
}

/* The file has a column for each coordinate; the library takes them node by node. */
static bool set_coordinates(tl_preconditioner *p, team comm, const file_vectors *columns, char *message) {
    int dimension = (int)columns->count;
    if (!dimension) return true;
    double *xyz = calloc((size_t)columns->rows + 1, dimension * sizeof *xyz);
    for (int64_t node = 0; xyz && node < columns->rows; node++)
        for (int axis = 0; axis < dimension; axis++)
            xyz[node * dimension + axis] = columns->value[axis * columns->rows + node];
    bool good = all_good(comm, xyz || refuse(message, "no memory for the coordinates"), message) &&
                (!tl_set_coordinates(p, columns->rows, dimension, xyz) ||
                 refuse(message, "--coordinates: %s", tl_message(p)));
    free(xyz);
    return good;
}

static bool set_fields(tl_preconditioner *p, team comm, const file_vectors *column, char *message) {
    if (!column->count) return true;
    int32_t *field = calloc((size_t)column->rows + 1, sizeof *field);
    for (int64_t i = 0; field && i < column->rows; i++) field[i] = (int32_t)column->value[i];
    bool good = all_good(comm, field || refuse(message, "no memory for the fields"), message) &&
                (!tl_set_fields(p, column->rows, field) || refuse(message, "--fields: %s", tl_message(p)));
    free(field);
    return good;
}

bool set_near_null(tl_preconditioner *p, const distributed_matrix *D, const near_null_files *files,
                   char message[FILE_MESSAGE_SIZE]) {
    near_null_files local = {0};
    bool good = scatter_columns(D, &files->vectors, &local.vectors, message) &&
                scatter_columns(D, &files->coordinates, &local.coordinates, message) &&
                scatter_columns(D, &files->fields, &local.fields, message) &&
                set_fields(p, D->comm, &local.fields, message) && set_vectors(p, &local.vectors, message) &&
                set_coordinates(p, D->comm, &local.coordinates, message);
    free_near_null(&local);
    return good;
}

void free_near_null(near_null_files *files) {
    free_file_vectors(&files->vectors);
    free_file_vectors(&files->coordinates);
    free_file_vectors(&files->fields);
}
