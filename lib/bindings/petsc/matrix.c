/* A Mat's local rows as a tl_matrix. */
#include "plugin.h"

static PetscErrorCode describe(tli_rows *rows, PetscInt count, unsigned flags) {
    PetscFunctionBegin;
    rows->entries = rows->row_start[count];
    rows->csr = tl_matrix_from(count, rows->row_start, sizeof(PetscInt), rows->column, sizeof(PetscInt),
                               rows->value, sizeof(PetscScalar), flags);
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values of a sequential AIJ, BAIJ or SBAIJ matrix, or the end of that loan. */
static PetscErrorCode lend_values(Mat A, PetscBool returns, const PetscScalar **value) {
    PetscBool is_baij, is_sbaij;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQBAIJ, &is_baij));
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQSBAIJ, &is_sbaij));
    if (is_baij)
        PetscCall((returns ? MatSeqBAIJRestoreArray : MatSeqBAIJGetArray)(A, (PetscScalar **)value));
    else if (is_sbaij)
        PetscCall((returns ? MatSeqSBAIJRestoreArray : MatSeqSBAIJGetArray)(A, (PetscScalar **)value));
    else
        PetscCall((returns ? MatSeqAIJRestoreArrayRead : MatSeqAIJGetArrayRead)(A, value));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sequential matrix lends its own arrays, in blocks if the flags say so. */
static PetscErrorCode borrow(Mat A, unsigned flags, tli_rows *rows) {
    PetscInt count;
    PetscBool done, in_blocks = (flags & TL_BLOCKS_BY_COLUMNS) != 0;
    PetscFunctionBegin;
    PetscCall(PetscObjectReference((PetscObject)A));
    *rows = (tli_rows){.lender = A};
    PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, in_blocks, &count, &rows->row_start, &rows->column, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "twolevel: MatGetRowIJ() gave no rows");
    PetscCall(lend_values(A, PETSC_FALSE, &rows->value));
    PetscCall(describe(rows, count, flags));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A parallel AIJ matrix has two parts, which PETSc merges. */
static PetscErrorCode borrow_rows(Mat A, tli_rows *rows) {
    PetscBool parallel;
    Mat merged = NULL;
    PetscFunctionBegin;
    PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
    if (parallel) PetscCall(MatMPIAIJGetLocalMat(A, MAT_INITIAL_MATRIX, &merged));
    PetscCall(borrow(parallel ? merged : A, 0, rows));
    PetscCall(MatDestroy(&merged));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two parts of a parallel BAIJ matrix, merged block by block in the order of their columns. */
static PetscErrorCode merge_blocks(Mat A, tli_rows *rows) {
    Mat diagonal, off_diagonal;
    tli_rows own, ghost;
    const PetscInt *ghost_column;
    PetscInt size, first, *row_start, *column, blocks = 0;
    PetscScalar *value;
    PetscFunctionBegin;
    PetscCall(MatGetBlockSize(A, &size));
    PetscCall(MatGetOwnershipRangeColumn(A, &first, NULL));
    PetscCall(MatMPIBAIJGetSeqBAIJ(A, &diagonal, &off_diagonal, &ghost_column));
    PetscCall(borrow(diagonal, TL_BLOCKS_BY_COLUMNS, &own));
    PetscCall(borrow(off_diagonal, TL_BLOCKS_BY_COLUMNS, &ghost));
    PetscInt nodes = (PetscInt)own.csr.rows, first_node = first / size;
    size_t area = (size_t)size * size, room = (size_t)own.entries + ghost.entries;
    PetscCall(PetscMalloc3(nodes + 1, &row_start, room, &column, room * area, &value));

    row_start[0] = 0;
    for (PetscInt i = 0, k = 0, g = 0; i < nodes; i++) {
        while (k < own.row_start[i + 1] || g < ghost.row_start[i + 1]) {
            PetscBool is_ghost = g < ghost.row_start[i + 1] &&
                                 (k == own.row_start[i + 1] || ghost_column[ghost.column[g]] < first_node);
            column[blocks] = is_ghost ? ghost_column[ghost.column[g]] : first_node + own.column[k];
            const PetscScalar *block = is_ghost ? ghost.value + area * g++ : own.value + area * k++;
            PetscCall(PetscArraycpy(value + area * blocks, block, area));
            blocks++;
        }
        row_start[i + 1] = blocks;
    }
    PetscCall(tli_restore_rows(&own));
    PetscCall(tli_restore_rows(&ghost));
    *rows = (tli_rows){.row_start = row_start, .column = column, .value = value};
    PetscCall(describe(rows, nodes, TL_BLOCKS_BY_COLUMNS));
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

static PetscErrorCode copy_rows(Mat A, unsigned half, tli_rows *rows) {
    PetscInt first, end, entries = 0, *row_start, *column;
    PetscScalar *value;
    MatInfo info;
    PetscFunctionBegin;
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

PetscErrorCode tli_get_rows(Mat A, PetscBool in_blocks, tli_rows *rows) {
    PetscBool is_aij, lends_blocks, is_parallel_baij, in_parts, has_rows;
    unsigned half = 0;
    PetscInt block_size;
    PetscFunctionBegin;
    PetscCall(MatGetBlockSize(A, &block_size));
    *rows = (tli_rows){0};
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &in_parts, MATNEST, MATIS, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &lends_blocks, MATSEQBAIJ, MATSEQSBAIJ, ""));
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIBAIJ, &is_parallel_baij));
    PetscCall(MatHasOperation(A, MATOP_GET_ROW, &has_rows));
    PetscCall(find_half(A, &half));
    if (is_aij) {
        PetscCall(borrow_rows(A, rows));
    } else if (lends_blocks && (in_blocks || block_size == 1)) {
        PetscCall(borrow(A, half | (in_blocks ? TL_BLOCKS_BY_COLUMNS : 0), rows));
    } else if (is_parallel_baij && in_blocks) {
        PetscCall(merge_blocks(A, rows));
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
        PetscCall(copy_rows(A, half, rows));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_restore_rows(tli_rows *rows) {
    PetscFunctionBegin;
    if (rows->lender) {
        PetscInt count;
        PetscBool done, in_blocks = (rows->csr.flags & TL_BLOCKS_BY_COLUMNS) != 0;
        PetscCall(lend_values(rows->lender, PETSC_TRUE, &rows->value));
        PetscCall(MatRestoreRowIJ(rows->lender, 0, PETSC_FALSE, in_blocks, &count, &rows->row_start,
                                  &rows->column, &done));
        PetscCall(MatDestroy(&rows->lender));
    } else {
        PetscCall(PetscFree3(rows->row_start, rows->column, rows->value));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}
