/* A finite element code whose ranks own elements, not rows. Each rank assembles its own elements over
 * its own nodes, and the library sums the rows of the nodes that several ranks share.
 *
 * The problem is -laplace(u) + u = f on the unit square, with natural boundaries and bilinear elements. */
#include <math.h>
#include <stdio.h>
#include <twolevel.h>

enum { CELLS = 64, SIDE = CELLS + 1, NODES = SIDE * SIDE, COUPLINGS = 16 };

/* This rank's strip of the mesh. */
static struct {
    int nodes;
    int64_t label[NODES]; /* any numbers that the ranks agree on */
    int row_start[NODES + 1], column[COUPLINGS * NODES];
    double value[COUPLINGS * NODES], exact[NODES], b[NODES], u[NODES];
} mesh;

/* Corners 0 to 3 of a cell count x in bit 0 and y in bit 1; the element matrices are tensor products. */
static void add_element_row(int node, int corner, int *entries) {
    const double h = 1.0 / CELLS, mass[2] = {h / 3, h / 6}, stiffness[2] = {1 / h, -1 / h}, pi = acos(-1);
    int origin = node - corner % 2 - corner / 2 * SIDE;
    for (int other = 0; other < 4; other++) {
        int x = (corner ^ other) % 2, y = (corner ^ other) / 2,
            column = origin + other % 2 + other / 2 * SIDE;
        mesh.column[*entries] = column; /* a local number; duplicates are summed */
        mesh.value[(*entries)++] = stiffness[x] * mass[y] + mass[x] * stiffness[y] + mass[x] * mass[y];
        mesh.b[node] += mass[x] * mass[y] * (2 * pi * pi + 1) * mesh.exact[column];
    }
}

static void assemble(int first_layer, int layers) {
    mesh.nodes = (layers + 1) * SIDE;
    for (int node = 0; node < mesh.nodes; node++) {
        int i = node % SIDE, j = first_layer + node / SIDE;
        mesh.label[node] = 1000 * i + j;
        mesh.exact[node] = cos(acos(-1) * i / CELLS) * cos(acos(-1) * j / CELLS);
    }
    for (int node = 0, entries = 0; node < mesh.nodes; node++) {
        for (int corner = 0; corner < 4; corner++) {
            int cell = node % SIDE - corner % 2, layer = node / SIDE - corner / 2;
            if (cell >= 0 && cell < CELLS && layer >= 0 && layer < layers)
                add_element_row(node, corner, &entries);
        }
        mesh.row_start[node + 1] = entries;
    }
}

int main(int argc, char **argv) {
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int first_layer = CELLS * rank / ranks;
    assemble(first_layer, CELLS * (rank + 1) / ranks - first_layer);
    tl_matrix A = TL_CSR(mesh.nodes, mesh.row_start, mesh.column, mesh.value, 0);

    /* b is left unassembled, like A. Every copy of a shared node receives its u. */
    tl_preconditioner *p;
    int status = tl_create(MPI_COMM_WORLD, &p);
    if (!status) status = tl_set_numbering(p, mesh.nodes, mesh.label, TL_SHARED_ROWS | TL_LOCAL_COLUMNS);
    if (!status) status = tl_setup(p, &A);
    if (!status) status = tl_solve(p, mesh.b, mesh.u);
    if (status && !rank) fprintf(stderr, "%s\n", tl_message(p));
    tl_destroy(&p);

    /* The discretisation's error is about 0.8 h^2. */
    int wrong = 0;
    for (int i = 0; i < mesh.nodes; i++) wrong += !(fabs(mesh.u[i] - mesh.exact[i]) < 1.0 / (CELLS * CELLS));
    printf("rank %d: %d of %d nodes are off by h^2 or more\n", rank, wrong, mesh.nodes);
    MPI_Finalize();
    return status || wrong;
}
