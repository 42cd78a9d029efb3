/* The null vectors of the present A: those that the caller has declared, which each A must confirm, and
 * hidden ones. M may amplify a hidden one without bound, and no residual would show that, so it is projected
 * out too. */
#include "api/engine.h"
#include "base/random.h"
#include "sparse/couplings.h"
#include "sparse/null_space.h"

/* ---- The test of one vector ---- */

/* Row i of A v counts as zero within this share of its terms, sum_j |a_ij v_j|. */
#define CANCELLATION 1e-10
/* In balanced units, an entry of v that should be zero may be this share of the largest. */
#define NOISE 1e-12

/* Room for a vector v, and for its test. */
typedef struct {
    tli_sparse *A;
    scalar *v, *product;
    double *doubt; /* how far each entry of v may be off */
    double *sums, *diagonal;
} null_test;

/* Collective. */
static null_test new_test(tli_arena *a, tli_sparse *A) {
    null_test t = {A,
                   TLI_NEW(a, scalar, A->rows),
                   TLI_NEW(a, scalar, A->rows),
                   TLI_NEW(a, double, A->rows),
                   TLI_NEW(a, double, A->rows),
                   TLI_NEW(a, double, A->rows)};
    tli_agree(a->h);
    return t;
}

/* Whether the doubt explains the product in each row, so that no large row can hide another. */
static bool is_explained(const null_test *t, bool transposed) {
    FN(sum_couplings)(t->A, transposed, t->doubt, t->sums, t->diagonal);
    bool remains = false;
    for (int i = 0; i < t->A->rows; i++)
        remains |= magnitude(t->product[i]) > t->sums[i] + t->diagonal[i] * t->doubt[i];
    return !tli_any(t->A->arena.h, remains);
}

/* Whether op(A) v = 0 within the rounding of its terms. */
static bool cancels(const null_test *t, bool transposed) {
    FN(multiply)(t->A, transposed, 1, t->v, NULL, t->product);
    for (int i = 0; i < t->A->rows; i++) t->doubt[i] = CANCELLATION * magnitude(t->v[i]);
    return is_explained(t, transposed);
}

/* sums[j] = sum_i w_i |op(A)_ij|, which is 1 over the unit of unknown j. */
static void sum_balanced_columns(const null_test *t, const tli_balance *balance) {
    FN(sum_couplings)(t->A, !balance->transposed, balance->row_weight, t->sums, t->diagonal);
    for (int j = 0; j < t->A->rows; j++) t->sums[j] += balance->row_weight[j] * t->diagonal[j];
}

/* The same for a v that may have been computed, and so has noise where it should be zero. */
static bool annihilates(const null_test *t, bool transposed) {
    tli_context *h = t->A->arena.h;
    if (cancels(t, transposed)) return true;
    tli_balance balance = {0};
    if (!FN(update_balance)(t->A, transposed, &balance)) sum_balanced_columns(t, &balance);
    tli_release(&balance.arena);
    if (h->status) return false;

    double largest = 0;
    for (int j = 0; j < t->A->rows; j++) largest = TLI_MAX(largest, magnitude(t->v[j]) * t->sums[j]);
    largest = tli_max(h, largest);
    for (int j = 0; j < t->A->rows; j++) t->doubt[j] += NOISE * largest / t->sums[j];
    return is_explained(t, transposed);
}

/* Whether v^H A = 0. It overwrites v. */
static bool annihilates_from_left(const tli_engine *e, const null_test *t) {
    if (e->hermitian) return true;
    for (int i = 0; i < t->A->rows; i++) t->v[i] = conjugate(t->v[i]);
    return annihilates(t, true);
}

/* Keeps in Q those columns of V that are null vectors, and returns the first that is not, or -1. Q may be V.
 * *from_left: all of them are null vectors of A^H too. */
static int keep_null_vectors(const tli_engine *e, const null_test *t, tli_dense V, tli_dense *Q,
                             bool *from_left) {
    int first_false = -1;
    Q->columns = 0;
    *from_left = true;
    for (int j = 0; j < V.columns && !e->arena.h->status; j++) {
        for (int i = 0; i < V.rows; i++) t->v[i] = tli_row(V, i)[j];
        if (!annihilates(t, false)) {
            if (first_false < 0) first_false = j;
            continue;
        }
        for (int i = 0; i < V.rows; i++) tli_row(*Q, i)[Q->columns] = t->v[i];
        Q->columns++;
        *from_left = *from_left && annihilates_from_left(e, t);
    }
    FN(orthonormalize)(e->arena.h, Q, t->v);
    return first_false;
}

/* ---- Declared vectors ---- */

/* The false ones stay among the near-null vectors. */
static void confirm_declared(tli_engine *e, const null_test *t) {
    bool from_left;
    int first_false = keep_null_vectors(e, t, e->declared, &e->declared_null, &from_left);
    e->left_null = tli_columns(e->declared_null, 0, from_left ? e->declared_null.columns : 0);
    if (first_false >= 0)
        tli_warn(e->arena.h,
                 "some of the declared null vectors, first number %d (from 0), are not null vectors of this "
                 "matrix; they count as near-null vectors",
                 first_false);
}

/* ---- Hidden vectors ---- */

/* Adds v, unless the known null vectors span it. It overwrites v. */
static void add_hidden(tli_engine *e, scalar *v) {
    const double least_new_share = 1e-3;
    tli_context *h = e->arena.h;
    tli_dense old = e->hidden.vectors;
    int rows = e->system.A.rows;
    double before = FN(norm)(h, rows, v);
    FN(project_out)(h, e->declared_null, v);
    FN(project_out)(h, old, v);
    double length = FN(norm)(h, rows, v);
    if (!(length > least_new_share * before)) return;

    tli_dense Q = old.columns < old.ld ? old : FN(dense_new)(&e->arena, rows, old.columns + 1);
    if (tli_agree(h)) return;
    if (Q.at != old.at) {
        FN(dense_copy)(old, tli_columns(Q, 0, old.columns));
        tli_drop(&e->arena, old.at);
    }
    for (int i = 0; i < rows; i++) tli_row(Q, i)[old.columns] = v[i] / length;
    e->hidden.vectors = tli_columns(Q, 0, old.columns + 1);
}

static void confirm_hidden(tli_engine *e, const null_test *t) {
    tli_hidden_null *hidden = &e->hidden;
    if (hidden->vectors.columns)
        keep_null_vectors(e, t, hidden->vectors, &hidden->vectors, &hidden->from_left);
}

/* The pressures of a saddle point have a diagonal that is zero, or of the other sign than most. */
static void try_constant_pressure(tli_engine *e, const tli_survey *survey, const null_test *t) {
    const tli_sparse *A = t->A;
    double sign = 2 * survey->positive_diagonals >= A->global_rows - survey->zero_diagonals ? 1 : -1;
    for (int i = 0; i < A->rows; i++) t->v[i] = !survey->fixed[i] && sign * re(tli_diagonal_entry(A, i)) <= 0;
    if (cancels(t, false)) add_hidden(e, t->v);
}

/* The survey has tested it. */
static void take_constant(tli_engine *e) {
    tli_hidden_null *hidden = &e->hidden;
    const tli_sparse *A = &e->system.A;
    if (!hidden->vectors.at) {
        tli_dense Q = FN(dense_new)(&e->arena, A->rows, 1);
        if (tli_agree(e->arena.h)) return;
        hidden->vectors = Q;
    }
    for (int i = 0; i < A->rows; i++) *tli_row(hidden->vectors, i) = 1 / sqrt((double)A->global_rows);
    hidden->vectors.columns = 1;
    hidden->from_left = e->hermitian;
}

static void tell_planner(tli_engine *e) {
    tli_problem *problem = &e->planner.problem;
    problem->null_space = e->declared_null.columns ? e->declared_null : e->hidden.vectors;
    problem->singular = problem->null_space.columns > 0;
}

tli_agreed FN(note_null_vectors)(tli_engine *e, const tli_survey *survey) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_hidden_null *hidden = &e->hidden;
    int64_t rows = e->system.A.global_rows, positive = survey->positive_diagonals;
    bool has_pressures = survey->zero_diagonals || (positive && positive < rows);

    /* The preconditioners of a semidefinite matrix are bounded, which spares them the projections. */
    hidden->may_grow = !tli_may_be_definite(survey, rows);
    if (hidden->is_constant) hidden->vectors.columns = 0;
    if (hidden->of_transpose.columns) {
        tli_drop(&e->arena, hidden->of_transpose.at);
        hidden->of_transpose = (tli_dense){0};
        hidden->transpose_was_sought = false;
    }
    if (e->declared.columns || hidden->vectors.columns || has_pressures) {
        null_test t = new_test(&scratch, &e->system.A);
        if (!h->status && e->declared.columns) confirm_declared(e, &t);
        if (!h->status) confirm_hidden(e, &t);
        if (!h->status && has_pressures && !hidden->vectors.columns) {
            try_constant_pressure(e, survey, &t);
            confirm_hidden(e, &t);
        }
    }
    hidden->is_constant = survey->constant_is_null && !e->declared_null.columns && !hidden->vectors.columns;
    if (!h->status && hidden->is_constant) take_constant(e);
    tell_planner(e);
    return h->status;
}

/* ---- Hidden vectors that no structure gives away ---- */

bool FN(may_hide_null_vectors)(const tli_engine *e) {
    return e->hidden.may_grow && !e->hidden.was_sought && !e->planner.solver->method->exact;
}

bool FN(amplifies)(tli_engine *e, bool transposed) {
    enum { SEED = 21 };
    const double great_gain = 5;
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    null_test t = new_test(&scratch, &e->system.A);
    if (h->status) return false;

    /* M^-1 A g should be near g. Both are measured in balanced units, in which g is of size 1. */
    sum_balanced_columns(&t, &e->balance);
    for (int i = 0; i < t.A->rows; i++) t.v[i] = (2 * tli_uniform(SEED, t.A->first + i) - 1) / t.sums[i];
    FN(multiply)(t.A, transposed, 1, t.v, NULL, t.product);
    FN(apply_projected)(e, transposed, tli_one_vector(t.product), tli_one_vector(t.v));
    if (tli_agree(h)) return false;
    for (int i = 0; i < t.A->rows; i++) t.v[i] *= t.sums[i];
    return FN(norm)(h, t.A->rows, t.v) > great_gain * sqrt((double)t.A->global_rows);
}

tli_agreed FN(seek_null_vectors)(tli_engine *e) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    e->hidden.was_sought = true;
    tli_try attempt = tli_begin_try(h);
    null_test t = new_test(&scratch, &e->system.A);
    tli_dense Y = {0};
    if (!h->status) FN(find_left_null)(e, true, &scratch, &Y);

    /* Y is in the null space of (A^T)^H, the conjugate of A. */
    int known = e->hidden.vectors.columns;
    for (int j = 0; j < Y.columns && !h->status; j++) {
        for (int i = 0; i < Y.rows; i++) t.v[i] = conjugate(tli_row(Y, i)[j]);
        if (annihilates(&t, false)) add_hidden(e, t.v);
    }
    if (e->hidden.vectors.columns > known) {
        e->hidden.is_constant = false;
        e->hidden.from_left = e->hermitian;
        tli_log(h, 1, "found %d null vectors that were not declared", e->hidden.vectors.columns);
    }
    tell_planner(e);
    tli_end_try(attempt, TLI_CODE(TL_ERR_MEMORY), NULL);
    return h->status;
}

tli_agreed FN(seek_null_vectors_of_transpose)(tli_engine *e) {
    tli_context *h = e->arena.h;
    TLI_SCRATCH(scratch, h);
    tli_try attempt = tli_begin_try(h);
    tli_dense Y;
    if (!FN(find_left_null)(e, false, &scratch, &Y) && Y.columns) {
        tli_dense Q = FN(dense_new)(&e->arena, Y.rows, Y.columns);
        if (!tli_agree(h)) e->hidden.of_transpose = Q;
        for (int i = 0; i < Y.rows && !h->status; i++)
            for (int j = 0; j < Y.columns; j++) tli_row(Q, i)[j] = conjugate(tli_row(Y, i)[j]);
    }
    tli_end_try(attempt, TLI_CODE(TL_ERR_MEMORY), NULL);
    return h->status;
}
