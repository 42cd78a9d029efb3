/* The memory that the multifrontal method needs for an ordering, if no pivot is delayed. */
#include <math.h>

#include "factor/ordering.h"
#include "factor/packed.h"

/* What a column takes beside its entries, in entries: its padding, its address and its label. */
enum { COLUMN_EXTRA = 14 };
/* A stack saves the page faults of fresh memory, but stays to the end. So it takes no more than this many
 * entries, or else all stacks together this share of the factors. */
#define FREE_STACK 2e6
#define STACK_SHARE 0.35
/* For delayed pivots, and for what a block leaves free. */
#define STACK_SLACK 1.15

/* Of `columns` columns with `rows` rows, stored in strips. */
static double block_entries(bool lower, double rows, double columns) {
    double above = lower && columns > TLI_STRIP ? columns * (columns - TLI_STRIP) / 2 : 0;
    return (rows + COLUMN_EXTRA) * columns - above;
}

/* Entries at most, with a stack of `room`: of fronts and contributions; of the factors so far and those of
 * them that are not on the stack. */
typedef struct {
    double active, beside_stack;
} peaks;

static peaks simulate(const tli_ordering *o, bool symmetric, double room) {
    peaks most = {0};
    double waiting = 0, factors = 0;
    for (int f = 0; f < o->fronts; f++) {
        double pivots = o->front[f + 1].first - o->front[f].first, below = o->front[f].below;
        double front = block_entries(symmetric, pivots + below, pivots) +
                       (symmetric ? 0 : block_entries(false, pivots, below));
        double own = block_entries(symmetric, below, below);
        double active = waiting + own + front,
               spilt = active > room ? TLI_MAX(active - room, TLI_MAX(own, front)) : 0;
        most.active = TLI_MAX(most.active, active);
        most.beside_stack = TLI_MAX(most.beside_stack, factors + spilt);
        for (int c = f - 1; c >= o->front[f].subtree; c = o->front[c].subtree - 1)
            waiting -= block_entries(symmetric, o->front[c].below, o->front[c].below);
        waiting += own;
        factors += (symmetric ? 1 : 2) * pivots * (below + pivots / 2);
    }
    return most;
}

static double factor_entries(const tli_ordering *o, bool symmetric) {
    return (symmetric ? 1 : 2) * TLI_PANEL * (double)o->panel_rows;
}

double tli_stack_entries(const tli_ordering *o, bool symmetric, int threads) {
    double wanted = STACK_SLACK * simulate(o, symmetric, INFINITY).active;
    return TLI_MIN(wanted, TLI_MAX(FREE_STACK, STACK_SHARE * factor_entries(o, symmetric) / threads));
}

double tli_peak_bytes(const tli_ordering *o, bool symmetric, int threads, double nonzeros,
                      double entry_bytes) {
    /* Bytes of labels, slots, additions and the like: for a row, and for a front. */
    enum { ROW_BYTES = 64, FRONT_BYTES = 96 };
    double sides = symmetric ? 1 : 2, indices = 0;
    /* Panels share their front's indices, unless they leave rows out. They exist twice at the end. */
    for (int f = 0; f < o->fronts; f++)
        indices += o->front[f + 1].first - o->front[f].first + o->front[f].below;
    double stack = tli_stack_entries(o, symmetric, threads);
    peaks most = simulate(o, symmetric, stack);
    double packer = sides * (TLI_PANEL + 1) * (double)TLI_MIN(o->panel_rows, TLI_SEGMENT_ROWS) +
                    TLI_PANEL * TLI_PANEL * TLI_MIN(o->n, TLI_SEGMENT_PANELS) +
                    TLI_STRIP * TLI_MIN(o->n, TLI_STRIP);
    /* Threads work on the large fronts of several subtrees at once. */
    double fronts =
        TLI_MAX(most.beside_stack, factor_entries(o, symmetric)) + (threads > 1 ? most.active / 2 : 0);
    double entries = fronts + TLI_PANEL * o->n + threads * (stack + packer);
    return entries * entry_bytes + nonzeros * (sides - 1) / 2 * (2 * sizeof(int) + entry_bytes) +
           2 * sides * indices * sizeof(int) + (ROW_BYTES + threads * sizeof(int)) * (double)o->n +
           (double)FRONT_BYTES * o->fronts;
}
