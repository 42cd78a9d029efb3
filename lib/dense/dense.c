/* Storage and products of dense matrices. */
#include "dense/dense.h"

#include <string.h>

#include "base/random.h"
#include "base/tuning.h"
#include "dense/lapack.h"

/* One row to spare: OpenBLAS's complex kernels read a stride past the end of their arrays. */
tli_dense FN(dense_new)(tli_arena *work, int rows, int columns) {
    int ld = TLI_MAX(columns, 1);
    return (tli_dense){rows, columns, ld, TLI_NEW(work, scalar, ((int64_t)rows + 1) * ld)};
}

tli_dense FN(dense_room)(tli_arena *work, tli_dense *A, int count) {
    if (!A->at || A->columns + count > A->ld) {
        tli_dense wider = FN(dense_new)(work, A->rows, TLI_MAX(A->columns + count, A->ld + A->ld / 2));
        if (!wider.at) return wider;
        if (A->at) FN(dense_copy)(*A, wider);
        *A = tli_columns(wider, 0, A->columns);
    }
    return tli_columns(*A, A->columns, count);
}

void FN(dense_copy)(tli_dense from, tli_dense to) {
    for (int i = 0; i < from.rows && from.columns; i++)
        memcpy(tli_row(to, i), tli_row(from, i), (size_t)from.columns * sizeof(scalar));
}

void FN(dense_identity)(tli_dense A) {
    for (int i = 0; i < A.rows; i++)
        for (int j = 0; j < A.columns; j++) tli_row(A, i)[j] = i == j;
}

void FN(dense_random)(uint64_t seed, tli_dense A) {
    uint64_t draws = tli_hash(seed);
    for (int i = 0; i < A.rows; i++)
        for (int j = 0; j < A.columns; j += 4) {
            uint64_t bits = tli_hash(draws++);
            for (int k = j; k < TLI_MIN(j + 4, A.columns); k++, bits >>= 16)
                tli_row(A, i)[k] = ((int)(bits & 0xffff) - 32767.5) / 32768;
        }
}

void FN(dense_from_columns)(const scalar *columns, tli_dense A) {
    for (int i = 0; i < A.rows; i++)
        for (int j = 0; j < A.columns; j++) tli_row(A, i)[j] = columns[i + (size_t)j * A.rows];
}

void FN(dense_to_columns)(tli_dense A, scalar *columns) {
    for (int i = 0; i < A.rows; i++)
        for (int j = 0; j < A.columns; j++) columns[i + (size_t)j * A.rows] = tli_row(A, i)[j];
}

double FN(dense_size)(tli_dense A) {
    enum { BATCH = 32 };
    double largest = 0;
    for (int first = 0; first < A.columns; first += BATCH) {
        double sum[BATCH] = {0};
        int count = TLI_MIN(BATCH, A.columns - first);
        for (int i = 0; i < A.rows; i++)
            for (int j = 0; j < count; j++) sum[j] += abs2(tli_row(A, i)[first + j]);
        for (int j = 0; j < count; j++)
            if (sum[j] > largest || isnan(sum[j])) largest = sum[j];
    }
    return sqrt(largest);
}

void FN(dense_normalize)(tli_dense A) {
    for (int j = 0; j < A.columns; j++) {
        double largest = 0, sum = 0;
        for (int i = 0; i < A.rows; i++) largest = TLI_MAX(largest, magnitude(tli_row(A, i)[j]));
        if (largest < 1e-300) continue;
        for (int i = 0; i < A.rows; i++) sum += abs2(tli_row(A, i)[j] *= 1 / largest);
        for (int i = 0; i < A.rows; i++) tli_row(A, i)[j] *= 1 / sqrt(sum);
    }
}

/* The BLAS sees each matrix as its transpose, and so forms C^T = B^T op(A)^T. */
void FN(dense_product)(char op, double alpha, tli_dense A, tli_dense B, double beta, tli_dense C) {
    if (!C.rows || !C.columns) return;
    scalar a = alpha, b = beta;
    LAPACK(gemm)("N", &op, &C.columns, &C.rows, &B.rows, &a, B.at, &B.ld, A.at, &A.ld, &b, C.at, &C.ld, 1, 1);
}

TLI_CLONES static void widen(const single *from, tli_dense to) {
    for (int i = 0; i < to.rows; i++, from += to.columns)
        for (int j = 0; j < to.columns; j++) tli_row(to, i)[j] = from[j];
}

int FN(dense_product_single)(tli_arena *work, tli_singles A, tli_dense B, tli_dense C) {
    enum { SLICE = 256 }; /* rows of C that are widened while they are in cache */
    if (!C.columns) return TL_OK;
    TLI_REWIND_AT_EXIT(work);
    TLI_FLUSH_SUBNORMALS;
    int n = C.columns;
    single *narrow = TLI_NEW(work, single, ((int64_t)B.rows + 1) * n),
           *slice = TLI_NEW(work, single, (int64_t)(SLICE + 1) * n);
    if (!narrow || !slice) return tli_status(work->h);
    for (int i = 0; i < B.rows; i++)
        for (int j = 0; j < n; j++) narrow[(size_t)i * n + j] = (single)tli_row(B, i)[j];
    const single one = 1, zero = 0;
    for (int first = 0; first < C.rows; first += SLICE) {
        int rows = TLI_MIN(SLICE, C.rows - first);
        const single *part = A.at + (size_t)first * A.ld;
        SINGLE_GEMM("N", "N", &n, &rows, &B.rows, &one, narrow, &n, part, &A.ld, &zero, slice, &n, 1, 1);
        widen(slice, (tli_dense){rows, n, C.ld, tli_row(C, first)});
    }
    return TL_OK;
}

int FN(dense_project)(tli_arena *work, tli_dense Q, tli_dense W) {
    if (!Q.columns) return TL_OK;
    TLI_REWIND_AT_EXIT(work);
    tli_dense H = FN(dense_new)(work, Q.columns, W.columns);
    if (!H.at) return tli_status(work->h);
    FN(dense_product)('C', 1, Q, W, 0, H);
    FN(dense_product)('N', -1, Q, H, 1, W);
    return TL_OK;
}
