/* The precision of the values in binary files. */
#ifndef PRECISION_H
#define PRECISION_H

#include "entries.h"

/* The IEEE number of 4 or 8 bytes. */
double real_from_bits(uint64_t bits, size_t size);
/* Whether the values of a matrix, listed by rows and read as big-endian real doubles, are more likely pairs
 * of floats. Every such pair is a valid double too, so this is a judgement. */
bool looks_single_complex(const entry_list *E);
/* The same for complex values, which may be real ones in quadruple precision. */
bool looks_quadruple(const entry_list *E);

#endif
