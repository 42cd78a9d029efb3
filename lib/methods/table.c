/* The one list of the methods, from the lightest to the strongest. */
#include "methods/method.h"

extern const tli_method FN(aggregation_method), FN(fields_method), FN(spectral_method), FN(direct_method);

const tli_method *const FN(methods)[] = {&FN(aggregation_method), &FN(fields_method), &FN(spectral_method),
                                         &FN(direct_method), NULL};

const tli_method *FN(method_of)(const tli_plan *plan) {
    const tli_method *const *row = FN(methods);
    while (row[1] && (*row)->id != plan->method) row++;
    return *row;
}
