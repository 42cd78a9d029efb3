/* The model's subdomains, from the definitions. */
#include "model.h"

#include <string.h>

static void add_node(region *r, int block, int row) {
    if (r->place[row] >= 0) return;
    for (int q = 0; q < block; q++)
        r->row[r->place[row / block * block + q] = r->reach++] = row / block * block + q;
}

/* One layer of the graph of A + A^T, in whole nodes. */
static void add_layer(const model *m, region *r) {
    r->size = r->reach;
    for (const triplet *e = m->A.entry; e < m->A.entry + m->A.count; e++) {
        if (e->value == 0) continue;
        if (r->place[e->row] >= 0 && r->place[e->row] < r->size) add_node(r, m->block, e->column);
        if (r->place[e->column] >= 0 && r->place[e->column] < r->size) add_node(r, m->block, e->row);
    }
}

region region_of(const model *m, int subdomain) {
    region r = {.row = POOL(int, m->A.rows), .place = POOL(int, m->A.rows)};
    memset(r.place, -1, sizeof(int) * m->A.rows);
    for (int i = 0; i < m->A.rows; i++)
        if (m->part[i] == subdomain) add_node(&r, 1, i);
    r.own = r.reach;
    for (int layer = 0; layer <= m->overlap; layer++) add_layer(m, &r);
    return r;
}

dense region_block(matrix A, region r, int rows, int first, int end) {
    dense block = zeros(rows, end - first);
    for (const triplet *e = A.entry; e < A.entry + A.count; e++) {
        int i = r.place[e->row], j = r.place[e->column];
        if (i >= 0 && i < rows && j >= first && j < end) AT(block, i, j - first) += e->value;
    }
    return block;
}

void add_region_block(dense X, region r, int first, dense block) {
    for (int j = 0; j < block.columns; j++)
        for (int i = 0; i < block.rows; i++) AT(X, r.row[i], r.row[first + j]) += AT(block, i, j);
}

dense region_basis(const model *m, int subdomain, region r) {
    dense Z = zeros(r.own, m->vectors[subdomain]);
    for (int j = 0; j < Z.columns; j++)
        for (int i = 0; i < r.own; i++) AT(Z, i, j) = AT(m->Z, r.row[i], j);
    return Z;
}

dense region_transfer(const model *m, region r) {
    dense minus_own = zeros(r.own, r.size);
    for (int i = 0; i < r.own; i++) AT(minus_own, i, i) = -1;
    return times(times(minus_own, inverse(region_block(m->B, r, r.size, 0, r.size))),
                 region_block(m->B, r, r.size, r.size, r.reach));
}

dense region_splitting(const model *m, region r, bool absolute) {
    dense L = region_block(m->A, r, r.size, 0, r.size), N = region_block(m->A, r, r.size, r.size, r.reach);
    for (int j = 0; j < N.columns; j++)
        for (int i = r.own; i < r.size; i++)
            if (absolute)
                AT(L, i, i) -= cabs(AT(N, i, j));
            else
                AT(L, i, i - i % m->block + j % m->block) += AT(N, i, j);
    return L;
}

static int count_below(const double *theta, int n, double limit) {
    int count = 0;
    while (count < n && theta[count] < limit) count++;
    return count;
}

/* The span of the first vectors on the own rows, in B's units. */
static dense own_span(const model *m, region r, dense U, int count) {
    dense V = zeros(r.own, count);
    for (int j = 0; j < count; j++)
        for (int i = 0; i < r.own; i++) AT(V, i, j) = AT(U, i, j) / m->column_scale[r.row[i]];
    return orthonormal(V);
}

comparison compare_with_pencil(const model *m, int subdomain, bool absolute, double threshold, int cap,
                               double margin) {
    const double zero = 1e-10;
    region r = region_of(m, subdomain);
    dense DAD = region_block(m->A, r, r.size, 0, r.size), Z = region_basis(m, subdomain, r), U;
    for (int j = 0; j < r.size; j++)
        for (int i = j < r.own ? r.own : 0; i < r.size; i++) AT(DAD, i, j) = 0;
    const double *theta = pencil_eigenvalues(region_splitting(m, r, absolute), DAD, &U);

    comparison c = {.kernel = count_below(theta, r.size, zero),
                    .below_threshold = count_below(theta, r.size, threshold)};
    bool capped = cap < r.size;
    double low = capped ? fmin(threshold, theta[cap]) : threshold;
    double high = capped ? fmin(threshold, theta[cap - 1]) : threshold;
    c.wanted = count_below(theta, r.size, low * (1 - margin) - zero);
    c.missing = norm(without(Z, own_span(m, r, U, c.wanted)));
    c.surplus = norm(without(own_span(m, r, U, count_below(theta, r.size, high * (1 + margin) + zero)), Z));
    return c;
}
