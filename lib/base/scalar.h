/* The number types of a file that is compiled once for each of them.
 *
 * -DTLI_COMPLEX=0|1 chooses `scalar`, the type of matrices and vectors, and FN(name), the name of this
 * copy of a function. The files that touch packed factors also get -DTLI_SINGLE=0|1, which chooses
 * `stored` and its names PN(name). */
#ifndef TLI_SCALAR_H
#define TLI_SCALAR_H

#include <complex.h>
#include <math.h>

#undef I /* complex.h's macro would take the name of a subdomain's own rows */

#ifndef TLI_SINGLE
#define TLI_SINGLE 0
#endif

#if TLI_SINGLE
typedef float stored_real;
#else
typedef double stored_real;
#endif

#if TLI_COMPLEX
typedef double _Complex scalar;
typedef float _Complex single;
#define FN(name) tli_z_##name
#define SINGLE_FN(name) tli_c_##name
#define PARTS 2 /* real numbers in a scalar */
static inline double re(scalar x) { return creal(x); }
static inline double im(scalar x) { return cimag(x); }
static inline scalar conjugate(scalar x) { return conj(x); }
static inline scalar from_parts(double real, double imaginary) {
    union {
        double part[2];
        scalar whole;
    } x = {{real, imaginary}};
    return x.whole;
}
static inline double abs2(scalar x) { return re(x) * re(x) + im(x) * im(x); }
static inline double magnitude(scalar x) {
    double square = abs2(x);
    return x == 0 || (square > 1e-290 && square < 1e290) ? sqrt(square) : cabs(x);
}
#else
typedef double scalar;
typedef float single;
#define FN(name) tli_d_##name
#define SINGLE_FN(name) tli_s_##name
#define PARTS 1
static inline double re(scalar x) { return x; }
static inline double im(scalar x) { return (void)x, 0; }
static inline scalar conjugate(scalar x) { return x; }
static inline scalar from_parts(double real, double imaginary) { return (void)imaginary, real; }
static inline double abs2(scalar x) { return x * x; }
static inline double magnitude(scalar x) { return fabs(x); }
#endif

#if TLI_SINGLE
typedef single stored;
#define PN(name) SINGLE_FN(name)
#else
typedef scalar stored;
#define PN(name) FN(name)
#endif

static inline int is_finite(scalar x) { return isfinite(re(x)) && isfinite(im(x)); }

#endif
