/* The numbers behind the planner's choices. Those that belong to one method's own rules stand in its files.
 */
#ifndef TLI_CONSTANTS_H
#define TLI_CONSTANTS_H

/* ---- Predicted iterations, for a residual of TLI_GOAL ---- */

#define TLI_GOAL 1e-8
/* Enrichment stops here. A round costs as much as 15 iterations or more, so only many solves would repay it.
 */
#define TLI_GOOD 18.0
/* No other choice of the spectral method is tried here. */
#define TLI_FAIR 22.0
/* Stands for both where each round would set up a costly coarse solver. */
#define TLI_FAIR_IF_COSTLY 30.0
/* Callers' own loops have limits, so no plan that needs more is taken while a stronger one fits. */
#define TLI_USABLE 50.0
/* Past this, set-up warns. */
#define TLI_POOR 60.0

/* ---- Work, in about a nanosecond of one core ---- */

/* Of an application, which streams its data from memory. */
#define TLI_WORK_PER_BYTE 0.11
/* Of a product with A and the Krylov method's own passes, for each real number in A and in a vector. */
#define TLI_WORK_PER_ENTRY 1.3
#define TLI_WORK_PER_ROW 15.0

#endif
