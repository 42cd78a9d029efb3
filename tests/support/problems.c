#include "problems.h"

#include <string.h>

#include "check.h"

/* The pool takes its memory from calloc, so tests that watch malloc see only the library's. */
typedef union block {
    union block *next;
    max_align_t alignment;
} block;
static block *pool;

void *pool_allocate(size_t count, size_t size) {
    block *b = test_allocate(sizeof *b + count * size, 1);
    b->next = pool;
    pool = b;
    return b + 1;
}

void pool_release(void) {
    for (block *next; pool; pool = next) {
        next = pool->next;
        free(pool);
    }
}

/* ---- Whole matrices ---- */

void matrix_add(matrix *A, int row, int column, number value) {
    if (A->count >= A->room) {
        A->room = 2 * A->count + 5 * A->rows + 1;
        triplet *larger = POOL(triplet, A->room);
        if (A->count) memcpy(larger, A->entry, A->count * sizeof *larger);
        A->entry = larger;
    }
    A->entry[A->count++] = (triplet){row, column, value};
}

void matrix_add_edge(matrix *A, int i, int j, double weight) {
    matrix_add(A, i, i, weight);
    matrix_add(A, j, j, weight);
    matrix_add(A, i, j, -weight);
    matrix_add(A, j, i, -weight);
}

matrix matrix_permuted(matrix A, const int *row, const int *column) {
    matrix B = {.rows = A.rows, .is_complex = A.is_complex};
    for (int k = 0; k < A.count; k++) {
        triplet e = A.entry[k];
        matrix_add(&B, row ? row[e.row] : e.row, column ? column[e.column] : e.column, e.value);
    }
    return B;
}

static int by_place(const void *first, const void *second) {
    const triplet *a = first, *b = second;
    return a->row != b->row ? a->row - b->row : a->column - b->column;
}

matrix matrix_tidy(matrix A) {
    matrix B = matrix_permuted(A, NULL, NULL);
    if (!B.count) return B;
    qsort(B.entry, B.count, sizeof *B.entry, by_place);
    int last = 0;
    for (int k = 1; k < B.count; k++)
        if (by_place(&B.entry[last], &B.entry[k]))
            B.entry[++last] = B.entry[k];
        else
            B.entry[last].value += B.entry[k].value;
    B.count = last + 1;
    return B;
}

matrix matrix_scaled(matrix A, number factor) {
    matrix B = matrix_permuted(A, NULL, NULL);
    B.is_complex |= cimag(factor) != 0;
    for (int k = 0; k < B.count; k++) B.entry[k].value *= factor;
    return B;
}

matrix matrix_with_row_units(matrix A, const double *factor) {
    matrix B = matrix_permuted(A, NULL, NULL);
    for (int k = 0; k < B.count; k++) B.entry[k].value *= factor[B.entry[k].row];
    return B;
}

typedef struct {
    number south, west, centre, east, north;
} stencil;

static matrix on_grid(int nx, int ny, bool is_complex, stencil s) {
    matrix A = {.rows = nx * ny, .is_complex = is_complex};
    for (int i = 0; i < A.rows; i++) {
        if (i >= nx) matrix_add(&A, i, i - nx, s.south);
        if (i % nx) matrix_add(&A, i, i - 1, s.west);
        matrix_add(&A, i, i, s.centre);
        if ((i + 1) % nx) matrix_add(&A, i, i + 1, s.east);
        if (i + nx < A.rows) matrix_add(&A, i, i + nx, s.north);
    }
    return A;
}

matrix laplacian(int nx, int ny) { return definite(nx, ny, false); }

matrix definite(int nx, int ny, bool is_complex) {
    number phase = is_complex ? cexp(0.3 * I) : 1;
    return on_grid(nx, ny, is_complex, (stencil){-1, -conj(phase), 4, -phase, -1});
}

matrix neumann_laplacian(int nx, int ny) {
    matrix A = {.rows = nx * ny};
    for (int i = 0; i < A.rows; i++) {
        if (i % nx) matrix_add_edge(&A, i, i - 1, 1);
        if (i >= nx) matrix_add_edge(&A, i, i - nx, 1);
    }
    return matrix_tidy(A);
}

matrix convection(int nx, int ny, bool is_complex) {
    number i = is_complex ? I : 0;
    return on_grid(nx, ny, is_complex, (stencil){-1.2, -1.4 - 0.1 * i, 4.6 + 0.4 * i, -1 - 0.2 * i, -1});
}

matrix diagonal_matrix(int rows, double first, double last) {
    matrix A = {.rows = rows};
    for (int i = 0; i < rows; i++) matrix_add(&A, i, i, first + (last - first) * i / fmax(rows - 1, 1));
    return A;
}

/* ---- Whole vectors ---- */

number *random_vector(int rows, bool is_complex, uint64_t seed) {
    number *v = POOL(number, rows);
    for (int i = 0; i < rows; i++) {
        v[i] = 2 * test_random(&seed) - 1;
        if (is_complex) v[i] += (2 * test_random(&seed) - 1) * I;
    }
    return v;
}

int *random_permutation(int count, uint64_t seed) {
    int *place = POOL(int, count);
    for (int i = 0; i < count; i++) {
        int j = (int)(test_random(&seed) * (i + 1));
        place[i] = place[j];
        place[j] = i;
    }
    return place;
}

number *matrix_times(matrix A, const number *x) {
    number *y = POOL(number, A.rows);
    for (int k = 0; k < A.count; k++) y[A.entry[k].row] += A.entry[k].value * x[A.entry[k].column];
    return y;
}

static double distance(int rows, const number *u, const number *v) {
    double sum = 0;
    for (int i = 0; i < rows; i++) sum = hypot(sum, cabs(v ? u[i] - v[i] : u[i]));
    return sum;
}

double vector_norm(int rows, const number *v) { return distance(rows, v, NULL); }

double vector_error(int rows, const number *v, const number *reference) {
    return distance(rows, v, reference) / vector_norm(rows, reference);
}

double true_residual(matrix A, const number *b, const number *x) {
    return vector_error(A.rows, matrix_times(A, x), b);
}

number vector_dot(int rows, const number *u, const number *v) {
    number sum = 0;
    for (int i = 0; i < rows; i++) sum += conj(u[i]) * v[i];
    return sum;
}

static void swap(number *a, number *b) {
    number kept = *a;
    *a = *b;
    *b = kept;
}

bool dense_factor(int n, number *a, int *pivot) {
    for (int k = 0; k < n; k++) {
        number *column = a + k * n;
        pivot[k] = k;
        for (int i = k + 1; i < n; i++)
            if (cabs(column[i]) > cabs(column[pivot[k]])) pivot[k] = i;
        if (column[pivot[k]] == 0) return false;
        for (int j = 0; j < n; j++) swap(&a[k + j * n], &a[pivot[k] + j * n]);
        for (int i = k + 1; i < n; i++) column[i] /= column[k];
        for (int j = k + 1; j < n; j++)
            for (int i = k + 1; i < n && a[k + j * n] != 0; i++) a[i + j * n] -= column[i] * a[k + j * n];
    }
    return true;
}

/* P A = L U, so A^T = U^T L^T P, and A^H x = b is A^T conj(x) = conj(b). */
void dense_solve(int n, const number *lu, const int *pivot, int op, number *x) {
    if (op == TL_PLAIN) {
        for (int k = 0; k < n; k++) swap(&x[k], &x[pivot[k]]);
        for (int k = 0; k < n; k++)
            for (int i = k + 1; i < n; i++) x[i] -= lu[i + k * n] * x[k];
        for (int k = n - 1; k >= 0; k--) {
            x[k] /= lu[k + k * n];
            for (int i = 0; i < k; i++) x[i] -= lu[i + k * n] * x[k];
        }
        return;
    }
    for (int k = 0; k < n; k++) {
        if (op == TL_ADJOINT) x[k] = conj(x[k]);
        for (int i = 0; i < k; i++) x[k] -= lu[i + k * n] * x[i];
        x[k] /= lu[k + k * n];
    }
    for (int k = n - 1; k >= 0; k--)
        for (int i = k + 1; i < n; i++) x[k] -= lu[i + k * n] * x[i];
    for (int k = n - 1; k >= 0; k--) swap(&x[k], &x[pivot[k]]);
    for (int k = 0; k < n && op == TL_ADJOINT; k++) x[k] = conj(x[k]);
}

/* ---- One rank's rows ---- */

number entry_of(const void *v, bool is_complex, int64_t i) {
    return is_complex ? ((const number *)v)[i] : ((const double *)v)[i];
}

void set_entry(void *v, bool is_complex, int64_t i, number value) {
    if (is_complex)
        ((number *)v)[i] = value;
    else
        ((double *)v)[i] = creal(value);
}

share share_range(MPI_Comm comm, matrix A, int first, int rows) {
    share s = {.comm = comm, .whole = A, .first = first, .rows = rows};
    if (rows) {
        /* A counting sort by row. Row i counts into place i + 2 and fills from place i + 1. */
        int32_t *start = s.row_start = POOL(int32_t, rows + 2);
        for (int k = 0; k < A.count; k++)
            if (A.entry[k].row >= first && A.entry[k].row < first + rows) start[A.entry[k].row - first + 2]++;
        for (int i = 1; i <= rows; i++) start[i + 1] += start[i];
        s.column = POOL(int32_t, start[rows + 1]);
        s.value = POOL(double, (1 + A.is_complex) * start[rows + 1]);
        for (int k = 0; k < A.count; k++) {
            triplet e = A.entry[k];
            if (e.row < first || e.row >= first + rows) continue;
            int place = start[e.row - first + 1]++;
            s.column[place] = e.column;
            set_entry(s.value, A.is_complex, place, e.value);
        }
    }
    s.csr = (tl_matrix){rows, s.row_start, s.column, s.value, A.is_complex ? TL_COMPLEX : 0};
    return s;
}

share share_without(MPI_Comm comm, matrix A, int idle) {
    int rank, size;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &size);
    if (size == 1 || idle < 0) idle = size;
    int64_t owners = size - (idle < size), before = rank - (rank > idle);
    int first = (int)(A.rows * before / owners);
    return share_range(comm, A, first, rank == idle ? 0 : (int)(A.rows * (before + 1) / owners) - first);
}

share share_evenly(matrix A) { return share_without(MPI_COMM_WORLD, A, -1); }

double *share_take(const share *s, const number *whole) {
    if (!s->rows) return NULL;
    double *part = POOL(double, (1 + s->whole.is_complex) * s->rows);
    for (int i = 0; whole && i < s->rows; i++) set_entry(part, s->whole.is_complex, i, whole[s->first + i]);
    return part;
}

number *share_gather(const share *s, const void *part) {
    number *whole = POOL(number, s->whole.rows);
    for (int i = 0; i < s->rows; i++) whole[s->first + i] = entry_of(part, s->whole.is_complex, i);
    MPI_Allreduce(MPI_IN_PLACE, whole, 2 * s->whole.rows, MPI_DOUBLE, MPI_SUM, s->comm);
    return whole;
}
