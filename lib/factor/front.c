/* The blocked elimination, which L U and L D L^T share. The work is cut by the front's shape alone, so the
 * result does not depend on the threads. */
#include "factor/front.h"

#include "dense/schur_update.h"

/* Pivots are searched and applied one by one within this many columns. */
enum { PANEL = 4 };
/* So many failed columns are tried again with the next panel, which may hold their partners. */
enum { CARRIED = 4 };
/* The rows of a tile, which is one thread's piece of an update. A multiple of any register. */
enum { TILE_ROWS = 1024 };

/* The pivots `from` to `to`, applied to a block of the front. */
typedef struct {
    const tli_front *F;
    int from, to;
    int first, end, first_row, end_row;
    /* Entry (i, j) is column[j - origin][i - origin], and a strip begins at column `strip`. */
    stored *const *column;
    int origin, strip;
    bool overwrites;
} update;

static int strip_end(int j, int strip, int end) {
    return TLI_MIN(j + TLI_STRIP - (j - strip) % TLI_STRIP, end);
}

/* The step between `count` columns of one strip. */
static int step_of(stored *const *column, int count, int rows) {
    return count > 1 ? (int)(column[1] - column[0]) : rows;
}

/* W^T = D L^H, for the pivots `from` to `to` and the rows `first` to `first + count` of L. */
TLI_CLONES static void right_operand(const tli_front *F, int from, int to, int first, int count, stored *W,
                                     int ld) {
    bool hermitian = TLI_COMPLEX && F->shared->symmetry == TLI_HERMITIAN;
    stored *const *column = F->column;
    for (int k = from; k < to; k++, W += ld) {
        tli_multiple(false, count, column[k][k], column[k] + first, W);
        if (F->paired[k]) tli_multiple(true, count, column[k][k + 1], column[k + 1] + first, W);
        if (k && F->paired[k - 1])
            tli_multiple(true, count, tli_mirror(hermitian, column[k - 1][k]), column[k - 1] + first, W);
        for (int j = 0; hermitian && j < count; j++) W[j] = tli_mirror(true, W[j]);
    }
}

/* The columns of the update that lie in its strip number `piece`. */
static int piece_of(const update *u, int piece, int *first) {
    *first = piece ? u->first - (u->first - u->strip) % TLI_STRIP + piece * TLI_STRIP : u->first;
    return strip_end(*first, u->strip, u->end) - *first;
}

static int pieces_of(const update *u) {
    return (u->end - 1 - u->strip) / TLI_STRIP - (u->first - u->strip) / TLI_STRIP + 1;
}

static int tiles_of(const update *u) { return (u->end_row - u->first_row + TILE_ROWS - 1) / TILE_ROWS; }

/* C -= L W^T, or C -= L U. */
static void update_tile(void *data, int tile, int thread) {
    const update *u = data;
    const tli_front *F = u->F;
    bool symmetric = F->paired;
    int tiles = tiles_of(u), first, columns = piece_of(u, tile / tiles, &first);
    int row = (symmetric ? TLI_MAX(first, u->first_row) : u->first_row) + tile % tiles * TILE_ROWS;
    stored *const *target = u->column + (first - u->origin);
    tli_product p = {.rows = TLI_MIN(TILE_ROWS, u->end_row - row),
                     .columns = columns,
                     .transposed = symmetric,
                     .overwrites = u->overwrites,
                     .lower = symmetric && row == first,
                     .masked = F->shared->masked};
    if (p.rows <= 0) return;
    p.C = target[0] + (row - u->origin);
    p.ldc = step_of(target, columns, p.rows);
    for (int from = u->from; from < u->to || p.overwrites; from += p.depth, p.overwrites = false) {
        p.depth = strip_end(from, 0, u->to) - from;
        p.A = F->column[from] + row;
        p.lda = step_of(F->column + from, p.depth, p.rows);
        if (symmetric) {
            p.B = F->shared->operand[thread];
            p.ldb = tli_padded(columns);
            right_operand(F, from, from + p.depth, first, columns, F->shared->operand[thread], p.ldb);
        } else {
            p.B = F->column[first] + from;
            p.ldb = step_of(F->column + first, columns, p.depth);
        }
        PN(schur_update)(&p);
    }
}

/* U = L^-1 A, in the pivots' own rows. */
static void solve_piece(void *data, int piece, int thread) {
    (void)thread;
    const update *u = data;
    stored *const *column = u->F->column;
    int first, columns = piece_of(u, piece, &first), depth = u->to - u->from;
    PN(unit_lower_solve)
    (depth, columns, column[u->from] + u->from, step_of(column + u->from, depth, depth),
     column[first] + u->from, step_of(column + first, columns, depth), u->F->shared->masked);
}

static void update_tiles(update *u) {
    double steps = (double)(u->end_row - u->first_row) * (u->end - u->first) * (u->to - u->from);
    tli_team_loop(u->F->team, steps, pieces_of(u) * tiles_of(u), update_tile, u);
}

/* Applies the pivots `from` to `to` to the columns `first` to `end`, which are all summed or all not. */
static void apply_pivots(const tli_front *F, int from, int to, int first, int end) {
    if (to == from || end == first) return;
    bool summed = first < F->summed;
    update u = {F,
                from,
                to,
                first,
                end,
                first,
                summed ? F->size : F->summed,
                F->column,
                .strip = summed ? 0 : F->summed};
    if (F->paired) {
        update_tiles(&u);
        return;
    }
    for (; u.from < to; u.from = u.to) {
        u.first_row = u.to = strip_end(u.from, 0, to);
        double depth = u.to - u.from;
        tli_team_loop(F->team, depth * depth * (end - first), pieces_of(&u), solve_piece, &u);
        update_tiles(&u);
    }
}

/* Where to cut the columns `first` to `end`: after a strip, or else in halves of whole panels. */
static int cut_of(int first, int end) {
    int border = strip_end(first, 0, end);
    return border < end ? border : first + (end - first + 2 * PANEL - 1) / (2 * PANEL) * PANEL;
}

/* The columns `done` to `end` are up to date, and those before `fresh` have failed. Tries the others in
 * panels of `width`, and leaves those that fail up to date. Returns the new count of pivots. */
static int eliminate(tli_front *F, int width, int done, int fresh, int end) {
    if (end - fresh <= width) return PN(try_pivots)(F, done, end);
    int cut = cut_of(fresh, end), middle = eliminate(F, width, done, fresh, cut), failed = cut - middle;
    apply_pivots(F, done, middle, cut, end);
    if (failed <= CARRIED) return eliminate(F, width, middle, cut, end);

    /* Many failed columns are set aside at the end, where they are updated as a block. */
    for (int k = 0, moved = TLI_MIN(failed, end - cut); k < moved; k++)
        PN(front_swap)(F, middle + k, end - moved + k);
    done = eliminate(F, width, middle, middle, end - failed);
    apply_pivots(F, middle, done, end - failed, end);
    return done;
}

int PN(front_factor)(tli_front *F) {
    /* A column that failed may pass after later pivots. The partner of a pair is sought within the panel, so
     * for a symmetric front the panels widen until they hold all that is left. */
    int done = 0;
    for (int width = PANEL; done < F->summed;) {
        int before = done, left = F->summed - done;
        done = eliminate(F, width, done, done, F->summed);
        if (F->paired && width < left)
            width *= 4;
        else if (done == before)
            break;
    }
    if (!F->paired) apply_pivots(F, 0, done, F->summed, F->size);
    return done < F->summed ? PN(add_null_pivots)(F, done) : done;
}

void PN(front_complement)(const tli_front *F, int pivots, stored *const *column) {
    update u = {F, 0, pivots, F->summed, F->size, F->summed, F->size, column, pivots, pivots, true};
    if (F->size > F->summed) update_tiles(&u);
}
