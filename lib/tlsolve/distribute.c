#include "distribute.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "file_order.h"

/* An array travels in pieces of this size, so no count overflows and the sender needs no copy of it. */
enum { PIECE_BYTES = 1 << 16 };

typedef struct {
    team comm;
    int rank;
    size_t used;
    char bytes[PIECE_BYTES];
} outbox;

static size_t piece_of(size_t bytes) { return bytes < PIECE_BYTES ? bytes : PIECE_BYTES; }

/* Ends an array. */
static void flush(outbox *box) {
    if (box->used) team_send(box->comm, box->rank, box->bytes, (int)box->used);
    box->used = 0;
}

static void put(outbox *box, const void *data, size_t bytes) {
    for (const char *next = data; bytes;) {
        size_t part = piece_of(box->used + bytes) - box->used;
        memcpy(box->bytes + box->used, next, part);
        box->used += part;
        next += part;
        bytes -= part;
        if (box->used == PIECE_BYTES) flush(box);
    }
}

static void receive(team comm, int rank, void *array, size_t bytes) {
    for (size_t done = 0; done < bytes; done += PIECE_BYTES)
        team_receive(comm, rank, (char *)array + done, (int)piece_of(bytes - done));
}

static size_t value_bytes(const file_matrix *A) { return value_width(A->is_complex) * sizeof(double); }
static int64_t row_length(const file_matrix *A, int64_t i) { return A->row_start[i + 1] - A->row_start[i]; }

static tl_matrix view_of(const file_matrix *A) {
    return (tl_matrix){A->rows, A->row_start, A->column, A->value,
                       TL_ROW_START_64 | (A->is_complex ? TL_COMPLEX : 0)};
}

static bool no_memory(char message[FILE_MESSAGE_SIZE]) {
    snprintf(message, FILE_MESSAGE_SIZE, "no memory to distribute the matrix");
    return false;
}

bool all_good(team comm, bool good, char message[FILE_MESSAGE_SIZE]) {
    int size = team_size(comm), first = team_least(comm, good ? size : team_rank(comm));
    if (first < size) team_broadcast(comm, first, message, FILE_MESSAGE_SIZE);
    return good && first == size;
}

int set_block_size(tl_preconditioner *p, int block_size) {
    char option[32];
    snprintf(option, sizeof option, "block_size=%d", block_size);
    return tl_set(p, option);
}

static bool partition(team comm, const file_matrix *A, const distribution *how, int32_t *part,
                      char message[FILE_MESSAGE_SIZE]) {
    int parts = team_size(comm);
    if (how->most_cut > 0 && split_in_file_order(A, parts, how->block_size, how->most_cut, part)) return true;
    tl_preconditioner *p = NULL;
    tl_matrix view = view_of(A);
    int err = team_create_preconditioner(team_self(comm), &p);
    if (!err && how->options) err = tl_set(p, how->options);
    if (!err && how->block_size) err = set_block_size(p, how->block_size);
    if (!err) err = tl_partition(p, &view, parts, part);
    if (err) snprintf(message, FILE_MESSAGE_SIZE, "%s", p ? tl_message(p) : tl_error_name(err));
    tl_destroy(&p);
    return !err;
}

/* Orders the rows by rank, and renumbers the columns alike. `number` comes as each row's rank, and leaves as
 * its new number. */
static void renumber(file_matrix *A, int ranks, int32_t *number, distributed_matrix *D) {
    int64_t *next = D->rank_start + 1; /* next[r] runs from the start of rank r to that of rank r + 1 */
    for (int64_t i = 0; i < A->rows; i++) next[number[i] + 1]++;
    for (int r = 0; r < ranks; r++) next[r + 1] += next[r];
    for (int64_t i = 0; i < A->rows; i++) {
        number[i] = (int32_t)next[number[i]]++;
        D->file_row[number[i]] = (int32_t)i;
    }
    if (ranks == 1) return;
    for (int64_t k = 0; k < A->row_start[A->rows]; k++) A->column[k] = number[A->column[k]];
}

/* On rank 0. */
static bool assign_rows(file_matrix *A, const distribution *how, distributed_matrix *D,
                        char message[FILE_MESSAGE_SIZE]) {
    int ranks = team_size(D->comm);
    int32_t *part = calloc((size_t)A->rows + 1, sizeof *part);
    D->file_row = calloc((size_t)A->rows + 1, sizeof *D->file_row);
    D->rank_start = calloc((size_t)ranks + 2, sizeof *D->rank_start);
    bool good = part && D->file_row && D->rank_start ? ranks == 1 || partition(D->comm, A, how, part, message)
                                                     : no_memory(message);
    if (good) renumber(A, ranks, part, D);
    free(part);
    return good;
}

/* What a rank needs to know before its rows come. */
typedef struct {
    int64_t global_rows, global_entries, is_complex, first_row, rows, entries;
} share;

static share share_of(const file_matrix *A, const distributed_matrix *D, int rank) {
    int64_t first = D->rank_start[rank], last = D->rank_start[rank + 1], entries = 0;
    for (int64_t i = first; i < last; i++) entries += row_length(A, D->file_row[i]);
    return (share){A->rows, A->row_start[A->rows], A->is_complex, first, last - first, entries};
}

static share announce_shares(const file_matrix *A, distributed_matrix *D) {
    share mine;
    if (team_rank(D->comm) > 0) {
        receive(D->comm, 0, &mine, sizeof mine);
    } else {
        mine = share_of(A, D, 0);
        for (int r = 1; r < team_size(D->comm); r++) {
            share theirs = share_of(A, D, r);
            team_send(D->comm, r, &theirs, sizeof theirs);
        }
    }
    D->global_rows = mine.global_rows;
    D->global_entries = mine.global_entries;
    D->first_row = mine.first_row;
    D->local = (file_matrix){.rows = mine.rows, .is_complex = mine.is_complex};
    return mine;
}

/* Rank 0 keeps its entries in the whole matrix's arrays, and needs offsets only. */
static bool allocate_share(distributed_matrix *D, int64_t entries) {
    file_matrix *local = &D->local;
    local->row_start = calloc((size_t)local->rows + 1, sizeof *local->row_start);
    if (team_rank(D->comm) == 0) return local->row_start != NULL;
    local->column = malloc(((size_t)entries + 1) * sizeof *local->column);
    local->value = malloc(((size_t)entries + 1) * value_bytes(local));
    D->file_row = malloc(((size_t)local->rows + 1) * sizeof *D->file_row);
    return local->row_start && local->column && local->value && D->file_row;
}

/* Sends the part of `array`, of `size` bytes an entry, that lies in the given rows. */
static void send_entries(outbox *box, const file_matrix *A, const int32_t *rows, int64_t count,
                         const void *array, size_t size) {
    for (int64_t i = 0; i < count; i++)
        put(box, (const char *)array + A->row_start[rows[i]] * size, row_length(A, rows[i]) * size);
    flush(box);
}

static void send_share(const file_matrix *A, const distributed_matrix *D, int rank) {
    outbox box = {.comm = D->comm, .rank = rank};
    const int32_t *rows = D->file_row + D->rank_start[rank];
    int64_t count = D->rank_start[rank + 1] - D->rank_start[rank];
    put(&box, rows, count * sizeof *rows);
    flush(&box);
    for (int64_t i = 0, end = 0; i < count; i++) {
        end += row_length(A, rows[i]);
        put(&box, &end, sizeof end);
    }
    flush(&box);
    send_entries(&box, A, rows, count, A->column, sizeof *A->column);
    send_entries(&box, A, rows, count, A->value, value_bytes(A));
}

static void receive_share(distributed_matrix *D, int64_t entries) {
    file_matrix *local = &D->local;
    receive(D->comm, 0, D->file_row, local->rows * sizeof *D->file_row);
    receive(D->comm, 0, local->row_start + 1, local->rows * sizeof *local->row_start);
    receive(D->comm, 0, local->column, entries * sizeof *local->column);
    receive(D->comm, 0, local->value, entries * value_bytes(local));
}

/* Moves rank 0's part of `array` to its front, which the file's order makes safe, and gives back the rest. */
static void *keep_entries(const file_matrix *A, const distributed_matrix *D, void *array, size_t size) {
    const file_matrix *local = &D->local;
    if (local->rows == A->rows) return array;
    for (int64_t i = 0; i < local->rows; i++)
        memmove((char *)array + local->row_start[i] * size,
                (char *)array + A->row_start[D->file_row[i]] * size, row_length(local, i) * size);
    void *smaller = realloc(array, (local->row_start[local->rows] + 1) * size);
    return smaller ? smaller : array;
}

static void keep_share(file_matrix *A, distributed_matrix *D) {
    file_matrix *local = &D->local;
    for (int64_t i = 0; i < local->rows; i++)
        local->row_start[i + 1] = local->row_start[i] + row_length(A, D->file_row[i]);
    local->column = keep_entries(A, D, A->column, sizeof *A->column);
    local->value = keep_entries(A, D, A->value, value_bytes(A));
    A->column = NULL;
    A->value = NULL;
}

static bool move_rows(file_matrix *whole, bool root, distributed_matrix *D, char message[FILE_MESSAGE_SIZE]) {
    share mine = announce_shares(whole, D);
    if (!all_good(D->comm, allocate_share(D, mine.entries) || no_memory(message), message)) return false;
    if (root) {
        for (int r = 1; r < team_size(D->comm); r++) send_share(whole, D, r);
        keep_share(whole, D);
    } else {
        receive_share(D, mine.entries);
    }
    return true;
}

bool distribute_matrix(team comm, file_matrix *whole, const distribution *how, distributed_matrix *D,
                       char message[FILE_MESSAGE_SIZE]) {
    *D = (distributed_matrix){.comm = comm};
    bool root = team_rank(comm) == 0;
    bool good = all_good(comm, !root || assign_rows(whole, how, D, message), message) &&
                move_rows(whole, root, D, message);
    if (root) free_file_matrix(whole);
    if (!good) free_distributed_matrix(D);
    return good;
}

tl_matrix distributed_rows(const distributed_matrix *D) { return view_of(&D->local); }

void free_distributed_rows(distributed_matrix *D) {
    file_matrix shape = {.rows = D->local.rows, .is_complex = D->local.is_complex};
    free_file_matrix(&D->local);
    D->local = shape;
}

void free_distributed_matrix(distributed_matrix *D) {
    free_file_matrix(&D->local);
    free(D->file_row);
    free(D->rank_start);
    *D = (distributed_matrix){.comm = D->comm};
}

void scatter_nodes(const distributed_matrix *D, int block, int width, const double *whole, double *local) {
    size_t size = width * sizeof *whole;
    if (team_rank(D->comm) > 0) {
        receive(D->comm, 0, local, D->local.rows / block * size);
        return;
    }
    for (int64_t i = 0; i < D->local.rows; i += block)
        memcpy(local + i / block * width, whole + (int64_t)(D->file_row[i] / block) * width, size);
    outbox box = {.comm = D->comm};
    for (box.rank = 1; box.rank < team_size(D->comm); box.rank++) {
        for (int64_t i = D->rank_start[box.rank]; i < D->rank_start[box.rank + 1]; i += block)
            put(&box, whole + (int64_t)(D->file_row[i] / block) * width, size);
        flush(&box);
    }
}

void scatter_vector(const distributed_matrix *D, const double *whole, double *local) {
    scatter_nodes(D, 1, value_width(D->local.is_complex), whole, local);
}

/* Writes `count` values to the file's places of the rows from `first` on. */
static void place_values(const distributed_matrix *D, int64_t first, int64_t count, const void *values,
                         double *whole) {
    size_t size = value_bytes(&D->local);
    for (int64_t i = 0; i < count; i++)
        memcpy((char *)whole + D->file_row[first + i] * size, (const char *)values + i * size, size);
}

void gather_vector(const distributed_matrix *D, const double *local, double *whole) {
    outbox box = {.comm = D->comm, .rank = 0};
    size_t size = value_bytes(&D->local);
    if (team_rank(D->comm) > 0) {
        put(&box, local, D->local.rows * size);
        flush(&box);
        return;
    }
    place_values(D, 0, D->local.rows, local, whole);
    for (int r = 1; r < team_size(D->comm); r++) {
        for (int64_t i = D->rank_start[r], count; i < D->rank_start[r + 1]; i += count) {
            count = (int64_t)(piece_of((D->rank_start[r + 1] - i) * size) / size);
            receive(D->comm, r, box.bytes, count * size);
            place_values(D, i, count, box.bytes, whole);
        }
    }
}

/* Number `index` of the SplitMix64 sequence, in [0, 1). */
static double seeded_number(uint64_t index) {
    uint64_t z = (index + 1) * UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return (double)((z ^ z >> 31) >> 11) * 0x1p-53;
}

void seeded_vector(const distributed_matrix *D, double *local) {
    int width = value_width(D->local.is_complex);
    for (int64_t i = 0; i < D->local.rows; i++)
        for (int part = 0; part < width; part++)
            local[i * width + part] = seeded_number((uint64_t)D->file_row[i] * width + part);
}
