/* A Mat's local rows as a tl_matrix. */
#include "plugin.h"

static PetscErrorCode describe(tli_rows *rows, PetscInt count, unsigned flags) {
    PetscFunctionBegin;
    rows->entries = rows->row_start[count];
    rows->csr = tl_matrix_from(count, rows->row_start, sizeof(PetscInt), rows->column, sizeof(PetscInt),
                               rows->value, sizeof(PetscScalar), flags);
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sequential matrix lends its own arrays. A parallel one has two parts, which PETSc merges. */
static PetscErrorCode borrow_rows(Mat A, tli_rows *rows) {
    PetscInt count;
    PetscBool parallel, done;
    PetscFunctionBegin;
    PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
    if (parallel) {
        PetscCall(MatMPIAIJGetLocalMat(A, MAT_INITIAL_MATRIX, &rows->lender));
    } else {
        PetscCall(PetscObjectReference((PetscObject)A));
        rows->lender = A;
    }
    PetscCall(MatGetRowIJ(rows->lender, 0, PETSC_FALSE, PETSC_FALSE, &count, &rows->row_start, &rows->column,
                          &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "twolevel: MatGetRowIJ() gave no rows");
    PetscCall(MatSeqAIJGetArrayRead(rows->lender, &rows->value));
    PetscCall(describe(rows, count, 0));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flag for the triangle that an SBAIJ matrix stores, and 0 for any other. */
static PetscErrorCode find_half(Mat A, unsigned *half) {
    PetscBool upper, known, hermitian;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &upper, MATSEQSBAIJ, MATMPISBAIJ, ""));
    PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
    *half = !upper ? 0 : TLI_SCALAR_FLAG && known && hermitian ? TL_HERMITIAN_HALF : TL_SYMMETRIC_HALF;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode copy_rows(Mat A, tli_rows *rows) {
    PetscInt first, end, entries = 0, *row_start, *column;
    PetscScalar *value;
    MatInfo info;
    unsigned half = 0;
    PetscFunctionBegin;
    PetscCall(find_half(A, &half));
    PetscCall(MatGetOwnershipRange(A, &first, &end));
    PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
    size_t room = (size_t)info.nz_used;
    PetscCheck(room <= PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "twolevel: %zu entries on one rank need a PETSc with 64-bit indices", room);
    PetscCall(PetscMalloc3(end - first + 1, &row_start, room, &column, room, &value));
    if (half) PetscCall(MatGetRowUpperTriangular(A));
    row_start[0] = 0;
    for (PetscInt i = first; i < end; i++) {
        PetscInt length;
        const PetscInt *columns;
        const PetscScalar *values;
        PetscCall(MatGetRow(A, i, &length, &columns, &values));
        PetscCheck((size_t)entries + (size_t)length <= room, PETSC_COMM_SELF, PETSC_ERR_SUP,
                   "twolevel: the matrix has more entries than MatGetInfo() says; convert it to AIJ");
        /* SBAIJ stores its diagonal blocks whole. */
        for (PetscInt k = 0; k < length; k++) {
            if (half && columns[k] < i) continue;
            column[entries] = columns[k];
            value[entries++] = values[k];
        }
        row_start[i - first + 1] = entries;
        PetscCall(MatRestoreRow(A, i, &length, &columns, &values));
    }
    if (half) PetscCall(MatRestoreRowUpperTriangular(A));
    *rows = (tli_rows){.row_start = row_start, .column = column, .value = value};
    PetscCall(describe(rows, end - first, half));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_get_rows(Mat A, tli_rows *rows) {
    PetscBool is_aij, in_parts, has_rows;
    PetscFunctionBegin;
    *rows = (tli_rows){0};
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &in_parts, MATNEST, MATIS, ""));
    PetscCall(MatHasOperation(A, MATOP_GET_ROW, &has_rows));
    if (is_aij) {
        PetscCall(borrow_rows(A, rows));
    } else if (in_parts) {
        Mat assembled;
        PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &assembled));
        PetscCall(borrow_rows(assembled, rows));
        PetscCall(MatDestroy(&assembled));
    } else {
        PetscCheck(has_rows, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
                   "twolevel needs the entries of a matrix, and the type %s does not give them; pass an "
                   "assembled matrix as the last argument of KSPSetOperators()",
                   ((PetscObject)A)->type_name);
        PetscCall(copy_rows(A, rows));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_restore_rows(tli_rows *rows) {
    PetscFunctionBegin;
    if (rows->lender) {
        PetscInt count;
        PetscBool done;
        PetscCall(MatSeqAIJRestoreArrayRead(rows->lender, &rows->value));
        PetscCall(MatRestoreRowIJ(rows->lender, 0, PETSC_FALSE, PETSC_FALSE, &count, &rows->row_start,
                                  &rows->column, &done));
        PetscCall(MatDestroy(&rows->lender));
    } else {
        PetscCall(PetscFree3(rows->row_start, rows->column, rows->value));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}
