/* The model's calls into the library. Compiled for real and for complex. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/engine.h"
#include "methods/spectral/level.h"
#include "model.h"

static void require(const model *m, int status) {
    if (!status) return;
    fprintf(stderr, "%s: %s: %s\n", m->options, tl_error_name(status), tl_message(m->handle));
    abort();
}

/* Each rank has filled in its own entries and left zeros elsewhere. */
static void merge(void *values, int count, MPI_Datatype type) {
    MPI_Allreduce(MPI_IN_PLACE, values, count, type, MPI_SUM, MPI_COMM_WORLD);
}

static void read_level(model *m, const tli_level *l) {
    const tli_layout *layout = &l->layout;
    int n = m->A.rows, through = 0;
    MPI_Scan(&layout->subdomains, &through, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    m->part = POOL(int, n);
    m->vectors = POOL(int, m->subdomains);
    m->row_scale = POOL(double, n);
    m->column_scale = POOL(double, n);
    m->Z = zeros(n, (int)model_figure(m, "vectors_max"));
    for (int s = 0, global = through - layout->subdomains; s < layout->subdomains; s++, global++) {
        const tli_tall *Z = &l->space.piece[s].Z;
        m->vectors[global] = Z->columns;
        m->added += l->subdomain[s].factors.added;
        for (int i = layout->first[s]; i < layout->first[s + 1]; i++) {
            int row = m->share.first + layout->order[i];
            m->part[row] = global;
            m->row_scale[row] = layout->scale[TLI_ROWS][i];
            m->column_scale[row] = layout->scale[TLI_UNKNOWNS][i];
            for (int j = 0; j < Z->columns; j++)
                AT(m->Z, row, j) = tli_tall_entry(Z, i - layout->first[s], j);
        }
    }
    merge(m->part, n, MPI_INT);
    merge(m->vectors, m->subdomains, MPI_INT);
    merge(&m->added, 1, MPI_INT);
    merge(m->row_scale, n, MPI_DOUBLE);
    merge(m->column_scale, n, MPI_DOUBLE);
    merge(m->Z.at, 2 * n * m->Z.columns, MPI_DOUBLE);
}

model model_open(matrix A, const char *format, ...) {
    model m = {.A = A, .B = matrix_tidy(A), .share = share_evenly(A)};
    va_list arguments;
    va_start(arguments, format);
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): it misses va_start on its second pass */
    vsnprintf(m.options, sizeof m.options, format, arguments);
    va_end(arguments);
    require(&m, tl_create(MPI_COMM_WORLD, &m.handle));
    require(&m, tl_set(m.handle, "storage=double matching=off repartition=off enrich=0 threads=1"));
    require(&m, tl_set(m.handle, m.options));
    require(&m, tl_setup(m.handle, &m.share.csr));
    m.overlap = (int)model_figure(&m, "overlap");
    m.block = (int)model_figure(&m, "block_size");
    m.subdomains = (int)model_figure(&m, "subdomains");
    read_level(&m, (const tli_level *)((const tli_engine *)m.handle->engine)->planner.solver);
    for (triplet *e = m.B.entry; e < m.B.entry + m.B.count; e++)
        e->value *= m.row_scale[e->row] * m.column_scale[e->column];
    return m;
}

void model_close(model *m) {
    tl_destroy(&m->handle);
    pool_release();
}

double model_figure(const model *m, const char *name) {
    double value = NAN;
    return tl_get(m->handle, name, &value) ? NAN : value;
}

dense model_apply(const model *m, int op, dense X) {
    int rows = m->share.rows, first = m->share.first;
    scalar *r = POOL(scalar, rows * X.columns), *z = POOL(scalar, rows * X.columns);
    for (int k = 0; k < rows * X.columns; k++) r[k] = (scalar)AT(X, first + k % rows, k / rows);
    require(m, X.columns == 1 && op == TL_PLAIN ? tl_apply(m->handle, r, z)
                                                : tl_apply_many(m->handle, op, X.columns, r, z, rows));
    dense Y = zeros(X.rows, X.columns);
    for (int k = 0; k < rows * X.columns; k++) AT(Y, first + k % rows, k / rows) = z[k];
    merge(Y.at, 2 * Y.rows * Y.columns, MPI_DOUBLE);
    return Y;
}
