/* The likely cost of a direct solve, from samples of each rank's own rows. */
#ifndef TLI_FORECAST_H
#define TLI_FORECAST_H

#include "methods/method.h"

typedef struct {
    tli_cost cost; /* with the gathering and the analysis */
    bool likely;   /* else the samples say little, and the cost is only a lower bound */
} tli_forecast;

/* Local. The work of gathering and analysing A, if it turns out to have no easy structure. */
double FN(analysis_work)(const tli_problem *problem, int block_size);
/* Collective. It spends a few hundredths of `limit`, which is a price, and none if the least cost is above
 * it. */
tli_agreed FN(forecast_direct)(const tli_problem *problem, const tli_plan *plan, double limit,
                               tli_forecast *forecast);

#endif
