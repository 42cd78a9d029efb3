/* Fixed rows are solved first. With y = b / diag(A) in those rows and 0 elsewhere, the Krylov method gets the
 * system A (x - y) = b - A y. Its right-hand side is the same however the values were imposed: by identity
 * rows, by a penalty, or by elimination. So no norm of it is ruled by the rows that are easiest to satisfy.
 */
#include <string.h>

#include "api/solve.h"
#include "sparse/couplings.h"
#include "sparse/null_space.h"

tli_agreed FN(lift_fixed_rows)(tli_solve *s) {
    tli_sparse *A = &s->e->system.A;
    const uint8_t *fixed = s->e->balance.fixed;
    const scalar *b = s->b;
    s->is_lifted = true;
    if (s->e->balance.is_diagonal) return TL_OK; /* keep_uncoupled_rows makes one iteration exact */
    scalar *y = TLI_ZERO(s->arena, scalar, A->rows), *left = TLI_NEW(s->arena, scalar, A->rows);
    if (tli_agree(s->h)) return s->h->status;

    bool any_value = false;
    for (int i = 0; i < A->rows; i++) {
        if (!fixed[i]) continue;
        y[i] = b[i] / tli_diagonal_entry(A, i);
        any_value |= y[i] != 0;
    }

    /* A step of Jacobi brings the guess to the fixed values: x_i - y_i = -sum_j a_ij x_j / a_ii, over j != i.
     */
    FN(multiply_couplings)(A, s->transposed, fixed, s->x, left);
    for (int i = 0; i < A->rows; i++)
        if (fixed[i]) s->x[i] = -left[i] / tli_diagonal_entry(A, i);
    if (!tli_any(s->h, any_value)) return TL_OK;

    /* b - A y, in which the diagonal's part cancels exactly. */
    FN(multiply_couplings)(A, s->transposed, NULL, y, left);
    for (int i = 0; i < A->rows; i++) left[i] = (fixed[i] ? 0 : b[i]) - left[i];
    s->norm_of_b = FN(norm)(s->h, A->rows, b);
    s->b = left;
    s->lift = y;
    return TL_OK;
}

void FN(keep_uncoupled_rows)(const tli_solve *s, const scalar *r, scalar *z) {
    if (!s->is_lifted) return;
    const tli_sparse *A = &s->e->system.A;
    const uint8_t *kind = s->e->balance.fixed, *end = kind + A->rows;
    for (const uint8_t *at = kind; (at = memchr(at, TLI_UNCOUPLED_ROW, (size_t)(end - at))); at++) {
        int i = (int)(at - kind);
        z[i] = r[i] == 0 ? 0 : r[i] / tli_diagonal_entry(A, i);
    }
}

void FN(restore_fixed_rows)(const tli_solve *s) {
    for (int i = 0; s->lift && i < s->e->system.A.rows; i++) s->x[i] += s->lift[i];
}
