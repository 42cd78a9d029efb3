/* tl_solve_many. */
#include "client.h"

enum { N = 30, ROWS = N * N, GAP = 2, MARK = 42 };

static matrix under(int op, matrix A) {
    matrix B = {.rows = A.rows, .is_complex = A.is_complex};
    for (const triplet *e = A.entry; e < A.entry + A.count; e++)
        matrix_add(&B, op ? e->column : e->row, op ? e->row : e->column,
                   op == TL_ADJOINT ? conj(e->value) : e->value);
    return B;
}

typedef struct {
    int count, stride, parts;
    double *b, *x;
    number **whole;
} block;

/* Column 1 is zero, and the others differ widely in size. */
static block block_for(const client *c, int count) {
    int parts = 1 + c->whole.is_complex, stride = c->rows + GAP;
    block B = {count,
               stride,
               parts,
               POOL(double, parts *stride *count),
               POOL(double, parts *stride *count),
               POOL(number *, count)};
    for (int k = 0; k < count; k++) {
        B.whole[k] = any_vector(c, (uint64_t)k);
        for (int i = 0; i < c->whole.rows; i++) B.whole[k][i] *= k == 1 ? 0 : pow(1e3, k % 5);
        if (c->rows)
            memcpy(B.b + parts * stride * k, take(c, B.whole[k], true), parts * c->rows * sizeof *B.b);
        B.x[parts * (stride * k + c->rows)] = MARK;
    }
    return B;
}

static double residual_of(const client *c, int op, const block *B, int k) {
    const double *x = B->x + B->parts * B->stride * k;
    number *whole = gather(c, x, false);
    CHECK(x[B->parts * c->rows] == MARK, "what lies between the columns stays");
    return k == 1 ? vector_norm(c->whole.rows, whole)
                  : true_residual(under(op, c->whole), B->whole[k], whole);
}

static void check_block(const client *c, const char *what, int op, int count) {
    block B = block_for(c, count);
    SUCCEEDS(c->p, tl_solve_many(c->p, op, count, B.b, B.x, B.stride));
    double most = 0;
    for (int k = 0; k < count; k++) {
        double residual = residual_of(c, op, &B, k), reported = figure(c, TEXT("residual[%d]", k));
        CHECK(residual <= 1.001e-8 && fabs(residual - reported) < 1e-12 &&
                  figure(c, TEXT("converged[%d]", k)),
              "%s, op %d, column %d of %d: residual %g, reported %g", what, op, k, count, residual, reported);
        most = fmax(most, figure(c, TEXT("iterations[%d]", k)));
    }
    CHECK(figure(c, "iterations") == most && most <= 30 && figure(c, "converged"), "%s: %g iterations", what,
          most);
    if (op != TL_PLAIN) return;
    double together = figure(c, "iterations[0]");
    CHECK(count < 2 || !figure(c, "iterations[1]"), "a column that has converged drops out");
    CHECK(fabs(solve_for(c, B.whole[0]).iterations - together) <= 1, "%s: as many iterations as alone", what);
}

static void every_method_and_op(void) {
    const char *const options[] = {"method=aggregation", "method=spectral", "method=direct",
                                   "method=aggregation krylov=bicgstab"};
    const int counts[] = {1, 3, 7, 19};
    EACH(o, options) REAL_AND_COMPLEX for (int hermitian = 0; hermitian < 2; hermitian++) {
        matrix A = (hermitian ? definite : convection)(N, N, is_complex);
        int variant = o + is_complex + 2 * hermitian;
        client c = variant % 3 == 0 ? labelled_client(A, TL_SHARED_ROWS)
                                    : client_of(share_without(MPI_COMM_WORLD, A, variant % 3 - 2));
        if (set_up(&c, options[o]))
            for (int op = TL_PLAIN; op <= TL_ADJOINT; op++)
                check_block(&c, options[o], op, counts[(variant + op) % COUNT(counts)]);
        tl_destroy(&c.p);
        pool_release();
    }
}

static void declared_null_space(void) {
    for (int op = TL_PLAIN; op <= TL_ADJOINT; op++) {
        client c = plain_client(matrix_scaled(neumann_laplacian(N, N), 1 + I));
        double *ones = POOL(double, c.rows);
        for (int i = 0; i < c.rows; i++) ones[i] = 1;
        SUCCEEDS(c.p, prepare(&c, ""));
        SUCCEEDS(c.p, tl_set_near_null(c.p, c.rows, 1, ones, TL_EXACT_NULL));
        set_up(&c, "method=aggregation");
        block B = block_for(&c, 4);
        SUCCEEDS(c.p, tl_solve_many(c.p, op, 4, B.b, B.x, B.stride));
        number mean = 0;
        for (int i = 0; i < ROWS; i++) mean += B.whole[3][i] / ROWS;
        for (int i = 0; i < ROWS; i++) B.whole[3][i] -= mean;
        CHECK(residual_of(&c, op, &B, 3) <= 1.001e-8, "op %d: %s", op, tl_message(c.p));
        tl_destroy(&c.p);
    }
}

static void failures(void) {
    client c = plain_client(convection(N, N, false));
    block B = block_for(&c, 3);
    SUCCEEDS(c.p, prepare(&c, "method=aggregation"));
    FAILS(c.p, tl_solve_many(c.p, TL_PLAIN, 3, B.b, B.x, B.stride), TL_ERR_STATE, "tl_setup");
    set_up(&c, "max_iterations=2");
    SUCCEEDS(c.p, tl_solve_many(c.p, TL_PLAIN, 0, NULL, NULL, 0));
    FAILS(c.p, tl_solve_many(c.p, 3, 3, B.b, B.x, B.stride), TL_ERR_ARGUMENT, "op 3");
    FAILS(c.p, tl_solve_many(c.p, TL_PLAIN, -1, B.b, B.x, B.stride), TL_ERR_ARGUMENT, "count -1");
    FAILS(c.p, tl_solve_many(c.p, TL_PLAIN, 3, B.b, B.x, on_last_rank() ? 5 : B.stride), TL_ERR_ARGUMENT,
          "stride");
    FAILS(c.p, tl_solve_many(c.p, TL_PLAIN, 3, on_last_rank() ? NULL : B.b, B.x, B.stride), TL_ERR_ARGUMENT,
          "NULL");

    FAILS(c.p, tl_solve_many(c.p, TL_PLAIN, 3, B.b, B.x, B.stride), TL_NOT_CONVERGED, "column 0");
    CHECK(!figure(&c, "converged") && figure(&c, "converged[1]") && figure(&c, "iterations[2]") == 2,
          "the figures");
    double residual = residual_of(&c, TL_PLAIN, &B, 2);
    CHECK(residual < 0.5 && fabs(residual / figure(&c, "residual[2]") - 1) < 1e-6,
          "each column has its best iterate");

    double first = B.x[0];
    if (on_last_rank()) B.b[2 * B.stride] = INFINITY;
    FAILS(c.p, tl_solve_many(c.p, TL_PLAIN, 3, B.b, B.x, B.stride), TL_ERR_VALUE, "right-hand side");
    CHECK(B.x[0] == first, "x is untouched");
    tl_destroy(&c.p);
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(every_method_and_op), CASE(declared_null_space), CASE(failures)};
    return test_main(argc, argv, cases, COUNT(cases));
}
