/* bench_segregated SIDE STEPS: the linear systems of a segregated flow solver such as SIMPLE, on a channel of
 * 2 SIDE x SIDE x SIDE cells. Each step has six under-relaxed transport equations, solved from the last
 * step's values, and one pressure correction. twolevel gets them by tl_advance, and PETSc's ILU(0) with
 * BiCGStab and CG gets the same. One rank. Prints a line of JSON with the processor times. */
#include <math.h>
#include <petsc/private/petscimpl.h>
#include <petscksp.h>
#include <time.h>
#include <twolevel.h>

#include "support.h"

#define OK(call) PetscCallAbort(PETSC_COMM_SELF, call)

enum { TRANSPORTS = 6, PRESSURE = TRANSPORTS, EQUATIONS, STENCIL = 7, CENTRE = 3 };
static const double RELAXATION = 0.7, CELL_PECLET = 10;
static const double TRANSPORT_REDUCTION = 1e-2, PRESSURE_REDUCTION = 1e-3;

typedef struct {
    int cells[3], rows;
    PetscInt *row_start, *column;
    double *value, *b, *guess;
    Mat A; /* on those arrays */
} channel;

typedef struct {
    double seconds, iterations;
    double worst; /* residual over the one that was asked for */
} tally;

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

/* A point of the channel, in widths. */
typedef struct {
    double at[3];
} point;

/* A parabolic flow with a travelling swirl, which dies down as the steps converge. */
static double velocity(point p, int axis, int step) {
    double swirl = 0.3 * exp(-0.05 * step) * sin(2 * M_PI * p.at[0] - 0.1 * step);
    double y = M_PI * p.at[1], z = M_PI * p.at[2];
    if (axis == 0) return 16 * p.at[1] * (1 - p.at[1]) * p.at[2] * (1 - p.at[2]) * (1 + swirl);
    return swirl * (axis == 1 ? sin(y) * cos(z) : -cos(y) * sin(z));
}

/* The equation's solution: smooth, with a rough part, and nearer to its limit in each step. */
static double field(point p, int row, int equation, int step) {
    double smooth = sin(3 * p.at[0] + equation + 0.2 * step) * cos(2 * p.at[1] - equation) * cos(p.at[2]);
    return exp(-0.05 * step) * (smooth + 0.01 * sin((double)row * row + step));
}

/* The coupling through a face: diffusion and upwind convection, or the pressure's 1 / a_P. */
static double coupling(point face, int axis, int side, int equation, int step) {
    double eddies = 1 + 4 * velocity(face, 0, step);
    if (equation == PRESSURE) return 1 / eddies;
    return eddies / (1 + 0.2 * equation) + CELL_PECLET * fmax(-side * velocity(face, axis, step), 0);
}

static point centre_of(const channel *c, int row, int *index) {
    point p;
    for (int axis = 0; axis < 3; row /= c->cells[axis++]) {
        index[axis] = row % c->cells[axis];
        p.at[axis] = (index[axis] + 0.5) / c->cells[1];
    }
    return p;
}

/* Transported values are fixed on all faces but the outlet, and the pressure on the outlet alone. */
static void fill_row(channel *c, int row, int equation, int step) {
    const int stride[] = {1, c->cells[0], c->cells[0] * c->cells[1]};
    int index[3];
    point centre = centre_of(c, row, index);
    PetscInt k = c->row_start[row], diagonal = k;
    double sum = 0;
    for (int place = 0; place < STENCIL; place++) {
        if (place == CENTRE) {
            diagonal = k;
            c->column[k++] = row;
            continue;
        }
        int axis = abs(place - CENTRE) - 1, side = place < CENTRE ? -1 : 1;
        point face = centre;
        face.at[axis] += 0.5 * side / c->cells[1];
        double weight = coupling(face, axis, side, equation, step);
        if (index[axis] + side >= 0 && index[axis] + side < c->cells[axis]) {
            c->column[k] = row + side * stride[axis];
            c->value[k++] = -weight;
            sum += weight;
        } else if ((axis == 0 && side > 0) == (equation == PRESSURE)) {
            sum += 2 * weight;
        }
    }
    c->value[diagonal] = equation == PRESSURE ? sum : sum / RELAXATION;
    c->row_start[row + 1] = k;
}

static double product(const channel *c, int row, const double *x) {
    double sum = 0;
    for (PetscInt k = c->row_start[row]; k < c->row_start[row + 1]; k++) sum += c->value[k] * x[c->column[k]];
    return sum;
}

/* `x` is work space. */
static void fill(channel *c, int equation, int step, double *x) {
    for (int row = 0, index[3]; row < c->rows; row++) {
        fill_row(c, row, equation, step);
        point centre = centre_of(c, row, index);
        x[row] = field(centre, row, equation, step);
        c->guess[row] = equation == PRESSURE ? 0 : field(centre, row, equation, step - 1);
    }
    for (int row = 0; row < c->rows; row++) c->b[row] = product(c, row, x);
}

static double residual(const channel *c, const double *x) {
    double squares = 0;
    for (int row = 0; row < c->rows; row++) squares += pow(c->b[row] - product(c, row, x), 2);
    return sqrt(squares);
}

static double reduction_for(int equation) {
    return equation == PRESSURE ? PRESSURE_REDUCTION : TRANSPORT_REDUCTION;
}

/* Each of the two solves from x, and returns its iterations. */
static double solve_by_twolevel(const channel *c, int equation, tl_preconditioner **p, double *x) {
    if (!*p) {
        char options[64];
        snprintf(options, sizeof options, "use=solve reduction=%g", reduction_for(equation));
        if (tl_create(MPI_COMM_SELF, p) || tl_set(*p, options)) give_up(tl_message(*p));
    }
    double iterations;
    tl_matrix A = TL_CSR(c->rows, c->row_start, c->column, c->value, 0);
    if (tl_advance(*p, &A) || tl_solve(*p, c->b, x) || tl_get(*p, "iterations", &iterations))
        give_up(tl_message(*p));
    return iterations;
}

static double solve_by_ilu(const channel *c, int equation, KSP *ksp, double *x) {
    if (!*ksp) {
        PC pc;
        OK(KSPCreate(PETSC_COMM_SELF, ksp));
        OK(KSPSetType(*ksp, equation == PRESSURE ? KSPCG : KSPBCGS));
        OK(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
        OK(KSPSetTolerances(*ksp, reduction_for(equation), 0, PETSC_DEFAULT, PETSC_DEFAULT));
        OK(KSPSetInitialGuessNonzero(*ksp, equation != PRESSURE));
        OK(KSPConvergedDefaultSetUIRNorm(*ksp));
        OK(KSPGetPC(*ksp, &pc));
        OK(PCSetType(pc, PCILU));
    }
    Vec rhs, solution;
    PetscInt iterations;
    OK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, c->rows, c->b, &rhs));
    OK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, c->rows, x, &solution));
    OK(PetscObjectStateIncrease((PetscObject)c->A));
    OK(KSPSetOperators(*ksp, c->A, c->A));
    OK(KSPSolve(*ksp, rhs, solution));
    OK(KSPGetIterationNumber(*ksp, &iterations));
    OK(VecDestroy(&rhs));
    OK(VecDestroy(&solution));
    return iterations;
}

static void print_tally(const char *name, tally t, const char *end) {
    printf("\"%s_seconds\": %.6f, \"%s_iterations\": %.0f, \"%s_worst\": %.3f%s", name, t.seconds, name,
           t.iterations, name, t.worst, end);
}

int main(int argc, char **argv) {
    enum { OURS, PEER, SOLVERS };
    if (argc != 3) give_up("usage: bench_segregated SIDE STEPS");
    int side = (int)strtol(argv[1], NULL, 10), steps = (int)strtol(argv[2], NULL, 10);
    OK(PetscInitialize(&argc, &argv, NULL, NULL));
    channel c = {.cells = {2 * side, side, side}, .rows = 2 * side * side * side};
    c.row_start = allocate(c.rows + 1, sizeof *c.row_start);
    c.column = allocate((int64_t)STENCIL * c.rows, sizeof *c.column);
    c.value = allocate((int64_t)STENCIL * c.rows, sizeof *c.value);
    c.b = allocate(c.rows, sizeof *c.b);
    c.guess = allocate(c.rows, sizeof *c.guess);
    double *x = allocate(c.rows, sizeof *x);
    fill(&c, 0, 0, x);
    Mat A;
    OK(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, c.rows, c.rows, c.row_start, c.column, c.value, &A));
    c.A = A;

    /* The transport equations share one handle and one KSP, as they share one matrix in such a code. */
    tl_preconditioner *handle[2] = {0};
    KSP ksp[2] = {0};
    tally tallies[SOLVERS][2] = {0};
    for (int k = 0; k < steps * EQUATIONS; k++) {
        int equation = k % EQUATIONS, kind = equation == PRESSURE;
        fill(&c, equation, k / EQUATIONS, x);
        double goal = reduction_for(equation) * residual(&c, c.guess);
        for (int turn = 0; turn < SOLVERS; turn++) {
            int solver = (k + turn) % SOLVERS; /* neither always finds the cache warm */
            tally *t = &tallies[solver][kind];
            OK(PetscArraycpy(x, c.guess, c.rows));
            t->seconds -= now();
            t->iterations += solver == OURS ? solve_by_twolevel(&c, equation, &handle[kind], x)
                                            : solve_by_ilu(&c, equation, &ksp[kind], x);
            t->seconds += now();
            t->worst = fmax(t->worst, residual(&c, x) / goal);
        }
    }
    printf("{\"rows\": %d, ", c.rows);
    print_tally("our_transport", tallies[OURS][0], ", ");
    print_tally("our_pressure", tallies[OURS][1], ", ");
    print_tally("peer_transport", tallies[PEER][0], ", ");
    print_tally("peer_pressure", tallies[PEER][1], "}\n");

    for (int kind = 0; kind < 2; kind++) {
        tl_destroy(&handle[kind]);
        OK(KSPDestroy(&ksp[kind]));
    }
    OK(MatDestroy(&c.A));
    void *arrays[] = {c.row_start, c.column, c.value, c.b, c.guess, x};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++) free(arrays[k]);
    OK(PetscFinalize());
    return 0;
}
