#include "cpr.h"

/* The first row of a node stands for all in the allocation. PETSc's own conversion takes quadratic time. */
PetscErrorCode create_by_blocks(local_system *S, PetscInt node_size, Mat *A) {
    PetscInt rows = (PetscInt)S->rows, first = (PetscInt)S->first_row, *own, *foreign;
    PetscCall(PetscCalloc2(rows / node_size, &own, rows / node_size, &foreign));
    for (PetscInt i = 0; i < rows; i += node_size)
        for (PetscInt k = S->row_start[i]; k < S->row_start[i + 1]; k++) {
            PetscInt j = S->column[k];
            if (k > S->row_start[i] && j / node_size == S->column[k - 1] / node_size) continue;
            (j >= first && j < first + rows ? own : foreign)[i / node_size]++;
        }
    PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, node_size, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 0, own,
                            0, foreign, A));
    PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(PetscFree2(own, foreign));

    for (PetscInt i = 0, row = first; i < rows; i++, row++)
        PetscCall(MatSetValues(*A, 1, &row, S->row_start[i + 1] - S->row_start[i],
                               S->column + S->row_start[i], (const PetscScalar *)S->value + S->row_start[i],
                               INSERT_VALUES));
    free_system_matrix(S);
    PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY);
}

/* This rank's rows of a matrix, with global columns. */
typedef struct {
    PetscInt rows, *start, *column;
    PetscScalar *value;
} csr;

static PetscErrorCode open_rows(PetscInt rows, PetscInt entries, csr *R) {
    R->rows = rows;
    return PetscCalloc3(rows + 1, &R->start, entries, &R->column, entries, &R->value);
}

static PetscErrorCode close_rows(csr *R, PetscInt columns, Mat *M) {
    PetscCall(MatCreate(PETSC_COMM_WORLD, M));
    PetscCall(MatSetSizes(*M, R->rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(*M, MATAIJ));
    PetscCall(MatSeqAIJSetPreallocationCSR(*M, R->start, R->column, R->value));
    PetscCall(MatMPIAIJSetPreallocationCSR(*M, R->start, R->column, R->value));
    return PetscFree3(R->start, R->column, R->value);
}

typedef struct {
    PetscInt size, pressure, first_row, count;
} cells;

/* W holds the pressure's row of each diagonal block's inverse, scaled to a sum of magnitudes of 1. */
static PetscErrorCode weigh(Mat A, cells c, csr *W) {
    const PetscScalar *inverse;
    PetscCall(MatInvertBlockDiagonal(A, &inverse));
    PetscCall(open_rows(c.count, c.count * c.size, W));
    for (PetscInt cell = 0; cell < c.count; cell++) {
        PetscInt begin = W->start[cell], end = W->start[cell + 1] = begin + c.size;
        PetscReal sum = 0;
        for (PetscInt k = begin; k < end; k++) sum += PetscAbsScalar(inverse[k * c.size + c.pressure]);
        for (PetscInt k = begin; k < end; k++) {
            W->column[k] = c.first_row + k;
            W->value[k] = inverse[k * c.size + c.pressure] / sum;
        }
    }
    return 0;
}

/* P puts the pressures among all unknowns. */
static PetscErrorCode place(cells c, csr *P) {
    PetscCall(open_rows(c.count * c.size, c.count, P));
    for (PetscInt i = 0; i < P->rows; i++) {
        P->start[i + 1] = P->start[i] + (i % c.size == c.pressure);
        P->column[i / c.size] = (c.first_row + i) / c.size;
        P->value[i / c.size] = 1;
    }
    return 0;
}

/* K = W A P. The rows of a cell have the same whole blocks. */
static PetscErrorCode reduce(Mat A, cells c, const csr *W, csr *K) {
    MatInfo info;
    PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
    PetscCall(open_rows(c.count, (PetscInt)info.nz_used / (c.size * c.size), K));
    for (PetscInt i = 0; i < c.count * c.size; i++) {
        const PetscInt *column;
        const PetscScalar *value;
        PetscInt length, at = K->start[i / c.size];
        PetscCall(MatGetRow(A, c.first_row + i, &length, &column, &value));
        for (PetscInt k = c.pressure; k < length; k += c.size, at++) {
            K->column[at] = column[k] / c.size;
            K->value[at] += W->value[i] * value[k];
        }
        K->start[i / c.size + 1] = at;
        PetscCall(MatRestoreRow(A, c.first_row + i, &length, &column, &value));
    }
    return 0;
}

static PetscErrorCode set_pressure_stage(Mat A, cells c, PC stage) {
    csr weights, places, reduced;
    Mat W, P, K;
    KSP inner;
    PetscCall(weigh(A, c, &weights));
    PetscCall(place(c, &places));
    PetscCall(reduce(A, c, &weights, &reduced));
    PetscCall(close_rows(&weights, c.count * c.size, &W));
    PetscCall(close_rows(&places, c.count, &P));
    PetscCall(close_rows(&reduced, c.count, &K));

    PetscCall(PCGalerkinSetRestriction(stage, W));
    PetscCall(PCGalerkinSetInterpolation(stage, P));
    PetscCall(PCGalerkinGetKSP(stage, &inner));
    PetscCall(KSPSetOperators(inner, K, K));
    PetscCall(PCSetFromOptions(stage));
    PetscCall(MatDestroy(&W));
    PetscCall(MatDestroy(&P));
    return MatDestroy(&K);
}

PetscErrorCode use_cpr(KSP ksp, PetscInt pressure) {
    Mat A;
    PC both, first;
    cells c = {.pressure = pressure};
    PetscInt end;
    PetscCall(KSPGetOperators(ksp, &A, NULL));
    PetscCall(MatGetBlockSize(A, &c.size));
    PetscCall(MatGetOwnershipRange(A, &c.first_row, &end));
    c.count = (end - c.first_row) / c.size;

    PetscCall(KSPGetPC(ksp, &both));
    PetscCall(PCSetType(both, PCCOMPOSITE));
    PetscCall(PCCompositeSetType(both, PC_COMPOSITE_MULTIPLICATIVE));
    PetscCall(PCCompositeAddPCType(both, PCGALERKIN));
    PetscCall(PCCompositeAddPCType(both, PCBJACOBI));
    PetscCall(PCCompositeGetPC(both, 0, &first));
    return set_pressure_stage(A, c, first);
}
