#include "api/balance.h"

#include "sparse/survey.h"

tli_agreed FN(update_balance)(tli_sparse *A, tli_balance *balance) {
    const double tiny = 1e-300; /* keeps the inverse finite */
    tli_context *h = A->arena.h;
    if (balance->current) return TL_OK;
    balance->arena.h = h;
    if (!balance->row_weight) balance->row_weight = TLI_NEW(&balance->arena, double, A->rows);
    tli_survey survey;
    balance->current = !FN(survey)(A, &survey) && !FN(equilibrate)(A, TLI_AUTO, &survey);
    for (int i = 0; balance->current && i < A->rows; i++)
        balance->row_weight[i] =
            survey.mixed_units ? survey.row_scale[i] : 1 / TLI_MAX(survey.row_size[i], tiny);
    tli_release(&survey.arena);
    return h->status;
}
