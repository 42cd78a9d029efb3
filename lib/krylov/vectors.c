/* A pass takes a block of rows at a time through all of its steps, so each vector comes from memory once. */
#include "krylov/vectors.h"

#include <float.h>
#include <string.h>

#include "base/threads.h"
#include "base/tuning.h"

enum { PIECE = 8192, BLOCK = 256 / PARTS, GROUP = 4 };
/* A piece's row of sums: two squared norms, the count of failed ranks, then the products. */
enum { PLAIN, WEIGHTED, FAILURES, PRODUCTS };

typedef struct {
    const vector_space *space;
    const scalar *in; /* what is measured, or NULL */
    scalar *out;      /* what is formed, or NULL */
    combination terms;
    products wanted;
    norms unit; /* the squares are those of unit * v */
} pass;

static int pieces(const vector_space *space) { return (int)(((int64_t)space->rows + PIECE - 1) / PIECE); }
static int piece_rows(const vector_space *space, int piece) {
    return TLI_MIN(PIECE, space->rows - piece * PIECE);
}
static int sums_of(const pass *p) { return PRODUCTS + PARTS * p->wanted.count; }

void FN(space_reserve)(vector_space *space, tli_arena *arena, int most) {
    space->sums = TLI_NEW(arena, double, (int64_t)(pieces(space) + 1) * (PRODUCTS + PARTS * most));
}

/* Complex numbers are taken apart in the loops below, since compilers do not vectorise their product. */
static inline const double *parts(const scalar *v) { return (const double *)v; }
static inline double real_at(const double *v, int i) { return v[PARTS * i]; }
static inline double imaginary_at(const double *v, int i) { return PARTS == 2 ? v[PARTS * i + 1] : 0; }

/* out = (onto or 0) + `count` terms. Inlined with a constant count, so the inner loop unrolls. */
static inline __attribute__((always_inline)) void add_terms(int n, scalar *out, const scalar *onto, int count,
                                                            const scalar *factor, const scalar *const *vector,
                                                            int first) {
    const double *v[GROUP];
    double a[GROUP], b[GROUP], *to = (double *)out;
    for (int k = 0; k < count; k++)
        v[k] = parts(vector[k] + first), a[k] = re(factor[k]), b[k] = im(factor[k]);
#pragma omp simd
    for (int i = 0; i < n; i++) {
        double x = onto ? real_at(parts(onto), i) : 0, y = 0;
#pragma GCC unroll 4
        for (int k = 0; k < count; k++) {
            x += a[k] * real_at(v[k], i);
            if (PARTS == 1) continue;
            x -= b[k] * imaginary_at(v[k], i);
            y += a[k] * imaginary_at(v[k], i) + b[k] * real_at(v[k], i);
        }
        to[PARTS * i] = x;
        if (PARTS == 2) to[PARTS * i + 1] = onto ? imaginary_at(parts(onto), i) + y : y;
    }
}

/* Only the last group writes to `out`, which may therefore be any of the terms. */
static void combine_block(combination c, int first, int n, scalar *out) {
    scalar partial[BLOCK];
    int k = (c.count - 1) % GROUP + 1;
    scalar *to = k == c.count ? out : partial;
    switch (k) {
    case 1: add_terms(n, to, NULL, 1, c.factor, c.vector, first); break;
    case 2: add_terms(n, to, NULL, 2, c.factor, c.vector, first); break;
    case 3: add_terms(n, to, NULL, 3, c.factor, c.vector, first); break;
    default: add_terms(n, to, NULL, GROUP, c.factor, c.vector, first);
    }
    for (; k < c.count; k += GROUP)
        add_terms(n, k + GROUP == c.count ? out : partial, partial, GROUP, c.factor + k, c.vector + k, first);
}

/* The sum of (unit * u[i]) * (unit * v[i]). Four running sums hide the latency of the additions. */
static inline double real_dot(int n, const double *u, const double *v, double unit) {
    int q = n / 4;
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
    for (int i = 0; i < q; i++) {
        s0 += (unit * u[i]) * (unit * v[i]);
        s1 += (unit * u[i + q]) * (unit * v[i + q]);
        s2 += (unit * u[i + 2 * q]) * (unit * v[i + 2 * q]);
        s3 += (unit * u[i + 3 * q]) * (unit * v[i + 3 * q]);
    }
    for (int i = 4 * q; i < n; i++) s0 += (unit * u[i]) * (unit * v[i]);
    return (s0 + s1) + (s2 + s3);
}

static double square(int n, const scalar *v, double unit) {
    return unit == 1 ? real_dot(PARTS * n, parts(v), parts(v), 1)
                     : real_dot(PARTS * n, parts(v), parts(v), unit);
}

/* sum[k * PARTS] += the real dot product of wanted.vector[k] and v, read as arrays of doubles. */
static void add_real_dots(products wanted, int first, int n, const scalar *v, double *sum) {
    const double *w = parts(v);
    int k = 0;
    for (; k + GROUP <= wanted.count; k += GROUP) {
        const double *u0 = parts(wanted.vector[k] + first), *u1 = parts(wanted.vector[k + 1] + first),
                     *u2 = parts(wanted.vector[k + 2] + first), *u3 = parts(wanted.vector[k + 3] + first);
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
        for (int i = 0; i < PARTS * n; i++) {
            s0 += u0[i] * w[i];
            s1 += u1[i] * w[i];
            s2 += u2[i] * w[i];
            s3 += u3[i] * w[i];
        }
        const double group[GROUP] = {s0, s1, s2, s3};
        for (int j = 0; j < GROUP; j++) sum[(k + j) * PARTS] += group[j];
    }
    for (; k < wanted.count; k++)
        sum[k * PARTS] += real_dot(PARTS * n, parts(wanted.vector[k] + first), w, 1);
}

/* Im(u^H v) = Re(u^H (-i v)), so a complex product is two real ones. */
static void add_products(products wanted, int first, int n, const scalar *v, double *sum) {
    add_real_dots(wanted, first, n, v, sum);
    if (PARTS == 1 || !wanted.count) return;
    scalar turned[BLOCK];
    for (int i = 0; i < n; i++) turned[i] = from_parts(im(v[i]), -re(v[i]));
    add_real_dots(wanted, first, n, turned, sum + 1);
}

static void weigh(int n, const double *weight, const scalar *v, scalar *out) {
#pragma omp simd
    for (int i = 0; i < n; i++) out[i] = weight[i] * v[i];
}

/* The weights are applied one after the other, since their squares may not be representable. */
static void measure_block(const pass *p, int first, int n, double *sum) {
    const scalar *v = p->in + first;
    scalar weighed[BLOCK];
    sum[PLAIN] += square(n, v, p->unit.plain);
    if (p->space->weight) {
        weigh(n, p->space->weight + first, v, weighed);
        sum[WEIGHTED] += square(n, weighed, p->unit.weighted);
        if (p->space->weighted_dots && p->wanted.count) {
            weigh(n, p->space->weight + first, weighed, weighed);
            v = weighed;
        }
    }
    add_products(p->wanted, first, n, v, sum + PRODUCTS);
}

TLI_CLONES __attribute__((flatten)) static void run_piece(void *data, int piece, int thread) {
    (void)thread;
    const pass *p = data;
    double *sum = p->space->sums + (int64_t)(piece + 1) * sums_of(p);
    if (p->in) memset(sum, 0, sums_of(p) * sizeof *sum);
    for (int done = 0, rows = piece_rows(p->space, piece); done < rows; done += BLOCK) {
        int first = piece * PIECE + done, n = TLI_MIN(BLOCK, rows - done);
        if (p->out) combine_block(p->terms, first, n, p->out + first);
        if (p->in) measure_block(p, first, n, sum);
    }
}

/* Runs the pass and returns the roots of its squares. */
static norms run_and_reduce(pass p) {
    const vector_space *space = p.space;
    tli_for_each(space->h->threads, pieces(space), run_piece, &p);
    int count = sums_of(&p);
    double *total = memset(space->sums, 0, count * sizeof *total);
    for (int64_t piece = 1; piece <= pieces(space); piece++)
        for (int k = 0; k < count; k++) total[k] += total[piece * count + k];
    total[FAILURES] = tli_poll_mpi(space->h) || tli_poll(space->h);
    tli_reduce(space->h, total, count, TLI_SUM_DOUBLE);
    if (total[FAILURES] > 0) tli_agree(space->h);
    if (p.wanted.count) memcpy(p.wanted.value, total + PRODUCTS, p.wanted.count * sizeof(scalar));
    return (norms){sqrt(total[PLAIN]), sqrt(total[space->weight ? WEIGHTED : PLAIN])};
}

/* 1 if the norm can be trusted; else the power of two that brings every such vector's squares in range. */
static double unit_for(double norm) { return norm < 0x1p-450 ? 0x1p600 : norm > DBL_MAX ? 0x1p-600 : 1; }

static norms safe_norms(pass p) {
    p.unit = (norms){1, 1};
    norms n = run_and_reduce(p);
    norms unit = {unit_for(n.plain), unit_for(n.weighted)};
    if (unit.plain == 1 && unit.weighted == 1) return n;
    n = run_and_reduce((pass){.space = p.space, .in = p.in, .unit = unit});
    return (norms){n.plain / unit.plain, n.weighted / unit.weighted};
}

void FN(space_combine)(const vector_space *space, scalar *v, combination c) {
    tli_for_each(space->h->threads, pieces(space), run_piece, &(pass){.space = space, .out = v, .terms = c});
}

typedef struct {
    const vector_space *space;
    int rows, columns;
    const scalar *X, *const *in;
    scalar *const *out;
} transformation;

TLI_CLONES __attribute__((flatten)) static void transform_piece(void *data, int piece, int thread) {
    (void)thread;
    enum { ROOM = 32 * BLOCK };
    const transformation *t = data;
    scalar formed[ROOM];
    int most = TLI_MIN(BLOCK, ROOM / t->columns);
    for (int done = 0, rows = piece_rows(t->space, piece); done < rows; done += most) {
        int first = piece * PIECE + done, n = TLI_MIN(most, rows - done);
        for (int j = 0; j < t->columns; j++)
            combine_block((combination){t->rows, t->X + j * t->rows, t->in}, first, n, formed + j * n);
        for (int j = 0; j < t->columns; j++) memcpy(t->out[j] + first, formed + j * n, n * sizeof *formed);
    }
}

void FN(space_transform)(const vector_space *space, int rows, int columns, const scalar *X,
                         const scalar *const *in, scalar *const *out) {
    transformation t = {space, rows, columns, X, in, out};
    if (columns) tli_for_each(space->h->threads, pieces(space), transform_piece, &t);
}

norms FN(space_measure)(const vector_space *space, const scalar *v, products p) {
    return safe_norms((pass){.space = space, .in = v, .wanted = p});
}

norms FN(space_update)(const vector_space *space, scalar *v, combination c, products p) {
    return safe_norms((pass){.space = space, .in = v, .out = v, .terms = c, .wanted = p});
}

scalar FN(space_dot)(const vector_space *space, const scalar *u, const scalar *v) {
    scalar value = 0;
    vector_space bare = *space;
    if (!bare.weighted_dots) bare.weight = NULL;
    run_and_reduce((pass){.space = &bare, .in = v, .wanted = {1, &u, &value}, .unit = {1, 1}});
    return value;
}

TLI_CLONES static void largest_in_piece(void *data, int piece, int thread) {
    (void)thread;
    const pass *p = data;
    const double *v = parts(p->in + piece * PIECE);
    double largest = 0, poison = 0;
    int n = PARTS * piece_rows(p->space, piece);
#pragma omp simd reduction(max : largest) reduction(+ : poison)
    for (int i = 0; i < n; i++) {
        largest = TLI_MAX(largest, fabs(v[i]));
        poison += 0 * v[i];
    }
    p->space->sums[piece] = poison == 0 ? largest : INFINITY;
}

double FN(space_largest)(const vector_space *space, const scalar *v) {
    tli_for_each(space->h->threads, pieces(space), largest_in_piece, &(pass){.space = space, .in = v});
    double largest = 0;
    for (int piece = 0; piece < pieces(space); piece++) largest = fmax(largest, space->sums[piece]);
    return tli_max(space->h, largest);
}

void FN(space_copy)(const vector_space *space, scalar *to, const scalar *from) {
    if (!space->rows || to == from) return;
    if (from)
        FN(space_combine)(space, to, (combination){1, &(scalar){1}, &from});
    else
        memset(to, 0, space->rows * sizeof *to);
}
