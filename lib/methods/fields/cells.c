/* The cells of a reservoir Jacobian, and its pressure.
 *
 * Saturations are upwinded, so a face couples them one way only, while it couples the pressures both ways.
 * With U_ij = A_ii^-1 A_ij for the blocks of the cells i and j, the pressure is the unknown q that has by far
 * the largest sum of (U_ij)_qq (U_ji)_qq. That does not depend on the units of equations or unknowns. */
#include <stdlib.h>

#include "base/random.h"
#include "dense/small_blocks.h"
#include "methods/fields/cpr.h"

enum { SAMPLE = 32, SEED = 24, MOST_NEIGHBOURS = 32, MOST_WELLS = 256, WINDOW = 1024 };
/* The least share of the blocks' entries that is stored. Upwinding leaves many zeros. */
#define LEAST_FILL 0.4
/* The pressure's coupling is at least this, and so many times that of any other unknown. */
#define LEAST_COUPLING 1e-3
#define STANDS_OUT 3
/* A share of the sample that counts as most of it. */
#define MOST 0.6

void FN(read_block)(const tli_sparse *A, int size, int row, int column, scalar *block) {
    const scalar *value = A->value;
    for (int e = 0; e < size * size; e++) block[e] = 0;
    for (int q = 0; q < size; q++)
        for (int64_t k = A->start[row + q]; k < A->start[row + q + 1]; k++) {
            unsigned c = (unsigned)(A->column[k] - column);
            if (c < (unsigned)size) block[c * size + q] = value[k];
        }
}

/* ---- Which unknown is the pressure, in rows that come cell by cell ---- */

/* Sums over a sample of cells. */
typedef struct {
    double sampled, regular, entries, room;
    double both_ways[TLI_LARGEST_CELL];
    double elliptic[TLI_LARGEST_CELL]; /* cells in which all equations are so in this unknown */
    double marked[TLI_LARGEST_CELL];   /* as a pressure, by the caller */
} evidence;

enum { EVIDENCE = sizeof(evidence) / sizeof(double) };

/* This rank's cells, from row `offset` on. */
typedef struct {
    const tli_sparse *A;
    const int32_t *field;
    int size, offset, count;
} grid;

/* The first rows of the cells that the cell from `row` on is coupled to, itself first. Returns their number,
 * or 0 if there are too many. */
static int list_neighbours(const grid *g, int row, int *neighbour, int *entries) {
    int count = 1;
    neighbour[0] = row;
    *entries = 0;
    for (int64_t k = g->A->start[row]; k < g->A->start[row + g->size]; k++) {
        int j = g->A->column[k] - g->offset, at = 0;
        if (j < 0 || j >= g->count * g->size) continue;
        j += g->offset - j % g->size;
        while (at < count && neighbour[at] != j) at++;
        if (at == MOST_NEIGHBOURS) return 0;
        if (at == count) neighbour[count++] = j;
        ++*entries;
    }
    return count;
}

static bool invert_cell(const grid *g, int row, scalar *inverse) {
    scalar block[TLI_CELL_BLOCK];
    FN(read_block)(g->A, g->size, row, row, block);
    return tli_invert_block(g->size, block, inverse);
}

static scalar diagonal_of_product(int b, const scalar *X, const scalar *Y, int q) {
    scalar sum = 0;
    for (int m = 0; m < b; m++) sum += X[m * b + q] * Y[q * b + m];
    return sum;
}

/* In a saddle point the other equations see the pressure's gradient, in which the cell's own value has little
 * part. Here nearly all see it, and as a Laplacian. */
static void weigh_cell(const grid *g, const int *neighbour, int count, evidence *e) {
    int b = g->size, row = neighbour[0];
    scalar inverse[TLI_CELL_BLOCK], other[TLI_CELL_BLOCK], there[TLI_CELL_BLOCK], back[TLI_CELL_BLOCK];
    double around[TLI_CELL_BLOCK] = {0};
    if (!invert_cell(g, row, inverse)) return;
    for (int n = 1; n < count; n++) {
        if (!invert_cell(g, neighbour[n], other)) continue;
        FN(read_block)(g->A, b, row, neighbour[n], there);
        FN(read_block)(g->A, b, neighbour[n], row, back);
        for (int q = 0; q < b; q++)
            e->both_ways[q] +=
                re(diagonal_of_product(b, inverse, there, q) * diagonal_of_product(b, other, back, q));
        for (int k = 0; k < b * b; k++) around[k] += magnitude(there[k]);
    }

    FN(read_block)(g->A, b, row, row, there);
    for (int q = 0; q < b; q++) {
        int depend = 0, dominated = 0;
        for (int k = q * b; k < (q + 1) * b; k++) {
            depend += there[k] != 0 || around[k] > 0;
            dominated += 2 * magnitude(there[k]) > around[k];
        }
        e->elliptic[q] += dominated == depend && 3 * depend > 2 * b;
        e->marked[q] += g->field && g->field[row + q] == 1;
    }
    e->regular++;
}

static evidence gather_evidence(const grid *g) {
    evidence e = {0};
    int samples = g->count ? tli_sample_size(g->A, SAMPLE) : 0, neighbour[MOST_NEIGHBOURS], entries;
    for (int s = 0; s < samples; s++) {
        int row = g->offset + g->size * (int)(tli_uniform(SEED, s) * g->count);
        int count = list_neighbours(g, row, neighbour, &entries), room = count * g->size * g->size;
        if (count == 1) continue; /* it is inactive */
        e.sampled++;
        e.entries += entries;
        e.room += count ? room : 2 * entries / LEAST_FILL;
        if (count && entries >= LEAST_FILL * room) weigh_cell(g, neighbour, count, &e);
        /* Most matrices have no cells, and should not pay for a whole sample. */
        if (e.sampled >= SAMPLE / 8. && !e.regular) break;
    }
    return e;
}

/* The pressure, or -1. */
static int judge(const evidence *e, int size, bool given) {
    const double *score = given ? e->marked : e->both_ways;
    int best = 0;
    for (int q = 1; q < size; q++)
        if (score[q] > score[best]) best = q;
    for (int q = 0; q < size; q++)
        if (q != best && STANDS_OUT * score[q] >= score[best]) return -1;
    bool fits = e->regular > MOST * e->sampled && e->elliptic[best] > MOST * e->regular;
    return fits && score[best] > LEAST_COUPLING * e->regular ? best : -1;
}

/* ---- Rows that come cell by cell ---- */

/* Cells begin with each rank's first row, or with A's first, or they end with A's last. */
enum { FROM_RANK, FROM_FIRST, TO_LAST, ALIGNMENTS };

static tli_cells aligned_cells(const tli_sparse *A, int size, int alignment) {
    int64_t begin = alignment == FROM_RANK ? A->first : alignment == FROM_FIRST ? 0 : A->global_rows % size;
    int64_t last = alignment == FROM_RANK ? A->first + A->rows : A->global_rows;
    tli_cells c = {size, .cell_step = size, .unknown_step = 1, .begin = begin};
    c.end = last - (last - begin) % size;
    c.origin = begin + (TLI_MAX(A->first - begin, 0) + size - 1) / size * size;
    c.count = (int)((TLI_MAX(TLI_MIN(A->first + A->rows, c.end) - c.origin, 0) + size - 1) / size);
    return c;
}

/* Whether the rows from this global number on are all here and not coupled to each other, as wells are not.
 */
static bool are_wells(const tli_sparse *A, int size, int64_t first) {
    scalar block[TLI_CELL_BLOCK];
    int row = (int)(first - A->first);
    if (row + size > A->rows) return false;
    FN(read_block)(A, size, row, row, block);
    for (int e = 0; e < size * size; e++)
        if (e % (size + 1) && block[e] != 0) return false;
    return true;
}

/* Wells may be so many that they pass for cells. */
static void peel_wells(const tli_sparse *A, tli_cells *c) {
    for (int peeled = 0; c->count && peeled < MOST_WELLS; peeled += c->size) {
        int64_t last = c->origin + (int64_t)(c->count - 1) * c->size;
        if (last + c->size == c->end && are_wells(A, c->size, last)) {
            c->end = last;
        } else if (c->origin == c->begin && are_wells(A, c->size, c->origin)) {
            c->begin = c->origin += c->size;
        } else {
            return;
        }
        c->count--;
    }
}

static bool find_interleaved(const tli_problem *problem, tli_cells *cells) {
    const tli_sparse *A = problem->A;
    evidence e[TLI_LARGEST_CELL + 1][ALIGNMENTS] = {0};
    for (int size = 2; size <= TLI_LARGEST_CELL; size++) {
        int offset[ALIGNMENTS];
        for (int a = 0; a < ALIGNMENTS; a++) {
            offset[a] = (int)TLI_MIN(aligned_cells(A, size, a).origin - A->first, A->rows);
            int same = 0;
            while (offset[same] != offset[a]) same++;
            grid g = {A, problem->field, size, offset[a], (A->rows - offset[a]) / size};
            e[size][a] = same < a ? e[size][same] : gather_evidence(&g);
        }
    }
    tli_reduce(A->arena.h, e, (TLI_LARGEST_CELL + 1) * ALIGNMENTS * EVIDENCE, TLI_SUM_DOUBLE);

    double best_fill = 0;
    for (int size = 2; size <= TLI_LARGEST_CELL; size++)
        for (int a = 0; a < ALIGNMENTS; a++) {
            int pressure = judge(&e[size][a], size, problem->field);
            if (pressure < 0 || e[size][a].entries <= best_fill * e[size][a].room) continue;
            best_fill = e[size][a].entries / e[size][a].room;
            *cells = aligned_cells(A, size, a);
            cells->pressure = pressure;
        }
    if (best_fill > 0) peel_wells(A, cells);
    return best_fill > 0;
}

/* ---- Rows that come field by field ---- */

/* A field has rows / size of the rows, less a few if wells follow. A row's largest entry at about that
 * distance is in its own cell, so it votes for the exact length. */
typedef struct {
    int64_t sampled, shorter_by[TLI_LARGEST_CELL + 1][MOST_WELLS / 2];
} ballot;

static void vote_on_lengths(const tli_sparse *A, int64_t rows, ballot *votes) {
    const scalar *value = A->value;
    for (int s = 0, samples = tli_sample_size(A, SAMPLE); s < samples; s++) {
        int i = (int)(tli_uniform(SEED, s) * A->rows);
        votes->sampled += tli_row_length(A, i) > 1;
        for (int size = 2; size <= TLI_LARGEST_CELL; size++) {
            int64_t length = rows / size, choice = -1, most = TLI_MIN(MOST_WELLS / size, length / 8);
            double largest = 0;
            for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
                int64_t shorter = length - llabs(tli_global(A, A->column[k]) - A->first - i);
                if (shorter < 0 || shorter >= most || magnitude(value[k]) <= largest) continue;
                largest = magnitude(value[k]);
                choice = shorter;
            }
            if (choice >= 0) votes->shorter_by[size][choice]++;
        }
    }
}

/* The fields run through all of A, or through each rank's rows. Ranks take cells as they have rows. */
static bool guess_fields(const tli_sparse *A, bool on_each_rank, tli_cells *cells) {
    tli_context *h = A->arena.h;
    int64_t rows = on_each_rank ? A->rows : A->global_rows, begin = on_each_rank ? A->first : 0, most = 0;
    ballot votes = {0};
    vote_on_lengths(A, rows, &votes);
    ballot own = votes;
    tli_reduce(h, &votes, sizeof votes / sizeof(int64_t), TLI_SUM_INT64);

    for (int size = 2; size <= TLI_LARGEST_CELL; size++) {
        const int64_t *count = (on_each_rank ? &own : &votes)->shorter_by[size];
        int64_t all = 0, shorter = 0;
        for (int k = 0; k < MOST_WELLS / size; k++) {
            all += votes.shorter_by[size][k];
            if (count[k] > count[shorter]) shorter = k;
        }
        if (all <= most) continue;
        most = all;
        int64_t length = rows / size - shorter;
        int64_t first = TLI_MIN((A->first - begin) / size, length);
        int64_t last = TLI_MIN((A->first + A->rows - begin) / size, length);
        *cells =
            (tli_cells){size, 0, (int)(last - first), begin + first, 1, length, begin, begin + size * length};
    }
    /* An equation need not depend on the field beside its own. */
    return (double)most > MOST / 2 * (double)votes.sampled;
}

/* Brings a window of each rank's cells together, to judge them as cells are. */
static bool confirm_fields(const tli_problem *problem, tli_cells *cells) {
    tli_context *h = problem->A->arena.h;
    TLI_SCRATCH(scratch, h);
    TLI_SCOPED_MATRIX(W);
    tli_subset window;
    int count = TLI_MIN(cells->count, WINDOW);
    int32_t *field = problem->field ? TLI_NEW(&scratch, int32_t, count * cells->size) : NULL;
    if (FN(list_cells)(&scratch, problem->A, cells, count, false, &window) ||
        FN(submatrix)(problem->A, &window, &window, &W))
        return false;
    if (field) {
        for (int k = 0; k < window.count; k++)
            if (window.member[k] != TLI_GAP) field[k] = problem->field[window.member[k]];
        tli_fetch(&window.foreign, problem->field, field, sizeof *field);
    }
    evidence e = gather_evidence(&(grid){&W, field, cells->size, 0, count});
    tli_reduce(h, &e, EVIDENCE, TLI_SUM_DOUBLE);
    cells->pressure = judge(&e, cells->size, field);
    return cells->pressure >= 0;
}

bool FN(find_cells)(const tli_problem *problem, tli_cells *cells) {
    const tli_context *h = problem->A->arena.h;
    if (problem->survey->free_hermitian) return false;
    if (find_interleaved(problem, cells)) return true;
    for (int on_each_rank = 0; on_each_rank <= (h->size > 1) && !h->status; on_each_rank++)
        if (guess_fields(problem->A, on_each_rank, cells) && confirm_fields(problem, cells)) return true;
    return false;
}

tli_agreed FN(list_cells)(tli_arena *a, const tli_sparse *A, const tli_cells *c, int count, bool wells,
                          tli_subset *subset) {
    TLI_SCRATCH(scratch, a->h);
    int64_t end = A->first + A->rows;
    int64_t in_cells = TLI_MAX(TLI_MIN(end, c->end) - TLI_MAX(A->first, c->begin), 0);
    int64_t *row = TLI_NEW(&scratch, int64_t, (count + (wells ? A->rows - in_cells : 0)) * c->size);
    int places = 0;
    for (int cell = 0; cell < count && row; cell++)
        for (int q = 0; q < c->size; q++)
            row[places++] = c->origin + cell * c->cell_step + q * c->unknown_step;
    for (int64_t well = A->first; well < end && wells && row; well++)
        for (int q = 0; q < c->size && (well < c->begin || well >= c->end); q++)
            row[places++] = q == c->pressure ? well : TLI_GAP;
    return FN(subset_create)(a, A->ranges, places, row, subset);
}
