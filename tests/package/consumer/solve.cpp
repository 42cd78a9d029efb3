// A complex solve from C++, where overloads give TL_CSR the flags. -DVALUE=float must not compile.
#include <algorithm>
#include <complex>
#include <iostream>
#include <twolevel.h>
#include <vector>

#ifndef VALUE
#define VALUE double
#endif
using scalar = std::complex<VALUE>;

// Lower bidiagonal rows [-1, 2 + i] whose sums are b, so that the solution is all ones.
static bool solves(int rank) {
    const int rows = 500;
    std::vector<int64_t> row_start{0};
    std::vector<int> column;
    std::vector<scalar> value, b(rows), x(rows);
    for (int i = 0, row = rank * rows; i < rows; i++, row++) {
        for (int j = std::max(row - 1, 0); j <= row; j++) {
            column.push_back(j);
            value.push_back(j == row ? scalar(2, 1) : scalar(-1));
            b[i] += value.back();
        }
        row_start.push_back(static_cast<int64_t>(column.size()));
    }
    tl_matrix A = TL_CSR(rows, row_start.data(), column.data(), value.data(), 0);

    tl_preconditioner *p = nullptr;
    bool failed = tl_create(MPI_COMM_WORLD, &p) || tl_setup(p, &A) || tl_solve(p, b.data(), x.data());
    if (failed) std::cerr << tl_message(p) << '\n';
    tl_destroy(&p);
    return !failed && A.flags == (TL_COMPLEX | TL_ROW_START_64) &&
           std::all_of(x.begin(), x.end(), [](scalar entry) { return std::abs(entry - scalar(1)) < 1e-6; });
}

int main(int argc, char **argv) {
    int rank;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    bool right = solves(rank);
    MPI_Finalize();
    return !right;
}
