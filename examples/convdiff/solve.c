#include "solve.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static int make_right_hand_side(tl_preconditioner *p, const convdiff_matrix *A, convdiff_rhs rhs, double *b) {
    if (rhs == RHS_BOUNDARY)
        convdiff_boundary_values(A, b);
    else
        convdiff_random(A, b);
    return rhs == RHS_PRODUCT ? tl_multiply(p, b, b) : TL_OK;
}

/* `b` is followed by x, which is 0 again afterwards. */
static int apply_once(tl_preconditioner *p, const convdiff_matrix *A, double *b) {
    double *x = b + A->rows;
    int status = tl_apply(p, b, x);
    for (int64_t i = 0; i < A->rows; i++) x[i] = 0;
    return status;
}

const char *convdiff_solve(MPI_Comm comm, tl_preconditioner *p, convdiff_problem problem, convdiff_rhs rhs) {
    convdiff_matrix A;
    const char *failure = convdiff_assemble(comm, problem, &A);
    if (failure) return failure;
    tl_matrix rows = convdiff_rows(&A);
    int status = tl_setup(p, &rows);
    convdiff_free(&A); /* the library has its own copy */
    if (status != TL_OK) return tl_message(p);

    double *b = calloc(2 * A.rows + 1, sizeof *b); /* and then x */
    int allocated = b != NULL;
    MPI_Allreduce(MPI_IN_PLACE, &allocated, 1, MPI_INT, MPI_MIN, comm);
    if (!b || !allocated) {
        free(b);
        return "no memory for the vectors";
    }
    status = make_right_hand_side(p, &A, rhs, b);
    /* The figures on one application's messages come from a call of tl_apply. */
    if (status == TL_OK) status = apply_once(p, &A, b);
    if (status == TL_OK) status = tl_solve(p, b, b + A.rows);
    free(b);
    return status == TL_OK || status == TL_NOT_CONVERGED ? NULL : tl_message(p);
}

double figure(tl_preconditioner *p, const char *name) {
    double value;
    return tl_get(p, name, &value) == TL_OK ? value : NAN;
}

static void print_reduced(MPI_Comm comm, tl_preconditioner *p, const char *name, MPI_Op op) {
    int rank;
    double own = figure(p, name), all = 0;
    MPI_Comm_rank(comm, &rank);
    MPI_Reduce(&own, &all, 1, MPI_DOUBLE, op, 0, comm);
    if (!rank && isfinite(all)) printf(", \"%s%s\": %.15g", name, op == MPI_SUM ? "_total" : "", all);
}

void print_figures(MPI_Comm comm, tl_preconditioner *p) {
    static const char *const common[] = {"rows",
                                         "nonzeros",
                                         "subdomains",
                                         "largest_subdomain",
                                         "overlap",
                                         "coarse_size",
                                         "levels",
                                         "iterations",
                                         "residual",
                                         "converged",
                                         "grid_complexity",
                                         "operator_complexity",
                                         "setup_seconds",
                                         "solve_seconds",
                                         "input_seconds",
                                         "matching_seconds",
                                         "partition_seconds",
                                         "overlap_seconds",
                                         "factor_seconds",
                                         "basis_seconds",
                                         "coarse_seconds",
                                         "check_seconds"};
    static const char *const own[] = {"peak_memory_bytes", "setup_messages", "setup_bytes",
                                      "apply_messages",    "apply_bytes",    "apply_traffic_bytes",
                                      "factor_flops",      "basis_flops"};
    int rank, ranks;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
    if (!rank) printf("\"ranks\": %d", ranks);
    for (size_t k = 0; k < sizeof common / sizeof *common; k++) print_reduced(comm, p, common[k], MPI_MAX);
    for (size_t k = 0; k < sizeof own / sizeof *own; k++) {
        print_reduced(comm, p, own[k], MPI_MAX);
        print_reduced(comm, p, own[k], MPI_SUM);
    }
}
