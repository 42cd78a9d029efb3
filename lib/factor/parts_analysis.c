/* Cuts a matrix into parts, chooses a method and an order for each, and predicts the cost. */
#include "factor/part.h"
#include "factor/schedule.h"
#include "factor/structure.h"
#include "factor/work.h"

static bool is_symmetric(const tli_factor_policy *policy) { return policy->symmetric || policy->hermitian; }

static double rowwise_work(int rows, tli_fill fill) {
    return tli_rowwise_work(rows, fill.entries, PARTS * PARTS * fill.products);
}

static double rowwise_solve_work(const tli_part *part) {
    return tli_rowwise_solve_work(part->rows, part->fill.entries);
}

/* Without an ordering, the fill stands in for the counts. */
double FN(part_frontal_work)(const tli_part *part) {
    tli_factor_cost counts = part->packed.cost;
    if (!counts.entries)
        counts = (tli_factor_cost){.flops = 2 * PARTS * PARTS * part->fill.products,
                                   .entries = part->fill.entries + TLI_PANEL * (double)part->rows};
    return TLI_FRONTAL_PER_CALL + TLI_FRONTAL_PER_ROW * part->rows +
           TLI_FRONTAL_PER_MATRIX_ENTRY * part->entries + TLI_FRONTAL_PER_ENTRY * PARTS * counts.entries +
           TLI_FRONTAL_PER_FLOP * counts.flops;
}

tl_matrix FN(part_matrix)(tli_arena *work, const tli_parts *F, const tli_part *part, const tl_matrix *A) {
    if (!F->order) return *A;
    const int *start = A->row_start, *column = A->column, *row = F->order + part->first;
    const scalar *value = A->value;
    int room = 0, at = 0;
    for (int i = 0; i < part->rows; i++) room += start[row[i] + 1] - start[row[i]];
    int *new_start = TLI_NEW(work, int, part->rows + 1), *new_column = TLI_NEW(work, int, room);
    scalar *new_value = TLI_NEW(work, scalar, room);
    if (!new_start || !new_column || !new_value) return (tl_matrix){0};
    for (int i = 0; i < part->rows; i++) {
        new_start[i] = at;
        for (int k = start[row[i]]; k < start[row[i] + 1]; k++) {
            new_column[at] = F->place[column[k]] - part->first;
            new_value[at] = value[k];
            at += new_column[at] >= 0;
        }
    }
    new_start[part->rows] = at;
    return (tl_matrix){part->rows, new_start, new_column, new_value, A->flags};
}

/* The rowwise method has no single precision, and another solver has been asked for by name. */
static bool allows_rowwise(const tli_factor_policy *policy) {
    return policy->builtin == TLI_FRONTAL && !policy->single_error;
}

/* Whether the part's own order fills so little that no other could repay the search for it. */
static bool is_narrow(tli_arena *work, const tl_matrix *B, tli_part *part, tli_parts *F) {
    double rows = part->rows, entries = TLI_MAX(0, part->entries - rows),
           side = entries / 2 / TLI_MAX(rows, 1);
    part->fill = (tli_fill){entries, rows * side * side};
    double least = TLI_MIN(rowwise_work(part->rows, part->fill), FN(part_frontal_work)(part));
    double limit = least + tli_least_ordering_work(rows, part->entries);
    if (rowwise_work(part->rows, part->fill) > limit) return false;

    F->work += TLI_PASS_PER_ROW * rows + TLI_PASS_PER_ENTRY * part->entries;
    return tli_envelope(work, tli_pattern_of(B), limit / tli_rowwise_work(0, 1, 0), &part->fill) &&
           rowwise_work(part->rows, part->fill) <= limit;
}

static void order_part(const tli_factor_policy *policy, tli_arena *work, const tl_matrix *B, tli_part *part,
                       tli_parts *F) {
    if (FN(factor_analyse)(policy, (tli_factor_memory){work, &F->values, &F->symbolic}, B, &part->packed))
        return;
    const tli_ordering *o = &part->packed.ordering;
    F->work += o->work;
    F->too_costly |= !o->order;
    F->repaid_after = TLI_MIN(F->repaid_after, o->repaid_after);
    part->fill = o->fill;
    part->is_rowwise = o->order && allows_rowwise(policy) &&
                       rowwise_work(part->rows, part->fill) <= FN(part_frontal_work)(part);
}

/* An entry that couples two small blocks fills a row of the earlier one, and half of it on average. */
static tli_fill fill_of_small_blocks(const tli_part *part, double size) {
    double entries = TLI_MAX(0, part->entries - part->rows) * (1 + size) / 2;
    return (tli_fill){entries, entries * (size - 1) / 2};
}

static void analyse_runs(const tli_factor_policy *policy, tli_arena *work, const tl_matrix *A,
                         const tli_triangular_form *form, tli_parts *F) {
    F->part = TLI_ZERO(&F->symbolic, tli_part, form->runs);
    F->order = TLI_COPY(&F->symbolic, int, form->order, F->n);
    F->place = TLI_NEW(&F->symbolic, int, F->n);
    if (!F->part || !F->order || !F->place) return;
    for (int k = 0; k < F->n; k++) F->place[F->order[k]] = k;

    for (F->count = 0; F->count < form->runs && !F->too_costly && !tli_status(work->h); F->count++) {
        TLI_REWIND_AT_EXIT(work);
        const tli_block_run *run = &form->run[F->count];
        tli_part *part = &F->part[F->count];
        *part = (tli_part){.first = run->first, .rows = run[1].first - run->first, .is_rowwise = true};
        tl_matrix B = FN(part_matrix)(work, F, part, A);
        if (!B.value) return;
        part->entries = tli_pattern_of(&B).start[part->rows];
        if (run->small)
            part->fill = fill_of_small_blocks(part, run->small);
        else if (!is_narrow(work, &B, part, F))
            order_part(policy, work, &B, part, F);
    }
}

/* Makes A one part, which has yet to be analysed. */
static tli_part *begin_analysis(const tl_matrix *A, tli_parts *F) {
    tli_parts_release(F);
    tli_local_pattern P = tli_pattern_of(A);
    *F = (tli_parts){
        .symbolic = F->symbolic, .n = P.n, .count = 1, .repaid_after = INFINITY, .values = F->values};
    F->hash = tli_hash_pattern(P);
    F->part = TLI_NEW(&F->symbolic, tli_part, 1);
    if (F->part) *F->part = (tli_part){.rows = P.n, .entries = P.start[P.n]};
    return F->part;
}

int FN(parts_analyse_whole)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F) {
    TLI_PART_WORK(work, F->symbolic.h);
    tli_part *whole = begin_analysis(A, F);
    if (whole) order_part(policy, &work, A, whole, F);
    return tli_status(work.h);
}

int FN(parts_analyse)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F) {
    TLI_PART_WORK(work, F->symbolic.h);
    tli_part *whole = begin_analysis(A, F);
    if (!whole) return tli_status(work.h);
    whole->is_rowwise = allows_rowwise(policy) && is_narrow(&work, A, whole, F);
    if (whole->is_rowwise) return TL_OK;

    tli_factor_policy own = *policy;
    own.block = tli_useful_block(&work, tli_pattern_of(A), policy->block);

    /* The blocks of a symmetric matrix are its components, which any ordering keeps apart. */
    tli_triangular_form form = {0};
    if (allows_rowwise(&own) && !is_symmetric(&own)) {
        F->work += 4 * (TLI_PASS_PER_ROW * whole->rows + TLI_PASS_PER_ENTRY * whole->entries);
        if (tli_find_triangular_form(&work, tli_pattern_of(A), own.block, &form)) return tli_status(work.h);
    }
    if (form.runs > 1 || (form.runs && form.run->small))
        analyse_runs(&own, &work, A, &form, F);
    else
        order_part(&own, &work, A, whole, F);
    return tli_status(work.h);
}

bool FN(parts_fit)(const tli_parts *F, const tl_matrix *A) {
    tli_local_pattern P = tli_pattern_of(A);
    if (!F->part || F->too_costly || P.n != F->n || tli_hash_pattern(P) != F->hash) return false;

    /* The hash says that the analysis is a good one. That it is a valid one is checked. */
    TLI_PART_WORK(work, F->symbolic.h);
    bool fits = true;
    for (const tli_part *part = F->part; fits && part < F->part + F->count; part++) {
        TLI_REWIND_AT_EXIT(&work);
        tl_matrix B = FN(part_matrix)(&work, F, part, A);
        if (!B.row_start) return false;
        P = tli_pattern_of(&B);
        for (int k = 0; F->order && k < P.start[P.n]; k++) fits &= P.column[k] < P.n;
        if (fits && part->packed.ordering.order) fits = tli_ordering_fits(&work, &part->packed.ordering, P);
    }
    return fits;
}

static void add_rowwise_cost(const tli_part *part, tli_parts_cost *cost) {
    enum { WORK_BYTES_PER_ROW = 32 + sizeof(scalar) };
    double products = PARTS * PARTS * part->fill.products;
    cost->factor += rowwise_work(part->rows, part->fill);
    cost->refresh += tli_rowwise_refresh_work(part->rows, part->fill.entries, products);
    cost->solve += rowwise_solve_work(part);
    cost->peak_bytes +=
        tli_rowwise_bytes(part->rows, part->fill.entries) + (double)WORK_BYTES_PER_ROW * part->rows;
    cost->flops += 2 * products;
}

/* A solve reads a symmetric matrix's factor twice. */
static void add_frontal_cost(const tli_factor_policy *policy, const tli_part *part, int threads,
                             tli_parts_cost *cost) {
    const tli_factors *P = &part->packed;
    bool symmetric = is_symmetric(policy);
    threads = tli_useful_threads(&P->ordering, threads);
    double arithmetic = TLI_FRONTAL_PER_FLOP * P->cost.flops;
    double work = tli_work_on_threads(arithmetic, FN(part_frontal_work)(part) - arithmetic, threads);
    double bytes =
        (symmetric ? 2 : 1) * P->cost.entries * (P->packed.single ? sizeof(single) : sizeof(scalar));
    cost->factor += work;
    cost->refresh += work;
    cost->solve += TLI_SOLVE_PER_ROW * part->rows + TLI_SOLVE_PER_BYTE * bytes;
    cost->peak_bytes += tli_peak_bytes(&P->ordering, symmetric, threads, part->entries, sizeof(scalar));
    cost->flops += TLI_MAX(P->flops, P->cost.flops);
}

tli_parts_cost FN(parts_cost)(const tli_factor_policy *policy, const tli_parts *F, int threads) {
    tli_parts_cost cost = {0};
    for (const tli_part *part = F->part; part < F->part + F->count; part++) {
        if (part->is_rowwise)
            add_rowwise_cost(part, &cost);
        else
            add_frontal_cost(policy, part, threads, &cost);
        cost.by_fronts += FN(part_frontal_work)(part);
        cost.solve += TLI_PASS_PER_ENTRY * part->couplings;
    }
    return cost;
}
