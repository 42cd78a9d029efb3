/* Decimal text to numbers, correctly rounded, whatever the locale. */
#ifndef NUMBER_H
#define NUMBER_H

#include <stdint.h>

/* What a Fortran format adds to the reading of a field. */
typedef struct {
    int decimals; /* implied, if the field has no point */
    int scale;    /* kP: a field without an exponent is divided by 10^k */
} fortran_rules;

/* Each returns the end of the number at the start of `text`, or NULL if none is there. */

/* The exponent's letter is E, D or Q, in either case. Under Fortran's rules (else NULL) a blank may stand
 * for its plus sign and a sign for its letter; the latter also holds anywhere for the form 0.2-119.
 * Overflow gives an infinity. */
const char *parse_real(const char *text, const fortran_rules *rules, double *value);
/* Also takes a whole number written as a real, such as 3.0e+00. Saturates at +-INT64_MAX. */
const char *parse_integer(const char *text, int64_t *value);

#endif
