/* A multifrontal L U or L D L^T that writes packed factors directly. Pivots that fail are delayed to the
 * parent front.
 *
 * General solvers spend more on a subdomain's bookkeeping than on its arithmetic; doc/performance.md has
 * the comparison. */
#include <string.h>

#include "factor/assembly.h"
#include "factor/packer.h"

typedef struct {
    tli_assembler assembler;
    tli_packer packer;
} worker;

typedef struct {
    const tli_ordering *ordering;
    tli_pivoting pivoting;
    int *entry_start; /* by front */
    tli_original *entries;
    tli_contribution *contribution;
    bool *side; /* by front: whether its depth in the tree is odd */
    tli_segment_list segments;
    worker *workers;
} state;

static void measure_columns(const tl_matrix *A, const int *label, stored_real *size) {
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    for (int k = 0, end = start[A->rows]; k < end; k++) {
        stored_real a = (stored_real)(fabs(re(value[k])) + fabs(im(value[k])));
        size[label[column[k]]] = TLI_MAX(size[label[column[k]]], a);
    }
    for (int j = 0; j < A->rows; j++) size[j] = size[j] > 0 ? size[j] : 1;
}

/* Each entry belongs to the earlier front of its row's and its column's. */
static int sort_entries(tli_arena *work, state *s, const tl_matrix *A, const int *label, stored_real *size) {
    const tli_ordering *o = s->ordering;
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    int n = (int)A->rows, *next = s->entry_start, *front_of = TLI_NEW(work, int, n);
    s->entries = TLI_NEW(work, tli_original, start[n]);
    if (!front_of || !s->entries) return tli_status(work->h);
    tli_fronts_of(o, front_of);
    for (int i = 0; i < n; i++)
        for (int k = start[i], end = start[i + 1], own = front_of[i]; k < end; k++)
            next[TLI_MIN(own, front_of[column[k]]) + 2]++;
    for (int f = 0; f < o->fronts; f++) next[f + 2] += next[f + 1];
    for (int i = 0; i < n; i++)
        for (int k = start[i], end = start[i + 1], own = front_of[i]; k < end; k++)
            s->entries[next[TLI_MIN(own, front_of[column[k]]) + 1]++] =
                (tli_original){label[i], label[column[k]], (stored)value[k]};
    measure_columns(A, label, size);
    return TL_OK;
}

/* A column of a symmetric matrix is the mirror of its row, so the rows give the lower triangle in order. */
static int mirror_entries(tli_arena *work, state *s, const tl_matrix *A, const int *label,
                          stored_real *size) {
    const tli_ordering *o = s->ordering;
    const int *start = A->row_start, *column = A->column;
    const scalar *value = A->value;
    bool hermitian = s->pivoting.symmetry == TLI_HERMITIAN;
    int count = 0;
    for (int i = 0; i < A->rows; i++)
        for (int k = start[i]; k < start[i + 1]; k++) count += label[column[k]] >= label[i];
    tli_original *restrict to = s->entries = TLI_NEW(work, tli_original, (int64_t)count + 1);
    if (!to) return tli_status(work->h);
    count = 0;
    for (int f = 0; f < o->fronts; s->entry_start[++f] = count)
        for (int j = o->front[f].first; j < o->front[f + 1].first; j++) {
            double largest = 0;
            bool negative = false;
            for (int k = start[o->order[j]], end = start[o->order[j] + 1]; k < end; k++) {
                int i = label[column[k]];
                to[count] = (tli_original){i, j, tli_mirror(hermitian, (stored)value[k])};
                count += i >= j;
                largest = TLI_MAX(largest, fabs(re(value[k])) + fabs(im(value[k])));
                negative |= (i == j) & (re(value[k]) < 0);
            }
            size[j] = (stored_real)largest > 0 ? (stored_real)(negative ? -largest : largest) : 1;
        }
    return TL_OK;
}

/* Some strips of a front, on their way into the packed form. */
typedef struct {
    const state *s;
    tli_factored_block block;
    int pivots, first_strip;
    bool flushes;
} packing;

/* A pair that lies across the border of two strips goes with the first. */
static int strip_border(const packing *p, int strip) {
    int border = TLI_MIN(strip * TLI_STRIP, p->pivots);
    return border + (border && p->block.paired && p->block.paired[border - 1]);
}

static void pack_strip(void *data, int item, int thread) {
    const packing *p = data;
    tli_packer *packer = &p->s->workers[thread].packer;
    int strip = p->first_strip + item;
    if (!PN(packer_add)(packer, &p->block, strip_border(p, strip), strip_border(p, strip + 1)) && p->flushes)
        PN(packer_flush)(packer);
}

/* A packer holds consecutive pivots, so where threads share a front each strip becomes a segment. */
static void pack_front(const state *s, worker *w, int pivots) {
    enum { STRIPS_EACH = 2 }; /* that a thread packs before they are freed */
    const tli_front *F = &w->assembler.front;
    int strips = (pivots + TLI_STRIP - 1) / TLI_STRIP;
    packing p = {s,
                 {w->assembler.number, F->size, F->size, F->row_label, F->column_label, F->column, F->paired},
                 pivots,
                 .flushes = F->team.threads > 1 && strips > 1};
    if (p.flushes && PN(packer_flush)(&w->packer)) return;
    while (p.first_strip < strips && !tli_status(s->segments.keep->h)) {
        int count = TLI_MIN(p.flushes ? STRIPS_EACH * F->team.threads : 1, strips - p.first_strip);
        tli_team_loop(F->team, (double)count * TLI_STRIP * F->size, count, pack_strip, &p);
        while (count--) PN(drop_strip)(&w->assembler, p.first_strip++);
    }
}

static void factor_run(void *data, int first, int end, tli_team team) {
    const state *s = data;
    const tli_context *h = s->segments.keep->h;
    worker *w = &s->workers[team.own];
    tli_assembler *a = &w->assembler;
    a->front.team = team;
    for (int f = first; f < end && !tli_status(h); f++) {
        a->number = f;
        a->side = s->side[f];
        if (!PN(assemble_summed)(a)) {
            int pivots = PN(front_factor)(&a->front);
            if (!PN(assemble_contribution)(a, pivots, s->ordering->front[f].parent < end))
                pack_front(s, w, pivots);
        }
        PN(drop_front)(a);
    }
    if (!tli_status(h)) PN(packer_flush)(&w->packer);
}

static int open_worker(tli_arena *work, state *s, int threads, int thread) {
    const tli_ordering *o = s->ordering;
    worker *w = &s->workers[thread];
    bool symmetric = s->pivoting.symmetry != TLI_UNSYMMETRIC;
    int words = o->n / 64 + 1, side = TLI_MIN(o->n, TLI_STRIP);
    size_t room = (size_t)tli_stack_entries(o, symmetric, threads) / 64 * 64 * sizeof(stored);
    w->assembler = (tli_assembler){o,
                                   s->entry_start,
                                   s->entries,
                                   s->contribution,
                                   .stacks = {.base = tli_allocate(work, 1, room), .room = room},
                                   .place = TLI_NEW(work, int, o->n),
                                   .seen = TLI_ZERO(work, uint64_t, words),
                                   .words = TLI_NEW(work, int, words + 1),
                                   .front = {.shared = &s->pivoting},
                                   .spill = {.h = work->h}};
    s->pivoting.operand[thread] = TLI_NEW(work, stored, symmetric ? side * tli_padded(side) : 0);
    /* Delayed pivots can make a panel as long as the matrix, but no front of LARGEST_FRONT rows fits in
     * memory. */
    enum { LARGEST_FRONT = 1 << 18 };
    return PN(packer_open)(&w->packer, &s->segments, work, o->panel_rows + o->panel_rows / 8,
                           TLI_MIN(o->n, LARGEST_FRONT));
}

static void report(const state *s, int threads, tli_factor_request *request) {
    const tli_ordering *o = s->ordering;
    for (int i = 0; i < o->n; i++) {
        int j = s->pivoting.added_column[i];
        if (j >= 0)
            request->additions[request->added++] =
                (tli_local_entry){o->order[i], o->order[j], s->pivoting.column_size[j]};
    }
    int signs = 0;
    for (int t = 0; t < threads; t++) signs |= s->workers[t].assembler.front.signs;
    if (request->symmetry == (TLI_COMPLEX ? TLI_HERMITIAN : TLI_SYMMETRIC))
        request->definite = (signs == TLI_POSITIVE) - (signs == TLI_NEGATIVE);
}

int PN(frontal_factor)(void *data, const tl_matrix *A, void **factors) {
    tli_factor_request *request = data;
    tli_arena *work = request->work;
    const tli_ordering *o = request->ordering;
    int n = (int)A->rows, threads = tli_useful_threads(o, request->threads);
    bool symmetric = request->symmetry != TLI_UNSYMMETRIC;
    request->additions = TLI_NEW(work, tli_local_entry, n);
    TLI_REWIND_AT_EXIT(work);
    TLI_SCRATCH(labels, work->h);
    int *label = TLI_NEW(work, int, n);
    stored_real *column_size = TLI_ZERO(work, stored_real, n);
    state s = {o,
               {request->symmetry, (stored_real)request->null_pivot, column_size, TLI_NEW(work, int, n),
                TLI_NEW(work, stored *, threads)},
               .entry_start = TLI_ZERO(work, int, o->fronts + 2),
               .contribution = TLI_ZERO(work, tli_contribution, o->fronts),
               .side = TLI_NEW(work, bool, o->fronts),
               .segments = {n, symmetric, request->symmetry == TLI_HERMITIAN, request->keep, o->order,
                            &labels, .lock = PTHREAD_MUTEX_INITIALIZER},
               .workers = TLI_NEW(work, worker, threads)};
    if (tli_status(work->h)) return tli_status(work->h);
    for (int k = 0; k < n; k++) label[o->order[k]] = k, s.pivoting.added_column[k] = -1;
    for (int f = o->fronts - 1; f >= 0; f--)
        s.side[f] = o->front[f].parent >= 0 && !s.side[o->front[f].parent];
    if ((symmetric ? mirror_entries : sort_entries)(work, &s, A, label, column_size))
        return tli_status(work->h);
    for (int t = 0; t < threads; t++)
        if (open_worker(work, &s, threads, t)) return tli_status(work->h);

    if (tli_for_fronts(work, o, threads, factor_run, &s)) {
        for (int f = 0; f < o->fronts; f++) tli_release(&s.contribution[f].own);
        return tli_status(work->h);
    }
    report(&s, threads, request);
    *factors = PN(segments_close)(&s.segments, request->packed);
    return tli_status(work->h);
}
