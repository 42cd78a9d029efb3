#ifndef BENCH_WRITE_H
#define BENCH_WRITE_H

#include "numbering.h"
#include "problem.h"
#include "system.h"

/* Writes the file of system.h: P and its right-hand side b, in the new numbering. */
void write_system(const char *path, const system_header *header, const problem *P, const double *b,
                  const numbering *N);

#endif
