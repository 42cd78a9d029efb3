/* Systems that a light method solves, and the light methods that users have. One core, and real numbers. */
#ifndef BENCH_EASY_H
#define BENCH_EASY_H

#include <stdbool.h>
#include <stdint.h>

/* Rows are sorted. */
typedef struct {
    int rows;
    int32_t *start, *column;
    double *value, *b;
    bool symmetric;
} easy_system;

typedef struct {
    const char *name;
    easy_system (*make)(int rows); /* about so many */
    double tolerance;
    bool thin; /* KLU is a rival */
} generator;

/* The list ends with an empty name. */
extern const generator generators[];

void free_easy(easy_system *S);

void easy_multiply(const easy_system *S, const double *x, double *y);
double easy_residual(const easy_system *S, const double *x);

/* From x = 0, by CG if S is symmetric and else by BiCGStab. They return the iterations, or -1. */
int solve_by_jacobi(const easy_system *S, double tolerance, double *x);
int solve_by_ilu(const easy_system *S, double tolerance, double *x);
int solve_by_klu(const easy_system *S, double tolerance, double *x);

#endif
