/* Each rank visits the cells that touch its box of nodes, and keeps its own rows of their elements. */
#include <math.h>
#include <stdlib.h>

#include "convdiff.h"
#include "element.h"

/* A node is coupled to nodes at most REACH steps away along each axis. Which ones depends on its kind: the
 * parities of its coordinates for P2, where it is a vertex or the middle of one of seven kinds of edge. */
enum { REACH = 2, WIDTH = 2 * REACH + 1, OFFSETS = WIDTH * WIDTH * WIDTH, KINDS = 8 };

typedef struct {
    int length;
    int step[OFFSETS][3]; /* to the node of each entry in the row */
    int entry[OFFSETS];   /* by offset_index */
} stencil;

typedef struct {
    convdiff_matrix *A;
    unit_cell unit;
    stencil stencil[KINDS];
    double vertex[]; /* cells + 1 graded coordinates, the same along each axis */
} assembly;

static int offset_index(const int from[3], const int to[3]) {
    int index = 0;
    for (int a = 2; a >= 0; a--) index = index * WIDTH + to[a] - from[a] + REACH;
    return index;
}

static int node_kind(int order, int64_t x, int64_t y, int64_t z) {
    return order == 1 ? 0 : (int)((x & 1) + 2 * (y & 1) + 4 * (z & 1));
}

static void make_stencils(const unit_cell *unit, stencil *stencils) {
    bool coupled[KINDS][OFFSETS] = {{false}};
    for (int s = 0; s < unit->simplices; s++)
        for (int i = 0; i < unit->nodes; i++) {
            const int *from = unit->simplex[s].node[i];
            bool *row = coupled[node_kind(unit->order, from[0], from[1], from[2])];
            for (int j = 0; j < unit->nodes; j++) row[offset_index(from, unit->simplex[s].node[j])] = true;
        }
    for (int kind = 0; kind < KINDS; kind++)
        for (int index = 0; index < OFFSETS; index++) {
            if (!coupled[kind][index]) continue;
            stencil *S = &stencils[kind];
            for (int a = 0, rest = index; a < 3; a++, rest /= WIDTH)
                S->step[S->length][a] = rest % WIDTH - REACH;
            S->entry[index] = S->length++;
        }
}

/* NULL on a wall. */
static const stencil *stencil_at(const assembly *work, const int64_t node[3]) {
    int axes = work->unit.dimension == 2 ? 2 : 3;
    for (int a = 0; a < axes; a++)
        if (node[a] == 0 || node[a] == work->A->grid.nodes[a] - 1) return NULL;
    return &work->stencil[node_kind(work->unit.order, node[0], node[1], node[2])];
}

/* The local row of a node; -1 outside this rank's box. */
static int64_t own_row(const box_grid *grid, const int64_t node[3]) {
    int64_t row = 0;
    for (int a = 2; a >= 0; a--) {
        if (node[a] < grid->low[a] || node[a] >= grid->high[a]) return -1;
        row = row * (grid->high[a] - grid->low[a]) + node[a] - grid->low[a];
    }
    return row;
}

/* Steps through low <= at < high, x fastest. False after the last. */
static bool advance(const int64_t low[3], const int64_t high[3], int64_t at[3]) {
    for (int a = 0; a < 3; a++) {
        if (++at[a] < high[a]) return true;
        at[a] = low[a];
    }
    return false;
}

static bool allocate_rows(const assembly *work) {
    convdiff_matrix *A = work->A;
    A->row_start = calloc(A->rows + 1, sizeof *A->row_start);
    if (!A->row_start) return false;
    int64_t node[3] = {A->grid.low[0], A->grid.low[1], A->grid.low[2]};
    for (int64_t i = 0; i < A->rows; i++, advance(A->grid.low, A->grid.high, node)) {
        const stencil *S = stencil_at(work, node);
        A->row_start[i + 1] = A->row_start[i] + (S ? S->length : 1);
    }
    A->column = calloc(A->row_start[A->rows] + 1, sizeof *A->column);
    A->value = calloc(A->row_start[A->rows] + 1, sizeof *A->value);
    return A->column && A->value;
}

static void fill_columns(const assembly *work) {
    convdiff_matrix *A = work->A;
    int64_t node[3] = {A->grid.low[0], A->grid.low[1], A->grid.low[2]};
    for (int64_t i = 0; i < A->rows; i++, advance(A->grid.low, A->grid.high, node)) {
        const stencil *S = stencil_at(work, node);
        if (!S) {
            A->column[A->row_start[i]] = A->first_row + i;
            A->value[A->row_start[i]] = 1;
            continue;
        }
        for (int e = 0; e < S->length; e++) {
            int64_t other[3] = {node[0] + S->step[e][0], node[1] + S->step[e][1], node[2] + S->step[e][2]};
            int64_t own = own_row(&A->grid, other);
            A->column[A->row_start[i] + e] = own < 0 ? grid_row(&A->grid, other) : A->first_row + own;
        }
    }
}

static void add_cell(const assembly *work, const int64_t at[3]) {
    const unit_cell *unit = &work->unit;
    convdiff_matrix *A = work->A;
    mesh_cell cell = {.steps = A->problem.by_diameter ? 1 : unit->order};
    for (int a = 0; a < 3; a++) {
        cell.corner[a] = work->vertex[at[a]];
        cell.side[a] = work->vertex[at[a] + 1] - cell.corner[a];
    }
    for (int s = 0; s < unit->simplices; s++) {
        const simplex *T = &unit->simplex[s];
        double element[MAX_NODES][MAX_NODES];
        element_matrix(unit, s, &cell, A->problem.viscosity, element);
        for (int i = 0; i < unit->nodes; i++) {
            int64_t node[3];
            for (int a = 0; a < 3; a++) node[a] = unit->order * at[a] + T->node[i][a];
            int64_t row = own_row(&A->grid, node);
            const stencil *S = stencil_at(work, node);
            if (row < 0 || !S) continue;
            double *value = A->value + A->row_start[row];
            for (int j = 0; j < unit->nodes; j++)
                value[S->entry[offset_index(T->node[i], T->node[j])]] += element[i][j];
        }
    }
}

static void add_cells(const assembly *work) {
    const convdiff_matrix *A = work->A;
    int64_t low[3] = {0, 0, 0}, high[3] = {1, 1, 1};
    for (int a = 0; a < work->unit.dimension; a++) {
        low[a] = A->grid.low[a] ? (A->grid.low[a] - 1) / work->unit.order : 0;
        high[a] = (A->grid.high[a] - 1) / work->unit.order + 1;
        if (high[a] > A->problem.cells) high[a] = A->problem.cells;
    }
    int64_t at[3] = {low[0], low[1], low[2]};
    do add_cell(work, at);
    while (advance(low, high, at));
}

static double graded(int64_t vertex, int64_t cells) {
    double t = (double)vertex / (double)cells;
    return t - 0.1 * sin(2 * M_PI * t);
}

static bool assemble_own_rows(convdiff_matrix *A) {
    int64_t cells = A->problem.cells;
    assembly *work = calloc(1, sizeof *work + (cells + 1) * sizeof(double));
    if (!work) return false;
    work->A = A;
    make_unit_cell(A->problem.dimension, &work->unit);
    make_stencils(&work->unit, work->stencil);
    bool good = allocate_rows(work);
    if (good && A->rows) {
        for (int64_t k = 0; k <= cells; k++) work->vertex[k] = graded(k, cells);
        A->first_row = grid_row(&A->grid, A->grid.low);
        fill_columns(work);
        add_cells(work);
    }
    free(work);
    return good;
}

static const char *objection(convdiff_problem problem) {
    if (problem.dimension != 2 && problem.dimension != 3) return "the dimension must be 2 or 3";
    if (!(problem.viscosity > 0) || isinf(problem.viscosity)) return "the viscosity must be positive";
    if (problem.cells < 1) return "the mesh needs at least one cell";
    if (pow((double)problem.cells, problem.dimension) > 1e15) return "the mesh may have at most 1e15 cells";
    return NULL;
}

const char *convdiff_assemble(MPI_Comm comm, convdiff_problem problem, convdiff_matrix *A) {
    *A = (convdiff_matrix){.comm = comm, .problem = problem};
    if (objection(problem)) return objection(problem);
    int rank, ranks;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
    A->grid =
        grid_split(problem.dimension, element_order(problem.dimension) * problem.cells + 1, rank, ranks);
    A->global_rows = A->rows = 1;
    for (int a = 0; a < 3; a++) {
        A->global_rows *= A->grid.nodes[a];
        A->rows *= A->grid.high[a] - A->grid.low[a];
    }
    int good = assemble_own_rows(A);
    MPI_Allreduce(MPI_IN_PLACE, &good, 1, MPI_INT, MPI_MIN, comm);
    if (!good) convdiff_free(A);
    return good ? NULL : "no memory for the matrix";
}

void convdiff_free(convdiff_matrix *A) {
    free(A->row_start);
    free(A->column);
    free(A->value);
    A->row_start = A->column = NULL;
    A->value = NULL;
}

int64_t convdiff_cells_for(int dimension, double rows) {
    double cells = (pow(rows, 1.0 / dimension) - 1) / element_order(dimension);
    return llround(fmin(fmax(cells, 1), 1e18));
}

/* Only the vertices are graded: the other P2 nodes lie halfway along straight edges. */
void convdiff_position(const convdiff_matrix *A, int64_t row, double x[3]) {
    int64_t node[3], order = element_order(A->problem.dimension), cells = A->problem.cells;
    grid_node(&A->grid, row, node);
    for (int a = 0; a < 3; a++)
        x[a] = (graded(node[a] / order, cells) + graded((node[a] + order - 1) / order, cells)) / 2;
}
