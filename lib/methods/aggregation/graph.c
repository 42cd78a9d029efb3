#include "methods/aggregation/graph.h"

#include "base/tuning.h"

/* A push under this share of the diagonal is a rounding error. */
#define NEGLIGIBLE_PUSH 1e-6
/* A row's couplings may sum to between the inverse of this and this, with room to spare in a float. */
#define SINGLE_RANGE 1e28

enum { PUSHES, OUT_OF_RANGE, FLAGS };

typedef struct {
    const tli_blocks *A;
    int components;
    tli_strength *g;
    int flag[FLAGS], zero_diagonal;
} pass;

static void take_traces(const pass *p, int64_t begin, int64_t end) {
    scalar *trace = (scalar *)p->g->value;
    for (int64_t k = begin; k < end; k++) {
        trace[k] = 0;
        for (int c = 0; c < p->components; c++) trace[k] += tli_block_at(p->A, k)[c * (p->A->size + 1)];
    }
}

TLI_CLONES static void measure_rows(void *data, int begin, int end) {
    pass *p = data;
    const tli_strength *g = p->g;
    const tli_sparse *A = g->A;
    bool flag[FLAGS] = {false};
    if (p->A->size > 1) take_traces(p, A->start[begin], A->start[end]);
    for (int i = begin; i < end; i++) {
        const int *column = A->column + A->start[i];
        const scalar *value = g->value + A->start[i];
        int length = tli_row_length(A, i), at = 0;
        if (p->A->size == 1) tli_prefetch_after(A, i);
        while (at < length && column[at] != i) at++;
        if (at == length || value[at] == 0) {
            __atomic_store_n(&p->zero_diagonal, true, __ATOMIC_RELAXED);
            return;
        }
        scalar factor = tli_pull_factor(value[at]);
        double sum = 0, strongest = 0, weakest = 0, diagonal = magnitude(value[at]);
        for (int k = 0; k < length; k++) {
            scalar a = k == at ? 0 : value[k];
            double pull = re(factor * a);
            sum += magnitude(a);
            strongest = pull > strongest ? pull : strongest;
            weakest = pull < weakest ? pull : weakest;
        }
        g->diagonal[i] = at;
        g->strongest[i] = strongest;
        g->others[i] = (float)(sum / diagonal);
        flag[PUSHES] |= -weakest > NEGLIGIBLE_PUSH * diagonal;
        flag[OUT_OF_RANGE] |= sum > SINGLE_RANGE || (sum < 1 / SINGLE_RANGE && diagonal < 1 / SINGLE_RANGE);
    }
    for (int k = 0; k < FLAGS; k++)
        if (flag[k]) __atomic_store_n(&p->flag[k], true, __ATOMIC_RELAXED);
}

tli_agreed FN(measure_strength)(const tli_blocks *A, int components, tli_strength *g) {
    const tli_sparse *N = &A->nodes;
    tli_context *h = N->arena.h;
    *g = (tli_strength){.arena = {.h = h}, .A = N};
    g->value = A->size == 1 ? N->value : TLI_NEW(&g->arena, scalar, N->start[N->rows]);
    g->diagonal = TLI_NEW(&g->arena, int, N->rows);
    g->strongest = TLI_NEW(&g->arena, double, N->rows);
    g->others = TLI_NEW(&g->arena, float, N->rows);
    pass p = {.A = A, .components = components, .g = g};
    if (!tli_status(h)) tli_for_range(h, N->rows, measure_rows, &p);
    if (p.zero_diagonal)
        tli_fail(h, TL_ERR_SINGULAR,
                 "method=aggregation met a zero on the diagonal of a level, on rank %d; it is for definite "
                 "problems, so use method=auto",
                 h->rank);
    tli_reduce(h, p.flag, FLAGS, TLI_MAX_INT);
    g->m_matrix = !p.flag[PUSHES];
    g->fits_single = !p.flag[OUT_OF_RANGE];
    return tli_agree(h);
}
