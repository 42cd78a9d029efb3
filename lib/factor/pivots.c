/* The search for pivots within a few columns of a front, and their elimination there. */
#include <string.h>

#include "factor/front.h"
#include "factor/pair.h"

/* A pivot must reach this share of its column's largest entry. */
#define THRESHOLD 0.02f
/* Or it must change no diagonal entry by more than this many times its column's size. Every pivot of a
 * definite matrix does so with 1, so such a matrix gets Cholesky's factors, without the square roots. */
#define DEFINITE_GROWTH 2

#define SWAP(type, x, y)                                                                                     \
    do {                                                                                                     \
        type held = (x);                                                                                     \
        (x) = (y);                                                                                           \
        (y) = held;                                                                                          \
    } while (0)

TLI_INLINE bool is_hermitian(const tli_front *F) {
    return TLI_COMPLEX && F->shared->symmetry == TLI_HERMITIAN;
}

TLI_INLINE stored_real column_size(const tli_front *F, int j) {
    return (stored_real)fabs(F->shared->column_size[F->column_label[j]]);
}

TLI_INLINE bool is_null(const tli_front *F, int j, stored_real size) {
    return !(size > F->shared->null_pivot * column_size(F, j));
}

static void add_pivot(tli_front *F, int j) {
    F->shared->added_column[F->row_label[j]] = F->column_label[j];
    F->column[j][j] += F->shared->column_size[F->column_label[j]];
}

static void swap_rows(tli_front *F, int i, int j, int columns) {
    for (int c = 0; c < columns; c++) SWAP(stored, F->column[c][i], F->column[c][j]);
    SWAP(int, F->row_label[i], F->row_label[j]);
}

void PN(front_swap)(tli_front *F, int i, int j) {
    if (i == j) return;
    if (i > j) SWAP(int, i, j);
    stored *restrict x = F->column[i], *restrict y = F->column[j];
    for (int k = F->paired ? j + 1 : 0, end = F->size; k < end; k++) SWAP(stored, x[k], y[k]);
    if (!F->paired) {
        SWAP(int, F->column_label[i], F->column_label[j]);
        swap_rows(F, i, j, F->size);
        return;
    }
    /* Between the two, column i trades with row j. */
    bool hermitian = is_hermitian(F);
    for (int k = i + 1; k < j; k++) {
        stored held = x[k];
        x[k] = tli_mirror(hermitian, F->column[k][j]);
        F->column[k][j] = tli_mirror(hermitian, held);
    }
    x[j] = tli_mirror(hermitian, x[j]);
    SWAP(stored, x[i], y[j]);
    swap_rows(F, i, j, i);
}

/* ---- L U ---- */

/* The pivot row for column j: its diagonal if that will do, else the best complete row, else -1. */
TLI_INLINE int choose_row(const tli_front *F, int done, int j) {
    const stored *x = F->column[j];
    stored_real largest = tli_largest(F->size - done, x + done);
    if (is_null(F, j, largest)) return -1;
    if (tli_size(x[j]) >= THRESHOLD * largest) return j;
    int best = done;
    for (int i = done + 1; i < F->summed; i++)
        if (tli_size(x[i]) > tli_size(x[best])) best = i;
    return tli_size(x[best]) >= THRESHOLD * largest ? best : -1;
}

TLI_CLONES static int try_unsymmetric(tli_front *F, int done, int end) {
    for (int j = done; j < end; j++) {
        int i = choose_row(F, done, j);
        if (i < 0) continue;
        if (i != j) swap_rows(F, i, j, F->size);
        if (j != done) PN(front_swap)(F, done, j);
        stored *x = F->column[done];
        int next = done + 1, rows = F->size - next;
        tli_multiple(false, rows, 1 / x[done], x + next, x + next);
        for (int c = next; c < end; c++)
            tli_multiple(true, rows, -F->column[c][done], x + next, F->column[c] + next);
        done++;
    }
    return done;
}

/* ---- L D L^T ---- */

TLI_INLINE stored_real size_at(const tli_front *F, int i, int j) {
    return tli_size(F->column[TLI_MIN(i, j)][TLI_MAX(i, j)]);
}

/* The largest entry of column j outside the rows j and `other`. The columns from `end` on come later. */
TLI_INLINE stored_real largest_beside(const tli_front *F, int done, int end, int j, int other) {
    stored_real largest = tli_largest(F->size - end, F->column[j] + end);
    for (int i = done; i < end; i++)
        if (i != j && i != other) largest = TLI_MAX(largest, size_at(F, i, j));
    return largest;
}

/* Whether |a_ij|^2 / |a_jj| is small for all i. The sum of these bounds the backward error. */
static bool grows_little(const tli_front *F, int done, int j) {
    stored_real inverse = 1 / (DEFINITE_GROWTH * size_at(F, j, j));
    for (int i = done; i < F->size; i++) {
        stored_real a = tli_size(i < j ? F->column[i][j] : F->column[j][i]);
        if (!(a * inverse * a <= column_size(F, i))) return false;
    }
    return true;
}

/* The partner of column j in a pair D, or -1. The test is Duff and Reid's: |D^-1| times the largest other
 * entries of the two columns is at most 1 / THRESHOLD. Nor may the determinant cancel or be null. */
TLI_INLINE int choose_partner(const tli_front *F, int done, int end, int j) {
    int r = -1;
    stored_real link = 0;
    for (int i = done; i < end; i++)
        if (i != j && size_at(F, i, j) > link) link = size_at(F, i, j), r = i;
    if (r < 0) return -1;
    int low = TLI_MIN(j, r), high = TLI_MAX(j, r);
    tli_pair d =
        tli_pair_of(is_hermitian(F), F->column[low][low], F->column[low][high], F->column[high][high]);
    /* All is divided by the link. */
    stored_real pivot = tli_size(tli_pair_pivot(d)), own = size_at(F, j, j) / link,
                its = size_at(F, r, r) / link;
    if (!(2 * pivot >= link) || is_null(F, j, pivot / TLI_MAX(its, 1))) return -1;
    stored_real beside_j = largest_beside(F, done, end, j, r), beside_r = largest_beside(F, done, end, r, j);
    return THRESHOLD * TLI_MAX(its * beside_j + beside_r, beside_j + own * beside_r) <= pivot ? r : -1;
}

/* With x the pivot's column: A -= x x^H / d, and L = x / d. */
TLI_INLINE void eliminate_one(tli_front *F, int k, int end) {
    stored *x = F->column[k];
    stored inverse = 1 / x[k];
    for (int c = k + 1; c < end; c++)
        tli_multiple(true, F->size - c, -inverse * tli_mirror(is_hermitian(F), x[c]), x + c,
                     F->column[c] + c);
    tli_multiple(false, F->size - k - 1, inverse, x + k + 1, x + k + 1);
    F->signs |= re(x[k]) > 0 ? TLI_POSITIVE : TLI_NEGATIVE;
}

/* With X the pair's columns: A -= X D^-1 X^H, and L = X D^-1. */
TLI_INLINE void eliminate_pair(tli_front *F, int k, int end) {
    bool hermitian = is_hermitian(F);
    stored *restrict x = F->column[k], *restrict y = F->column[k + 1];
    tli_pair e = tli_pair_inverse(tli_pair_of(hermitian, x[k], x[k + 1], y[k + 1]));
    for (int c = k + 2; c < end; c++)
        for (int i = 0; i < 2; i++) {
            stored factor =
                e.at[i][0] * tli_mirror(hermitian, x[c]) + e.at[i][1] * tli_mirror(hermitian, y[c]);
            tli_multiple(true, F->size - c, -factor, (i ? y : x) + c, F->column[c] + c);
        }
    for (int i = k + 2, size = F->size; i < size; i++) {
        stored held = x[i];
        x[i] = held * e.at[0][0] + y[i] * e.at[1][0];
        y[i] = held * e.at[0][1] + y[i] * e.at[1][1];
    }
    F->paired[k] = true;
    F->signs = TLI_POSITIVE | TLI_NEGATIVE;
}

/* A null column has a null row too, so it gets its pivot at once. */
TLI_CLONES static int try_symmetric(tli_front *F, int done, int end) {
    for (int j = done; j < end; j = TLI_MAX(j + 1, done)) {
        /* Rounding leaves imaginary parts on a Hermitian diagonal. */
        for (int c = done; c < end && is_hermitian(F); c++)
            F->column[c][c] = (stored_real)re(F->column[c][c]);
        stored_real largest = largest_beside(F, done, j + 1, j, j), diagonal = size_at(F, j, j);
        bool null = is_null(F, j, TLI_MAX(largest, diagonal));
        if (null) add_pivot(F, j);
        if (null || diagonal >= THRESHOLD * largest ||
            (!is_null(F, j, diagonal) && grows_little(F, done, j))) {
            if (j != done) PN(front_swap)(F, done, j);
            eliminate_one(F, done++, end);
            continue;
        }
        int r = choose_partner(F, done, end, j);
        if (r < 0) continue;
        PN(front_swap)(F, done, TLI_MIN(j, r));
        PN(front_swap)(F, done + 1, TLI_MAX(j, r));
        eliminate_pair(F, done, end);
        done += 2;
    }
    return done;
}

int PN(try_pivots)(tli_front *F, int done, int end) {
    return F->paired ? try_symmetric(F, done, end) : try_unsymmetric(F, done, end);
}

static bool row_and_column_null(const tli_front *F, int done, int j) {
    if (!is_null(F, j, tli_largest(F->size - done, F->column[j] + done))) return false;
    for (int c = done; c < F->size; c++)
        if (!is_null(F, c, tli_size(F->column[c][j]))) return false;
    return true;
}

/* The column counts as zero, so its pivot changes no other entry. */
int PN(add_null_pivots)(tli_front *F, int done) {
    for (int j = done; j < F->summed; j++) {
        if (F->size > F->summed && (F->paired || !row_and_column_null(F, done, j))) continue;
        PN(front_swap)(F, done, j);
        memset(F->column[done] + done, 0, (size_t)(F->size - done) * sizeof(stored));
        add_pivot(F, done++);
        F->signs = TLI_POSITIVE | TLI_NEGATIVE;
    }
    return done;
}
