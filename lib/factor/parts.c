/* Factorizes the parts of a matrix, and solves with them by block substitution. */
#include "factor/part.h"

/* Pivots off the diagonal may cost the rowwise method so many times the work of the multifrontal one. */
#define ROWWISE_PATIENCE 4.0

static tli_rowwise_request request_for(const tli_factor_policy *policy, const tli_part *part) {
    double planned = tli_rowwise_work(part->rows, part->fill.entries, PARTS * PARTS * part->fill.products);
    return (tli_rowwise_request){.order = part->packed.ordering.order,
                                 .hermitian = TLI_COMPLEX ? policy->hermitian : policy->symmetric,
                                 .null_pivot = policy->null_pivot,
                                 .entries = part->fill.entries / 2,
                                 .work_limit =
                                     ROWWISE_PATIENCE * TLI_MAX(planned, FN(part_frontal_work)(part))};
}

/* What the whole needs of a part's factors, whichever they are. */
typedef struct {
    int slots;
    const int *row_slot, *column_slot;
    int added, definite;
    double bytes;
} summary;

static summary summary_of(const tli_part *part) {
    const tli_rowwise *R = &part->rowwise;
    const tli_factors *P = &part->packed;
    if (part->is_rowwise)
        return (summary){R->n,     R->row_slot, R->column_slot,
                         R->added, R->definite, tli_rowwise_bytes(R->n, tli_rowwise_entries(R))};
    return (summary){P->packed.slots, P->packed.row_slot, P->packed.column_slot,
                     P->added,        P->definite,        (double)P->packed.bytes};
}

static int factorize_part(const tli_factor_policy *policy, tli_arena *work, const tl_matrix *A,
                          tli_part *part, tli_parts *F) {
    TLI_REWIND_AT_EXIT(work);
    tl_matrix B = FN(part_matrix)(work, F, part, A);
    if (tli_status(work->h)) return tli_status(work->h);
    if (part->is_rowwise) {
        tli_rowwise_request request = request_for(policy, part);
        part->is_rowwise = FN(rowwise_factor)(work, &F->values, &request, &B, &part->rowwise);
    }
    if (part->is_rowwise || tli_status(work->h)) return tli_status(work->h);
    TLI_SCRATCH(fronts, work->h);
    return FN(factorize_analysed)(policy, (tli_factor_memory){&fronts, &F->values, &F->symbolic}, &B,
                                  &part->packed);
}

/* The parts' slots follow each other. */
static int join_slots(tli_parts *F) {
    int *row_slot = TLI_NEW(&F->values, int, F->n), *column_slot = TLI_NEW(&F->values, int, F->n);
    if (!row_slot || !column_slot) return tli_status(F->values.h);
    for (const tli_part *part = F->part; part < F->part + F->count; part++) {
        summary own = summary_of(part);
        for (int i = 0; i < part->rows; i++) {
            row_slot[F->order[part->first + i]] = part->first_slot + own.row_slot[i];
            column_slot[F->order[part->first + i]] = part->first_slot + own.column_slot[i];
        }
    }
    F->row_slot = row_slot;
    F->column_slot = column_slot;
    return TL_OK;
}

/* Lists the entries of each part's rows that lie before its columns, if there is a list, and counts them. */
static int list_couplings(const tl_matrix *A, tli_parts *F) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    int count = 0;
    for (tli_part *part = F->part + 1; part < F->part + F->count; part++) {
        part->first_coupling = count;
        for (const int *i = F->order + part->first; i < F->order + part->first + part->rows; i++)
            for (int k = start[*i]; k < start[*i + 1]; k++) {
                if (F->place[column[k]] >= part->first) continue;
                if (F->coupling)
                    F->coupling[count] =
                        (tli_local_entry){F->row_slot[*i], F->column_slot[column[k]], value[k]};
                count++;
            }
        part->couplings = count - part->first_coupling;
    }
    return count;
}

static int join_parts(const tl_matrix *A, tli_parts *F) {
    summary first = summary_of(F->part);
    F->row_slot = first.row_slot;
    F->column_slot = first.column_slot;
    F->definite = F->count == 1 ? first.definite : 0;
    F->coupling = NULL;
    if (!F->order || join_slots(F)) return tli_status(F->values.h);

    int couplings = list_couplings(A, F);
    F->coupling = TLI_NEW(&F->values, tli_local_entry, couplings);
    F->bytes += (double)couplings * sizeof *F->coupling;
    list_couplings(A, F);
    return tli_status(F->values.h);
}

int FN(parts_factorize)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F) {
    TLI_PART_WORK(work, F->values.h);
    tli_release(&F->values);
    F->slots = F->added = 0;
    F->bytes = 0;
    F->stable = true;
    int singular_parts = 0;
    for (tli_part *part = F->part; part < F->part + F->count; part++) {
        if (factorize_part(policy, &work, A, part, F)) return tli_status(work.h);
        summary own = summary_of(part);
        part->first_slot = F->slots;
        F->slots += own.slots;
        F->added += own.added;
        F->bytes += own.bytes;
        F->stable &= !own.added && (part->is_rowwise || (own.definite && !part->packed.packed.single));
        singular_parts += own.added > 0;
    }
    if (singular_parts <= 1) return join_parts(A, F);

    /* Coupled parts may have more null vectors than A has, and a pivot too many gives no generalized inverse.
     */
    tli_release(&work);
    return FN(parts_analyse_whole)(policy, A, F) ? tli_status(work.h) : FN(parts_factorize)(policy, A, F);
}

bool FN(parts_may_refactor)(const tli_parts *F) { return F->count == 1 && F->part->is_rowwise && !F->added; }

bool FN(parts_refactor)(const tli_factor_policy *policy, const tl_matrix *A, tli_parts *F) {
    TLI_SCRATCH(work, F->values.h);
    tli_rowwise_request request = request_for(policy, F->part);
    tl_matrix B = FN(part_matrix)(&work, F, F->part, A);
    if (tli_status(work.h) || !FN(rowwise_refactor)(&work, &request, &B, &F->part->rowwise)) return false;
    F->definite = F->part->rowwise.definite;
    return true;
}

/* y -= C y, or y -= C^T y, for the couplings C in a part's rows. */
static void substitute(const tli_parts *F, const tli_part *part, bool transposed, scalar *y, size_t width) {
    for (int k = part->first_coupling; k < part->first_coupling + part->couplings; k++) {
        tli_local_entry e = F->coupling[k];
        scalar *restrict to = y + (transposed ? e.column : e.row) * width;
        const scalar *restrict from = y + (transposed ? e.row : e.column) * width;
        for (size_t c = 0; c < width; c++) to[c] -= e.value * from[c];
    }
}

/* A is block lower triangular, so a solve goes from the first part to the last, and a transposed one back. */
void FN(parts_solve)(tli_kernel_set kernels, const tli_parts *F, bool transposed, scalar *y, int width) {
    for (int k = 0; k < F->count; k++) {
        const tli_part *part = &F->part[transposed ? F->count - 1 - k : k];
        scalar *own = y + (size_t)part->first_slot * width;
        if (!transposed) substitute(F, part, false, y, (size_t)width);
        if (part->is_rowwise)
            FN(rowwise_solve)(&part->rowwise, transposed, own, width);
        else
            FN(packed_solve)(kernels, &part->packed.packed, transposed, own, width);
        if (transposed) substitute(F, part, true, y, (size_t)width);
    }
}
