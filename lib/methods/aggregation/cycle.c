/* One application. A visit to a level smooths, and then corrects from the next level and smooths again, once
 * on the first level and twice on most others:
 *
 *     x = M^-1 b;   x += weight Z (visit)(Z^H (b - A x));   x += M^-1 (b - A x)
 *
 * A light visit leaves out the first and the last smoothing step, and so has one between two corrections.
 *
 * No coefficient depends on b, so the operator is linear, and it is Hermitian if A is. Its adjoint is the
 * same cycle for A^H. A rank with no part in a level passes through it without a message. */
#include <string.h>

#include "methods/aggregation/hierarchy.h"

static int build_adjoints(tli_hierarchy *H) {
    for (tli_grid *grid = H->grid; grid < H->grid + H->levels && !grid->direct; grid++)
        if ((grid->smoother.single ? SINGLE_FN(smoother_adjoint)
                                   : FN(smoother_adjoint))(&H->adjoints, &grid->smoother, &grid->adjoint)) {
            tli_release(&H->adjoints);
            return tli_status(H->solver.arena.h);
        }
    return TL_OK;
}

/* Lays the levels' vectors out from `room`, unless that is NULL, and returns how many scalars they take. */
static int64_t place_vectors(tli_hierarchy *H, int width, bool adjoint, scalar *room) {
    /* Vectors that start at the same place in a page would compete for the same sets of the cache. */
    enum { LINE = 8, STAGGER = 9 * LINE };
    int64_t used = 0;
    for (tli_grid *grid = H->grid; grid < H->grid + H->levels; grid++) {
        int64_t own = (int64_t)grid->nodes * grid->block, all = own + (int64_t)grid->ghosts * grid->block;
        bool has_next = grid + 1 < H->grid + H->levels;
        int64_t coarse = has_next && grid->gathers ? (int64_t)grid->aggregates.count * grid[1].block : 0;
        const struct {
            scalar **at;
            int64_t rows;
        } vector[] = {{&grid->x, all},
                      {&grid->w, own},
                      {&grid->coarse, coarse},
                      {&grid->adjoint_b, adjoint ? own : 0},
                      {&grid->b, own}};
        for (size_t k = 0; k < sizeof vector / sizeof *vector; k++) {
            if (room) *vector[k].at = room + used;
            used += (vector[k].rows * width + LINE - 1) / LINE * LINE + STAGGER;
        }
    }
    return used;
}

int FN(hierarchy_reserve)(tli_solver *solver, int count, bool transposed) {
    tli_hierarchy *H = (tli_hierarchy *)solver;
    tli_context *h = solver->arena.h;
    int width = TLI_MAX(tli_width_for(count), H->width);
    bool adjoint = H->has_adjoints || (transposed && !H->hermitian);
    if (width == H->width && adjoint == H->has_adjoints) return TL_OK;
    for (tli_grid *grid = H->grid; grid < H->grid + H->levels; grid++) {
        size_t size = (size_t)width * sizeof(scalar);
        if (grid->direct) {
            grid->direct->method->reserve(grid->direct, width, adjoint);
            break;
        }
        tli_scatter_reserve(&H->values, &grid->halo, grid->block * size);
        if (grid->corrections && grid->gathers)
            tli_scatter_reserve(&H->values, &grid->gather, grid[1].block * size);
    }
    /* The old vectors stay until the new ones are there, so that a failure loses nothing. */
    TLI_SCRATCH(arena, h);
    scalar *room = TLI_NEW(&arena, scalar, place_vectors(H, width, adjoint, NULL));
    if (tli_status(h) || FN(layout_reserve)(&H->layout, width) ||
        (adjoint && !H->has_adjoints && build_adjoints(H)))
        return tli_status(h);
    tli_release(&H->vectors);
    tli_adopt(&H->vectors, &arena);
    place_vectors(H, width, adjoint, room);
    H->width = width;
    H->has_adjoints = adjoint;
    return TL_OK;
}

typedef struct {
    tli_grid *grid;
    int threads;
    bool adjoint;
    const scalar *b;
    tli_sweep sweep;
    tli_phase phase;
} visit;

static size_t node_size(const visit *v) { return (size_t)v->grid->block * v->sweep.width; }

static void sweep_chunk(void *data, int chunk, int thread) {
    (void)thread;
    const visit *v = data;
    const tli_grid *grid = v->grid;
    if (v->phase == TLI_FIRST_RESTRICT || v->phase == TLI_RESTRICT) {
        const int *first = grid->aggregates.first + chunk;
        size_t size = (size_t)v->sweep.coarse_block * v->sweep.width;
        memset(v->sweep.coarse + first[0] * size, 0, (first[1] - first[0]) * size * sizeof(scalar));
    }
    grid->sweep(&v->sweep, v->phase, tli_chunk_start(&grid->schedule, chunk),
                tli_chunk_start(&grid->schedule, chunk + 1));
}

static void run(visit *v, tli_phase phase, tli_direction direction) {
    v->phase = phase;
    tli_for_chunks(&v->grid->schedule, v->threads, direction, sweep_chunk, v);
}

/* Brings in the other ranks' x. For the adjoint they hold the couplings too, so they send the products. */
static void exchange(visit *v) {
    tli_grid *grid = v->grid;
    size_t size = node_size(v);
    scalar *ghosts = grid->x + grid->nodes * size;
    if (!v->adjoint) {
        tli_fetch(&grid->halo, grid->x, ghosts, size * sizeof(scalar));
    } else if (grid->size.ranks > 1) {
        grid->sweep(&v->sweep, TLI_GHOST_ROWS, grid->nodes, grid->nodes + grid->ghosts);
        v->sweep.b = memcpy(grid->adjoint_b, v->b, grid->nodes * size * sizeof(scalar));
        tli_deliver(&grid->halo, ghosts, grid->adjoint_b, size * sizeof(scalar), TLI_ADD);
    }
}

static void cycle(tli_grid *grid, int threads, bool adjoint, int width, const scalar *b);

static void correct(visit *v, bool from_zero) {
    tli_grid *grid = v->grid, *next = grid + 1;
    size_t size = (size_t)next->block * v->sweep.width * sizeof(scalar);
    v->sweep.coarse_block = next->block;
    v->sweep.coarse = grid->gathers ? grid->coarse : next->b;
    if (!from_zero) exchange(v);
    run(v, from_zero ? TLI_FIRST_RESTRICT : TLI_RESTRICT, TLI_ANY_ORDER);
    if (grid->gathers) tli_fetch(&grid->gather, grid->coarse, next->b, size);
    cycle(next, v->threads, v->adjoint, v->sweep.width, next->b);
    if (grid->gathers) tli_deliver(&grid->gather, next->x, grid->coarse, size, TLI_ASSIGN);
    v->sweep.coarse = grid->gathers ? grid->coarse : next->x;
    run(v, TLI_PROLONG, TLI_ANY_ORDER);
}

/* Leaves its result in the grid's x. */
static void cycle(tli_grid *grid, int threads, bool adjoint, int width, const scalar *b) {
    if (grid->direct) {
        grid->direct->method->apply(grid->direct, adjoint,
                                    (tli_vectors){(scalar *)b, width, width, 1, .conjugated = adjoint},
                                    (tli_vectors){grid->x, width, width, 1, .conjugated = adjoint});
        return;
    }
    visit v = {grid, threads, adjoint, b,
               .sweep = {.smoother = adjoint ? &grid->adjoint : &grid->smoother,
                         .width = width,
                         .b = b,
                         .x = grid->x,
                         .w = grid->w,
                         .aggregate = grid->aggregates.of,
                         .Z = grid->Z,
                         .weight = grid->weight}};
    memset(grid->x + grid->nodes * node_size(&v), 0, grid->ghosts * node_size(&v) * sizeof(scalar));
    if (!grid->is_light) {
        run(&v, TLI_FIRST_FORWARD, TLI_FORWARD);
        run(&v, TLI_FIRST_BACKWARD, TLI_BACKWARD);
    }
    for (int k = 0; k < grid->corrections; k++) {
        correct(&v, grid->is_light && !k);
        if (grid->is_light && k) break;
        exchange(&v);
        run(&v, TLI_NEXT_FORWARD, TLI_FORWARD);
        run(&v, TLI_NEXT_BACKWARD, TLI_BACKWARD);
    }
}

/* A transpose is an adjoint between two conjugations. */
void FN(hierarchy_apply)(tli_solver *solver, bool transposed, tli_vectors from, tli_vectors to) {
    tli_hierarchy *H = (tli_hierarchy *)solver;
    tli_grid *top = H->grid;
    for (int first = 0, width; first < from.count; first += width) {
        width = tli_width_for(from.count - first);
        int count = TLI_MIN(width, from.count - first);
        tli_vectors in = tli_part_of(from, first, count, transposed);
        bool as_given = tli_is_plain_vector(in) && !H->permutes;
        if (!as_given) FN(layout_in)(&H->layout, TLI_ROWS, in, top->b, width);
        cycle(top, solver->arena.h->threads, transposed && !H->hermitian, width, as_given ? in.at : top->b);
        FN(layout_out)(&H->layout, TLI_ROWS, top->x, width, tli_part_of(to, first, count, transposed));
    }
}
