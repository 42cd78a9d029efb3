/* The preconditioner of SUNDIALS CVODE's GMRES, for the stiff system u' = -A u - u^3 + f(t).
 * Whenever CVODE asks, the new values of 1 - gamma J go to tl_refresh. */
#include <cvode/cvode.h>
#include <math.h>
#include <nvector/nvector_parallel.h>
#include <stdio.h>
#include <stdlib.h>
#include <sunlinsol/sunlinsol_spgmr.h>
#include <twolevel.h>

#include "grid.h"

typedef struct {
    grid g;
    tl_preconditioner *p;
    double *newton; /* the values of 1 - gamma J, on A's pattern */
    int setups;
} problem;

/* f is such that u = sin(pi t / 2) * solution. */
static int rate(double t, N_Vector state, N_Vector result, void *data) {
    const grid *g = &((problem *)data)->g;
    double *u = N_VGetArrayPointer(state), *du = N_VGetArrayPointer(result);
    double quarter = acos(0), size = sin(quarter * t), growth = quarter * cos(quarter * t);
    grid_multiply(g, u, du);
    for (int i = 0; i < g->rows; i++)
        du[i] =
            -du[i] - pow(u[i], 3) + growth * g->solution[i] + size * g->b[i] + pow(size * g->solution[i], 3);
    return 0;
}

/* CVODE takes a positive code as a reason to try a shorter step, and a negative one as the end. */
static int for_cvode(int status) { return status == TL_OK ? 0 : status == TL_ERR_SINGULAR ? 1 : -1; }

static int prepare(double t, N_Vector state, N_Vector result, int may_reuse, int *renewed, double gamma,
                   void *data) {
    (void)t, (void)result, (void)may_reuse;
    problem *s = data;
    const grid *g = &s->g;
    const double *u = N_VGetArrayPointer(state);
    for (int i = 0; i < g->rows; i++)
        for (int k = g->row_start[i]; k < g->row_start[i + 1]; k++) {
            s->newton[k] = gamma * g->value[k];
            if (g->column[k] == g->first_row + i) s->newton[k] += 1 + 3 * gamma * u[i] * u[i];
        }
    *renewed = SUNTRUE;
    tl_matrix M = TL_CSR(g->rows, g->row_start, g->column, s->newton, 0);
    int status = s->setups ? tl_refresh(s->p, &M) : tl_setup(s->p, &M);
    s->setups += !status;
    return for_cvode(status);
}

static int precondition(double t, N_Vector state, N_Vector result, N_Vector r, N_Vector z, double gamma,
                        double tolerance, int side, void *data) {
    (void)t, (void)state, (void)result, (void)gamma, (void)tolerance, (void)side;
    return for_cvode(tl_apply(((problem *)data)->p, N_VGetArrayPointer(r), N_VGetArrayPointer(z)));
}

/* From t = 0 to 1, on g.x in place. */
static int integrate(problem *s) {
    MPI_Comm comm = MPI_COMM_WORLD;
    SUNContext context;
#if SUNDIALS_VERSION_MAJOR >= 7
    if (SUNContext_Create(comm, &context)) return 1;
#else
    if (SUNContext_Create(&comm, &context)) return 1;
#endif
    N_Vector u = N_VMake_Parallel(comm, s->g.rows, s->g.side * s->g.side, s->g.x, context);
    SUNLinearSolver gmres = SUNLinSol_SPGMR(u, SUN_PREC_LEFT, 20, context);
    void *cvode = CVodeCreate(CV_BDF, context);
    double t = 0;
    int failed = CVodeInit(cvode, rate, t, u) || CVodeSetUserData(cvode, s) ||
                 CVodeSStolerances(cvode, 1e-7, 1e-9) || CVodeSetLinearSolver(cvode, gmres, NULL) ||
                 CVodeSetPreconditioner(cvode, prepare, precondition) || CVode(cvode, 1, u, &t, CV_NORMAL);

    long newton = 0, linear = 0;
    CVodeGetNumNonlinSolvIters(cvode, &newton);
    CVodeGetNumLinIters(cvode, &linear);
    if (!s->g.rank) printf("%d set-ups, %ld Newton and %ld GMRES iterations\n", s->setups, newton, linear);
    CVodeFree(&cvode);
    SUNLinSolFree(gmres);
    N_VDestroy(u);
    SUNContext_Free(&context);
    return failed || s->setups < 2 || linear > 5 * newton;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    problem s = {.g = grid_create(64, 1000)};
    s.newton = calloc(s.g.row_start[s.g.rows], sizeof *s.newton);
    if (!s.newton) abort();

    int status = tl_create(MPI_COMM_WORLD, &s.p);
    if (!status) status = integrate(&s);
    if (status && !s.g.rank) fprintf(stderr, "%s\n", tl_message(s.p));
    tl_destroy(&s.p);

    if (!status) status = grid_verify(&s.g, s.g.x, 1e-4);
    free(s.newton);
    grid_destroy(&s.g);
    MPI_Finalize();
    return status;
}
