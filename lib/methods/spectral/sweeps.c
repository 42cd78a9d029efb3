/* one_level=multiplicative. Each rank sweeps over its subdomains and back, with
 *
 *     x += R_i^T A_i^-1 R_i (r - B x),
 *
 * and the ranks' results are added. That is Hermitian and definite if B is, as additive Schwarz is. But the
 * largest eigenvalue is the number of ranks that meet in a row, not that of subdomains.
 *
 * Subdomains of one colour neither overlap nor touch, so threads share them out with the same result. */
#include <string.h>

#include "base/threads.h"
#include "base/tuning.h"
#include "methods/spectral/level.h"

/* A set of colours is a word. The last colour takes what fits no other, and is left to one thread. */
typedef uint64_t colour_set;
enum { LAST_COLOUR = TLI_COLOURS - 1 };

/* ---- Colours ---- */

/* A subdomain writes x on its rows, and also reads it on its outer columns. */
static int take_colour(const tli_subdomain *s, colour_set *writers, colour_set *readers) {
    colour_set taken = 0;
    for (int i = 0; i < s->region.size; i++)
        taken |= writers[tli_region_index(&s->region, i)] | readers[tli_region_index(&s->region, i)];
    for (int k = 0; k < s->outer_count; k++) taken |= writers[s->outer[k]];

    int colour = 0;
    while (colour < LAST_COLOUR && taken >> colour & 1) colour++;
    for (int i = 0; i < s->region.size; i++)
        writers[tli_region_index(&s->region, i)] |= (colour_set)1 << colour;
    for (int k = 0; k < s->outer_count; k++) readers[s->outer[k]] |= (colour_set)1 << colour;
    return colour;
}

int FN(schedule_by_colour)(tli_level *l) {
    TLI_SCRATCH(scratch, l->h);
    int count = l->layout.subdomains, size = tli_extended_size(&l->extension);
    colour_set *writers = TLI_ZERO(&scratch, colour_set, size),
               *readers = TLI_ZERO(&scratch, colour_set, size);
    int *colour = TLI_NEW(&scratch, int, count);
    if (tli_status(l->h)) return tli_status(l->h);
    for (int s = 0; s < count; s++) colour[s] = take_colour(&l->subdomain[s], writers, readers);

    int placed = 0;
    for (l->colours = 0; placed < count; l->colour_start[++l->colours] = placed)
        for (int s = 0; s < count; s++)
            if (colour[s] == l->colours) l->schedule[placed++] = s;
    return TL_OK;
}

/* ---- The sweeps ---- */

typedef struct {
    const tli_level *level;
    const int *schedule;
    int width;
    scalar *r, *x;
} sweep;

/* x += R^T op(A_i)^-1 y, where y is in the factors' slots. It is left with the correction. */
TLI_INLINE void correct(const sweep *p, const tli_subdomain *s, bool transposed, scalar *y, size_t w) {
    const int *out = tli_output_slot(&s->factors, transposed);
    FN(level_solve_locally)(p->level, s, transposed, y, (int)w);
    for (int i = 0; i < s->region.size; i++)
        for (size_t c = 0; c < w; c++) p->x[tli_region_index(&s->region, i) * w + c] += y[out[i] * w + c];
}

/* The overlap's rows lie scattered, so they are asked for some rows ahead. */
TLI_INLINE void prefetch_row(const tli_level *l, const tli_region *r, int i) {
    enum { AHEAD = 8, LINE = TLI_CACHE_LINE / sizeof(scalar) };
    if (i + AHEAD < r->own || i + AHEAD >= r->size) return;
    tli_sparse_row row = tli_extended_row(&l->extension, tli_region_index(r, i + AHEAD));
    tli_prefetch(row.column, 0);
    for (int k = 0; k < row.length; k += LINE) tli_prefetch(row.value + k, 0);
}

TLI_INLINE void relax(const sweep *p, const tli_subdomain *s, scalar *y, size_t w) {
    const int *in = tli_input_slot(&s->factors, false);
    memset(y, 0, s->factors.packed.slots * w * sizeof *y);
    for (int i = 0; i < s->region.size; i++) {
        int index = tli_region_index(&s->region, i);
        prefetch_row(p->level, &s->region, i);
        tli_sparse_row row = tli_extended_row(&p->level->extension, index);
        for (size_t c = 0; c < w; c++) {
            scalar residual = p->r[index * w + c];
            for (int k = 0; k < row.length; k++) residual -= row.value[k] * p->x[row.column[k] * w + c];
            y[in[i] * w + c] = residual;
        }
    }
    correct(p, s, false, y, w);
}

TLI_CLONES static void relax_subdomain(void *data, int item, int thread) {
    const sweep *p = data;
    const tli_subdomain *s = &p->level->subdomain[p->schedule[item]];
    scalar *y = p->level->work.local + thread * p->level->work.local_size;
    if (p->width == 1)
        relax(p, s, y, 1);
    else
        relax(p, s, y, (size_t)p->width);
}

/* Only B's rows are at hand, so here r is kept as the residual r - B^T x. */
static void relax_transposed(void *data, int item, int thread) {
    const sweep *p = data;
    const tli_subdomain *s = &p->level->subdomain[p->schedule[item]];
    const int *in = tli_input_slot(&s->factors, true), *out = tli_output_slot(&s->factors, true);
    scalar *y = p->level->work.local + thread * p->level->work.local_size;
    size_t w = (size_t)p->width;
    memset(y, 0, s->factors.packed.slots * w * sizeof *y);
    for (int i = 0; i < s->region.size; i++)
        memcpy(y + in[i] * w, p->r + tli_region_index(&s->region, i) * w, w * sizeof *y);
    correct(p, s, true, y, w);

    for (int i = 0; i < s->region.size; i++) {
        tli_sparse_row row = tli_extended_row(&p->level->extension, tli_region_index(&s->region, i));
        for (int k = 0; k < row.length; k++)
            for (size_t c = 0; c < w; c++) p->r[row.column[k] * w + c] -= row.value[k] * y[out[i] * w + c];
    }
}

static void relax_colour(sweep p, int colour, bool transposed, bool backward) {
    const tli_level *l = p.level;
    int first = l->colour_start[colour], count = l->colour_start[colour + 1] - first;
    tli_item_body *body = transposed ? relax_transposed : relax_subdomain;
    p.schedule = l->schedule + first;
    if (transposed || colour == LAST_COLOUR)
        for (int k = 0; k < count; k++) body(&p, backward ? count - 1 - k : k, 0);
    else
        tli_for_each(TLI_MIN(l->threads, l->h->threads), count, body, &p);
}

/* The first colour is the largest, so the sweep turns there: a second visit at once would change nothing. */
void FN(level_sweep)(tli_level *l, bool transposed, int width, scalar *from, scalar *to) {
    size_t row_bytes = (size_t)width * sizeof(scalar), bytes = tli_extended_size(&l->extension) * row_bytes;
    sweep p = {l, .width = width, .r = from, .x = to};
    tli_fetch(&l->overlap_halo, from, from, row_bytes);
    if (transposed) p.r = memcpy(l->work.spill, from, bytes);
    memset(to, 0, bytes);

    for (int colour = l->colours - 1; colour >= 0; colour--) relax_colour(p, colour, transposed, false);
    for (int colour = 1; colour < l->colours; colour++) relax_colour(p, colour, transposed, true);
    tli_deliver(&l->overlap_halo, to, to, row_bytes, TLI_ADD);
}
