/* TL_CSR in C11 takes the flags from the arrays' types. -DVALUE=float must not compile. */
#include <complex.h>
#include <twolevel.h>

#ifndef VALUE
#define VALUE double
#endif

int main(void) {
    const int32_t narrow[] = {0, 1};
    int64_t wide[] = {0, 1};
    long long longest[] = {0, 1};
    const VALUE real[] = {2};
    double complex both[] = {2};
    tl_matrix plain = TL_CSR(1, narrow, narrow, real, 0);
    return plain.rows != 1 || plain.row_start != narrow || plain.value != real || plain.flags != 0 ||
           TL_CSR(1, wide, narrow, real, TL_ONE_BASED).flags != (TL_ROW_START_64 | TL_ONE_BASED) ||
           TL_CSR(1, narrow, longest, both, 0).flags != (TL_COLUMN_64 | TL_COMPLEX);
}
