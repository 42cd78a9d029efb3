/* What a host may do, or be told, in the midst of a call: figures, interruptions, patterns and retries. */
#include <dlfcn.h>

#include "api/handle.h"
#include "client.h"
#if TLI_HAVE_MUMPS
#include <dmumps_c.h>
#endif

static const char *const methods[] = {"", "method=aggregation", "method=spectral",
                                      "subdomains=48 levels=3 enrich=1", "method=direct"};

typedef struct {
    tl_preconditioner *p;
    int reports, interrupt_at;
} watcher;

/* Set-up, solve, refresh and improvement, up to the first error. */
static int work(client *c) {
    int code = tl_setup(c->p, &c->csr);
    if (!code) code = solve_for(c, any_vector(c, 1)).code;
    if (!code) code = tl_refresh(c->p, &c->csr);
    if (!code && (code = tl_improve(c->p, NULL)) == TL_ERR_STATE) code = TL_OK;
    return code;
}

/* ---- Figures ---- */

static void ask(tl_preconditioner *p, const char *name, const char *stage) {
    double value = NAN;
    int code = tl_get(p, name, &value);
    CHECK(code ? code == TL_ERR_STATE : !isnan(value), "%s at the stage %s: code %d", name, stage, code);
}

static void ask_for_everything(void *data, const char *stage, int iteration, double residual) {
    (void)iteration, (void)residual;
#define NAME(figure) #figure,
    static const char *const names[] = {TLI_FIGURES(NAME) "ranks", "threads", "complex", "memory_bytes",
                                        "peak_memory_bytes"};
    static const char *const lists[] = TLI_LIST_OPENINGS;
    watcher *w = data;
    w->reports++;
    char name[64];
    EACH(k, names) ask(w->p, names[k], stage);
    EACH(k, tli_stage_name)
    snprintf(name, sizeof name, "%s_seconds", tli_stage_name[k]), ask(w->p, name, stage);
    EACH(k, lists)
    for (int index = -1; index < 60; index += index < 3 ? 1 : 11)
        snprintf(name, sizeof name, "%s%d]", lists[k], index), ask(w->p, name, stage);
    CHECK(strlen(tl_options(w->p)) && strlen(tl_history(w->p)) < TLI_HISTORY, "the texts at the stage %s",
          stage);
}

static void every_figure_at_every_stage(void) {
    EACH(k, methods) {
        client c = plain_client(laplacian(64, 64));
        SUCCEEDS(c.p, prepare(&c, methods[k]));
        watcher w = {.p = c.p};
        SUCCEEDS(c.p, tl_set_monitor(c.p, ask_for_everything, &w));
        for (int turn = 0; turn < 2; turn++) SUCCEEDS(c.p, work(&c));
        CHECK(w.reports > 10 && !strstr(tl_message(c.p), "tl_get"), "%d reports: %s", w.reports,
              tl_message(c.p));
        tl_destroy(&c.p);
    }
}

/* ---- Interruptions ---- */

static void interrupt_in_turn(void *data, const char *stage, int iteration, double residual) {
    (void)stage, (void)residual;
    watcher *w = data;
    if (iteration <= 0 && ++w->reports == w->interrupt_at) tl_interrupt(w->p);
}

/* One rank interrupts, at one report after another, until there are no more. */
static void interruptions(void) {
    EACH(k, methods) {
        client c = plain_client(laplacian(k ? 40 : 64, 64));
        int interrupted = 0;
        for (int at = 1, reached = 1; reached; at += 1 + at / 8) {
            SUCCEEDS(c.p, prepare(&c, methods[k]));
            watcher w = {c.p, 0, at};
            SUCCEEDS(c.p, tl_set_monitor(c.p, at % test_size == test_rank ? interrupt_in_turn : NULL, &w));
            int code = work(&c);
            reached = w.reports >= at;
            MPI_Bcast(&reached, 1, MPI_INT, at % test_size, MPI_COMM_WORLD);
            if (reached) FAILS(c.p, code, TL_INTERRUPTED, "tl_interrupt");
            CHECK(!code == !reached, "'%s', report %d: %s: %s", methods[k], at, tl_error_name(code),
                  tl_message(c.p));
            interrupted += reached;
            SUCCEEDS(c.p, tl_set_monitor(c.p, NULL, NULL));
            if (at % 4 == 1 && set_up(&c, "")) check_solution(&c, "after an interruption", 1e-5);
            tl_destroy(&c.p);
        }
        CHECK(interrupted > 3, "'%s': %d interruptions", methods[k], interrupted);
    }
}

static void an_idle_handle_forgets_an_interruption(void) {
    client c = plain_client(laplacian(20, 20));
    SUCCEEDS(c.p, prepare(&c, ""));
    tl_interrupt(NULL);
    tl_interrupt(c.p);
    SUCCEEDS(c.p, tl_setup(c.p, &c.csr));
    tl_interrupt(c.p);
    check_solution(&c, "after an idle interruption", 1e-5);
    CHECK(!strcmp(tl_error_name(TL_INTERRUPTED), "TL_INTERRUPTED"), "the code has a name");
    tl_destroy(&c.p);
}

/* ---- Patterns ---- */

enum { ROWS = 8, MOVING_ROW = 3 };

typedef struct {
    int start[ROWS + 1], column[ROWS * ROWS], pivot[ROWS];
    number lu[ROWS * ROWS];
} dense_factors;

static int factor_densely(void *data, const tl_matrix *A, void **factors) {
    const int *start = A->row_start, *column = A->column;
    int n = (int)A->rows, *told_same = data;
    dense_factors *f = *factors ? *factors : POOL(dense_factors, 1);
    CHECK(!*factors || (!memcmp(f->start, start, (n + 1) * sizeof *start) &&
                        !memcmp(f->column, column, start[n] * sizeof *column)),
          "the solver is told that another pattern is the same");
    *told_same += *factors != NULL;
    *factors = memset(f, 0, sizeof *f);
    memcpy(f->start, start, (n + 1) * sizeof *start);
    memcpy(f->column, column, start[n] * sizeof *column);
    for (int i = 0; i < n; i++)
        for (int k = start[i]; k < start[i + 1]; k++)
            f->lu[i + n * column[k]] = ((const double *)A->value)[k];
    return n == ROWS && dense_factor(n, f->lu, f->pivot) ? TL_OK : TL_ERR_CALLBACK;
}

static int solve_densely(void *data, void *factors, int op, int count, void *x) {
    (void)data;
    const dense_factors *f = factors;
    for (double *v = x; count--; v += ROWS) {
        number y[ROWS];
        EACH(i, y) y[i] = v[i];
        dense_solve(ROWS, f->lu, f->pivot, op, y);
        EACH(i, y) v[i] = creal(y[i]);
    }
    return TL_OK;
}

/* One row stores all columns, and has nonzeros in three beside its diagonal. */
static client with_nonzeros_in(const int columns[3]) {
    matrix A = laplacian(ROWS, 1), B = {.rows = ROWS};
    for (int k = 0; k < A.count; k++)
        if (A.entry[k].row != MOVING_ROW) matrix_add(&B, A.entry[k].row, A.entry[k].column, A.entry[k].value);
    for (int j = 0; j < ROWS; j++) matrix_add(&B, MOVING_ROW, j, j == MOVING_ROW ? 5 : 0);
    for (int k = 0; k < 3; k++) matrix_add(&B, MOVING_ROW, columns[k], -1);
    return client_of(share_range(MPI_COMM_SELF, matrix_tidy(B), 0, ROWS));
}

/* The two sets of columns have the same sum, and the same sum of squares. */
static void moved_nonzeros_are_another_pattern(void) {
    const char *const options[] = {"", "local_solver=frontal", "local_solver=klu", "method=direct"};
    EACH(k, options) {
        client c = with_nonzeros_in((int[]){0, 4, 5}), moved = with_nonzeros_in((int[]){1, 2, 6});
        int told_same = 0;
        SUCCEEDS(c.p, prepare(&c, TEXT("reuse=layout storage=double %s", options[k])));
        if (!k)
            SUCCEEDS(c.p, tl_set_local_solver(
                              c.p, &(tl_local_solver){&told_same, 0, factor_densely, solve_densely, NULL}));
        set_up(&c, k < 3 ? "subdomains=1" : "");
        moved.p = c.p;
        for (int turn = 0; turn < 2; turn++) {
            SUCCEEDS(c.p, tl_refresh(c.p, &moved.csr));
            number *x = any_vector(&moved, 1);
            double error = vector_error(ROWS, applied(&moved, TL_PLAIN, matrix_times(moved.whole, x)), x);
            CHECK(error < 1e-12, "'%s': the new factors are off by %g", options[k], error);
        }
        CHECK(k || told_same, "the same pattern is never recognized");
        tl_destroy(&c.p);
    }
}

/* ---- MUMPS ---- */

#if TLI_HAVE_MUMPS
static int short_of_workspace;

void dmumps_c(DMUMPS_STRUC_C *dmumps_par) {
    enum { FACTORIZE = 2 };
    void (*real)(DMUMPS_STRUC_C *);
    *(void **)&real = dlsym(RTLD_NEXT, "dmumps_c");
    real(dmumps_par);
    short_of_workspace +=
        dmumps_par->job == FACTORIZE && (dmumps_par->infog[0] == -8 || dmumps_par->infog[0] == -9);
}

/* Pivots that are put off make the fronts larger than the analysis said. */
static void mumps_retries_with_more_workspace(void) {
    enum { SIDE = 60 };
    matrix grid = matrix_tidy(laplacian(SIDE, SIDE)), A = {.rows = grid.rows};
    uint64_t seed = 1;
    for (int k = 0; k < grid.count; k++) {
        triplet e = grid.entry[k];
        matrix_add(&A, e.row, e.column,
                   e.row == e.column ? 1e-6 : test_random(&seed) + (e.column > e.row ? 0.5 : -1.5));
    }
    client c = plain_client(A);
    if (set_up(&c, "method=direct coarse_solver=mumps matching=off"))
        check_solution(&c, "after a retry", 1e-4);
    CHECK(short_of_workspace, "MUMPS had room at once");
    tl_destroy(&c.p);
}
#endif

int main(int argc, char **argv) {
    static const test_case cases[] = {
        CASE(every_figure_at_every_stage),
        CASE(interruptions),
        CASE(an_idle_handle_forgets_an_interruption),
        CASE(moved_nonzeros_are_another_pattern),
#if TLI_HAVE_MUMPS
        CASE(mumps_retries_with_more_workspace)
#endif
    };
    return test_main(argc, argv, cases, COUNT(cases));
}
