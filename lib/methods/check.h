/* The one test of a preconditioner. */
#ifndef TLI_CHECK_H
#define TLI_CHECK_H

#include "methods/method.h"

/* The steps that a method which learns from the test always gets. */
enum { TLI_CHECK_STEPS = 8 };

/* Collective. Predicts the iterations to the problem's tolerance, in as few steps as give a clear verdict.
 * While that is bad but the residual shows promise, it runs on for up to `patience` steps. */
tli_agreed FN(check)(tli_solver *solver, const tli_problem *problem, double patience, tli_verdict *verdict);

#endif
