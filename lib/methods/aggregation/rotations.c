/* The rotations of an elastic body, from its matrix alone.
 *
 * If X holds the nodes' coordinates, the rotations are R_k X = e_k x X. None of them has energy just if X is
 * a null vector of T = sum of R_k^T A R_k, whose blocks are trace(A_ij) I - A_ij^T. Aggregates need no more
 * than a vector that is locally a multiple of the coordinates plus a constant, so walls do no harm. The
 * scalar matrix L of the traces is of T's size on all vectors but those. So a few steps of Lanczos's method
 * on T, preconditioned by a cycle for L, find one. */
#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "base/tuning.h"
#include "methods/aggregation/hierarchy.h"
#include "sparse/lookup.h"

enum { SAMPLE = 200, SEED = 25, FEWEST_STEPS = 16, MOST_STEPS = 40, FEWEST_NODES = 200, LANES = 4 };
enum { MOST_AXES = 3 };
/* In a body, this share of the nodes annihilates each translation, up to BALANCED of the couplings between
 * components; and those are at least COUPLED of the others. */
#define INTERIOR 0.2
#define BALANCED 1e-2
#define COUPLED 0.01
/* Where a row sums to this share of its diagonal, mass makes the rotations needless. */
#define MASS 0.2
/* A node that is free along one axis only has no use for that coordinate, which would be a null vector of T
 * by itself. So a diagonal entry under this share of the trace is raised. */
#define IDLE 0.05
/* The Ritz pair serves once its residual is under this times the root of its value. */
#define CONVERGED 0.2
/* With a larger least Ritz value, no rotation is near A's null space. */
#define NO_ROTATIONS 0.2

typedef float lanes __attribute__((vector_size(LANES * sizeof(float))));

typedef struct {
    const tli_blocks *A;
    scalar factor;   /* makes A's diagonal positive and of size 1 */
    float *dual;     /* T's blocks, by columns */
    float *row_sums; /* of those, before they are rounded */
    scalar *trace;
    tli_sparse L;
    tli_solver *cycle;

    scalar *r, *previous, *z;
    float *basis[MOST_STEPS]; /* with the ghosts */
    int steps;
    double alpha[MOST_STEPS], beta[MOST_STEPS + 1];
} lanczos;

static int rotations_in(int dimension) { return dimension * (dimension - 1) / 2; }

typedef struct {
    bool is_coupled, is_interior;
    scalar diagonal; /* the sum of its components' */
} node_kind;

static node_kind classify_node(const tli_sparse *A, int b, int node) {
    const scalar *value = A->value;
    double within = 0, between = 0, residue = 0;
    bool is_stiffness = true;
    scalar trace = 0;
    for (int q = 0, i = node * b; q < b; q++, i++) {
        scalar sum[MOST_AXES] = {0}, diagonal = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int c = (int)(tli_global(A, A->column[k]) % b);
            sum[c] += value[k];
            if (A->column[k] == i) diagonal = value[k];
            if (A->column[k] / b != node) *(c == q ? &within : &between) += magnitude(value[k]);
        }
        for (int c = 0; c < b; c++) residue += c == q ? 0 : magnitude(sum[c]);

        /* A pressure's diagonal has the other sign, or is that of a mass matrix. */
        is_stiffness &=
            re(conjugate(trace) * diagonal) >= 0 && magnitude(sum[q]) < MASS * magnitude(diagonal);
        trace += diagonal;
    }
    return (node_kind){within > 0,
                       is_stiffness && between > COUPLED * within && residue <= BALANCED * between, trace};
}

scalar FN(stiffness_of_body)(const tli_problem *problem, int block) {
    const tli_sparse *A = problem->A;
    bool is_told = problem->near_null.columns || problem->field;
    if (!problem->survey->free_hermitian && !problem->survey->symmetric) return 0;
    if (block < 2 || block > MOST_AXES || is_told || A->global_rows <= (int64_t)block * FEWEST_NODES)
        return 0;
    struct {
        double sampled, interior;
        scalar diagonal;
    } sum = {0};
    for (int s = 0, samples = tli_sample_size(A, SAMPLE), nodes = A->rows / block; s < samples; s++) {
        node_kind node = classify_node(A, block, (int)(tli_uniform(SEED, s) * nodes));
        sum.sampled += node.is_coupled;
        sum.interior += node.is_interior;
        sum.diagonal += node.is_interior ? node.diagonal : 0;
    }
    tli_reduce(A->arena.h, &sum, 2 + PARTS, TLI_SUM_DOUBLE);
    return sum.interior > INTERIOR * sum.sampled ? sum.diagonal / sum.interior : 0;
}

/* ---- T and L ---- */

TLI_INLINE void split_blocks(int b, const lanczos *l, int begin, int end) {
    const double largest = 1e30; /* a penalty stays one, and within a float's range */
    const tli_sparse *N = &l->A->nodes;
    for (size_t i = (size_t)begin; i < (size_t)end; i++) {
        double sum[MOST_AXES * MOST_AXES] = {0};
        for (int64_t k = N->start[i]; k < N->start[i + 1]; k++) {
            const scalar *block = (const scalar *)N->value + k * b * b;
            double a[MOST_AXES * MOST_AXES], trace = 0;
            for (int e = 0; e < b * b; e++) a[e] = TLI_MIN(re(l->factor * block[e]), largest);
            for (int q = 0; q < b; q++) trace += a[q * (b + 1)];
            l->trace[k] = trace;
            for (int e = 0; e < b * b; e++) {
                double entry = (e % (b + 1) ? 0 : trace) - a[e % b * b + e / b];
                if (N->column[k] == (int)i && e % (b + 1) == 0 && entry < IDLE * trace) entry = trace;
                l->dual[k * b * b + e] = (float)entry;
                sum[e] += entry;
            }
        }
        for (int e = 0; e < b * b; e++) l->row_sums[i * b * b + e] = (float)sum[e];
    }
}

static void split_range(void *data, int begin, int end) {
    const lanczos *l = data;
    if (l->A->size == 2)
        split_blocks(2, l, begin, end);
    else
        split_blocks(3, l, begin, end);
}

/* L shares the pattern of A's nodes, and has a halo for the basis. */
static tli_agreed build_cycle(lanczos *l, tli_arena *a, const tli_hierarchy *H, const tli_problem *whole) {
    tli_context *h = a->h;
    const tli_sparse *N = &l->A->nodes;
    int64_t blocks = N->start[N->rows], entries = blocks * l->A->size * l->A->size;
    l->dual = TLI_NEW(a, float, entries + LANES);
    l->row_sums = TLI_ZERO(a, float, (int64_t)N->rows * l->A->size * l->A->size + LANES);
    l->L = *N;
    l->L.arena = (tli_arena){.h = h};
    l->L.value = l->trace = TLI_NEW(a, scalar, blocks);
    l->L.ghost_value = TLI_NEW(a, scalar, N->ghosts);
    if (tli_scatter_create(a, N->ranges, N->ghosts, N->ghost, NULL, sizeof(lanes), &l->L.halo))
        return h->status;
    memset(l->dual + entries, 0, sizeof(lanes));
    tli_for_range(h, N->rows, split_range, l);

    tli_plan plan = *H->solver.plan;
    plan.block_size = 1;
    plan.repartition = TLI_OFF;
    tli_problem problem = FN(block_problem)(whole, &l->L);
    problem.singular = whole->singular;
    if (FN(solver_for_coarse)(problem, &plan, &l->cycle)) return h->status;
    l->cycle->method->reserve(l->cycle, l->A->size, false);
    return tli_agree(h);
}

/* The lanes past a node's own hold what follows it, and are ignored. */
TLI_INLINE lanes load(const float *from) {
    lanes x;
    memcpy(&x, from, sizeof x);
    return x;
}

/* previous = T v - beta previous, for the last vector v of the basis. The blocks multiply differences, or
 * their rounding would give a stiff inclusion's translation more energy than its soft surroundings do. */
TLI_INLINE void multiply_nodes(int b, const lanczos *l, int begin, int end) {
    const tli_sparse *N = &l->A->nodes;
    const float *v = l->basis[l->steps];
    for (size_t i = (size_t)begin; i < (size_t)end; i++) {
        lanes own = load(v + i * b), sum[MOST_AXES] = {{0}};
        for (int c = 0; c < b; c++) sum[c] = load(l->row_sums + (i * b + c) * b) * own[c];
        for (int64_t k = N->start[i]; k < N->start[i + 1]; k++) {
            tli_prefetch(l->dual + k * b * b, TLI_AHEAD);
            lanes difference = load(v + (size_t)N->column[k] * b) - own;
            for (int c = 0; c < b; c++) sum[c] += load(l->dual + (k * b + c) * b) * difference[c];
        }
        lanes product = sum[0] + sum[1] + sum[2];
        scalar *w = l->previous + i * b;
        for (int q = 0; q < b; q++) w[q] = product[q] - l->beta[l->steps] * w[q];
    }
}

TLI_CLONES static void multiply_range(void *data, int begin, int end) {
    const lanczos *l = data;
    if (l->A->size == 2)
        multiply_nodes(2, l, begin, end);
    else
        multiply_nodes(3, l, begin, end);
}

/* ---- Lanczos's method ---- */

/* z = L^-1 r, for each component. Returns the norm of r that this gives. */
static double precondition(const lanczos *l) {
    int b = l->A->size;
    tli_vectors r = {l->r, b, b, 1, .conjugated = false}, z = {l->z, b, b, 1, .conjugated = false};
    l->cycle->method->apply(l->cycle, false, r, z);
    double square = 0;
    for (int k = 0; k < l->L.rows * b; k++) square += re(l->r[k]) * re(l->z[k]);
    tli_reduce(l->L.arena.h, &square, 1, TLI_SUM_DOUBLE);
    return square > 0 && isfinite(square) ? sqrt(square) : 0;
}

/* White noise in each node's units. A node that is fixed stays 0 throughout. */
static void start(lanczos *l) {
    const tli_sparse *L = &l->L;
    int b = l->A->size;
    for (int i = 0; i < L->rows; i++) {
        double couplings = 0;
        for (int64_t k = L->start[i]; k < L->start[i + 1]; k++)
            couplings += L->column[k] == i ? 0 : magnitude(l->trace[k]);
        for (int q = 0; q < b; q++)
            l->r[i * b + q] = sqrt(couplings) * (tli_uniform(SEED, (L->first + i) * b + q) - 0.5);
    }
    l->beta[0] = precondition(l);
}

static tli_agreed take_step(lanczos *l, tli_arena *a) {
    tli_context *h = a->h;
    int b = l->A->size, rows = l->L.rows * b;
    int64_t columns = rows + (int64_t)l->L.ghosts * b;
    float *v = l->basis[l->steps] = TLI_NEW(a, float, columns + LANES);
    if (tli_agree(h)) return h->status;
    memset(v + columns, 0, sizeof(lanes));
    double inverse = 1 / l->beta[l->steps], alpha = 0;
    for (int k = 0; k < rows; k++) {
        v[k] = (float)(inverse * re(l->z[k]));
        l->r[k] *= inverse;
    }
    tli_fetch(&l->L.halo, v, v + rows, b * sizeof *v);
    tli_for_range(h, l->L.rows, multiply_range, l);

    scalar *w = l->previous;
    for (int k = 0; k < rows; k++) alpha += re(w[k]) * v[k];
    tli_reduce(h, &alpha, 1, TLI_SUM_DOUBLE);
    for (int k = 0; k < rows; k++) w[k] -= alpha * l->r[k];
    l->previous = l->r;
    l->r = w;
    l->alpha[l->steps++] = isfinite(alpha) ? alpha : 1;
    l->beta[l->steps] = precondition(l);
    return TL_OK;
}

/* The least eigenvalue of the tridiagonal matrix, and its vector y. That matrix is not negative, so they are
 * its least singular value and vector. */
static double least_ritz_pair(const lanczos *l, double *y) {
    TLI_SCRATCH(scratch, l->L.arena.h);
    int n = l->steps;
    double sigma[MOST_STEPS];
    tli_dense S = {n, n, n, TLI_ZERO(&scratch, scalar, n * n)}, V = FN(dense_new)(&scratch, n, n);
    if (!S.at || !V.at) return 0;
    for (int k = 0; k < n; k++) {
        tli_row(S, k)[k] = l->alpha[k];
        if (k) tli_row(S, k)[k - 1] = tli_row(S, k - 1)[k] = l->beta[k];
    }
    if (FN(dense_principal)(&scratch, S, 0, sigma, V)) return 0;
    for (int k = 0; k < n; k++) y[k] = re(tli_row(V, k)[n - 1]);
    return sigma[n - 1];
}

/* Leaves *X NULL if it finds no rotations. */
static tli_agreed find_coordinates(lanczos *l, tli_arena *scratch, tli_arena *for_X, float **X) {
    tli_context *h = scratch->h;
    int rows = l->L.rows * l->A->size;
    l->r = TLI_NEW(scratch, scalar, rows);
    l->z = TLI_NEW(scratch, scalar, rows);
    l->previous = TLI_ZERO(scratch, scalar, rows);
    if (tli_agree(h)) return h->status;

    double theta = 1, y[MOST_STEPS] = {0};
    start(l);
    for (bool goes_on = l->beta[0] > 0; goes_on;) {
        if (take_step(l, scratch)) return h->status;
        double beta = l->beta[l->steps];
        if (l->steps < FEWEST_STEPS && beta > 0) continue;
        theta = least_ritz_pair(l, y);
        goes_on = tli_any(h, l->steps < MOST_STEPS && theta <= NO_ROTATIONS &&
                                 beta * fabs(y[l->steps - 1]) > CONVERGED * sqrt(theta));
    }
    tli_log(h, 2, "the search for rotations took %d steps, to an energy of %.1e", l->steps, theta);
    if (tli_any(h, theta > NO_ROTATIONS)) return tli_agree(h);

    *X = TLI_ZERO(for_X, float, rows);
    for (int s = 0; s < l->steps && *X; s++)
        for (int k = 0; k < rows; k++) (*X)[k] += (float)y[s] * l->basis[s][k];
    return tli_agree(h);
}

/* Rotation a is in the plane of the axes a and a + 1. */
static tli_agreed append_rotations(const float *X, int nodes, tli_arena *a, tli_modes *modes) {
    int b = modes->constants, count = b + rotations_in(b);
    tli_drop(a, modes->at);
    *modes = (tli_modes){count, b, TLI_ZERO(a, scalar, (int64_t)nodes * b * count)};
    for (size_t first = 0; first < (size_t)nodes * b && modes->at; first += b) {
        scalar *at = modes->at + first * count;
        for (int q = 0; q < b; q++) at[q * count + q] = 1;
        for (int axis = 0; axis < rotations_in(b); axis++) {
            int next = (axis + 1) % b;
            at[axis * count + b + axis] = -X[first + next];
            at[next * count + b + axis] = X[first + axis];
        }
    }
    return tli_agree(a->h);
}

tli_agreed FN(add_rotations)(tli_hierarchy *H, const tli_problem *problem, const tli_blocks *A, bool again,
                             tli_arena *a, tli_modes *modes) {
    tli_context *h = a->h;
    if (!again && H->stiffness != 0) {
        lanczos l = {.A = A, .factor = 1 / H->stiffness};
        TLI_SCRATCH(scratch, h);
        if (!build_cycle(&l, &scratch, H, problem))
            find_coordinates(&l, &scratch, &H->layout.arena, &H->coordinates);
        FN(solver_release)(&l.cycle);
        tli_release(&l.L.arena);
    }
    return h->status || !H->coordinates ? h->status
                                        : append_rotations(H->coordinates, A->nodes.rows, a, modes);
}
