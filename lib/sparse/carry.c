/* Vectors on their way into and out of the internal layout. */
#include "base/threads.h"
#include "base/tuning.h"
#include "sparse/layout.h"

int FN(layout_reserve)(tli_layout *l, int width) {
    if (width > 1 && l->order && !l->place) {
        l->place = TLI_NEW(&l->arena, int, l->rows);
        if (!l->place) return tli_status(l->arena.h);
        for (int i = 0; i < l->rows; i++) l->place[l->order[i]] = i;
    }
    if (!l->moves || width <= l->width) return TL_OK;
    size_t size = (size_t)width * sizeof(scalar);
    scalar *given = tli_allocate(&l->arena, l->given_rows, size),
           *moved = tli_allocate(&l->arena, l->rows, size);
    if (!given || !moved || tli_scatter_reserve(&l->arena, &l->scatter[0], size) ||
        tli_scatter_reserve(&l->arena, &l->scatter[1], size))
        return tli_status(l->arena.h);
    tli_drop(&l->arena, l->given);
    tli_drop(&l->arena, l->moved);
    l->given = given;
    l->moved = moved;
    l->width = width;
    return TL_OK;
}

/* Row i of the block is entry order[i] of the vectors, times scale[i]; `place` is the inverse of `order`. The
 * lists may be NULL. One vector is copied in the block's order. Many are copied in their own, as a row of
 * their block fills its cache lines wherever it lies. */
typedef struct {
    tli_vectors given;
    scalar *block;
    int width;
    const int *order, *place;
    const double *scale;
} copy;

TLI_INLINE void copy_rows(bool inward, int count, int width, const copy *c, int begin, int end) {
    const tli_vectors v = c->given;
    const int *order = width == 1 ? c->order : NULL, *place = width == 1 ? NULL : c->place;
    const double *scale = c->scale;
    for (int k = begin; k < end; k++) {
        int i = place ? place[k] : k;
        int64_t at = (order ? order[k] : k) * v.row_step;
        scalar *restrict row = c->block + (size_t)i * width;
        double factor = scale ? scale[i] : 1;
        for (int j = 0; j < count; j++) {
            scalar *entry = (width == 1 ? v.at : tli_vector(v, j)) + at;
            scalar x = factor * (inward ? *entry : row[j]);
            *(inward ? &row[j] : entry) = v.conjugated ? conjugate(x) : x;
        }
        for (int j = count; inward && j < width; j++) row[j] = 0;
    }
}

static void copy_in(void *data, int begin, int end) {
    const copy *c = data;
    if (c->width == 1)
        copy_rows(true, 1, 1, c, begin, end);
    else
        copy_rows(true, c->given.count, c->width, c, begin, end);
}

static void copy_out(void *data, int begin, int end) {
    const copy *c = data;
    if (c->width == 1)
        copy_rows(false, 1, 1, c, begin, end);
    else
        copy_rows(false, c->given.count, c->width, c, begin, end);
}

void FN(layout_in)(tli_layout *l, int side, tli_vectors given, scalar *block, int width) {
    const tli_context *h = l->arena.h;
    if (l->moves) {
        tli_for_range(h, l->given_rows, copy_in, &(copy){given, l->given, width, NULL, NULL, NULL});
        tli_fetch(&l->scatter[side], l->given, l->moved, width * sizeof(scalar));
        given = (tli_vectors){l->moved, width, width, 1, .conjugated = false};
    }
    tli_for_range(h, l->rows, copy_in, &(copy){given, block, width, l->order, l->place, l->scale[side]});
}

void FN(layout_out)(tli_layout *l, int side, const scalar *block, int width, tli_vectors given) {
    const tli_context *h = l->arena.h;
    tli_vectors first = l->moves ? (tli_vectors){l->moved, width, width, 1, .conjugated = false} : given;
    tli_for_range(h, l->rows, copy_out,
                  &(copy){first, (scalar *)block, width, l->order, l->place, l->scale[side]});
    if (!l->moves) return;
    tli_deliver(&l->scatter[side], l->moved, l->given, width * sizeof(scalar), TLI_ASSIGN);
    tli_for_range(h, l->given_rows, copy_out, &(copy){given, l->given, width, NULL, NULL, NULL});
}
