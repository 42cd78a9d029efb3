#include "factor/front.h"

#include "base/tuning.h"
#include "dense/schur_update.h"

/* A pivot must reach this share of its column's largest entry. */
#define THRESHOLD 0.02f
enum { PANEL = 4, BLOCK = 48 };

TLI_INLINE stored_real absolute(stored_real x) { return TLI_SINGLE ? fabsf((float)x) : (stored_real)fabs(x); }

/* The largest real or imaginary part. */
TLI_INLINE stored_real largest_of(const stored *x, int count) {
    const stored_real *part = (const stored_real *)x;
    stored_real largest = 0;
#pragma omp simd reduction(max : largest)
    for (int i = 0; i < count * PARTS; i++)
        largest = absolute(part[i]) > largest ? absolute(part[i]) : largest;
    return largest;
}

static stored *column_of(const tli_front *F, int j) { return F->at + (size_t)j * F->ld; }

static void swap(stored *x, stored *y, int count, size_t step, int *x_label, int *y_label) {
    if (x == y) return;
    for (size_t k = 0; k < count * step; k += step) {
        stored held = x[k];
        x[k] = y[k];
        y[k] = held;
    }
    int label = *x_label;
    *x_label = *y_label;
    *y_label = label;
}

static void swap_rows(tli_front *F, int i, int j) {
    swap(F->at + i, F->at + j, F->size, (size_t)F->ld, F->row_label + i, F->row_label + j);
}

/* The pivot row for column j: its diagonal if that will do, else the best complete row, else -1. */
TLI_INLINE int choose_row(const tli_front *F, int done, int j, stored_real null_pivot) {
    const stored *x = column_of(F, j);
    stored_real largest = largest_of(x + done, F->size - done);
    if (!(largest > null_pivot * F->column_size[F->column_label[j]])) return -1;
    if (largest_of(x + j, 1) >= THRESHOLD * largest) return j;
    int best = done;
    for (int i = done + 1; i < F->summed; i++)
        if (largest_of(x + i, 1) > largest_of(x + best, 1)) best = i;
    return largest_of(x + best, 1) >= THRESHOLD * largest ? best : -1;
}

/* Applies the pivots `from` to `to` to the columns `first` to `end`. */
static void update(tli_front *F, int from, int to, int first, int end) {
    if (to > from && end > first) PN(schur_update)
    (F->size - from, to - from, end - first, column_of(F, from) + from, column_of(F, first) + from, F->ld);
}

/* The columns `done` to `end` are up to date; tries each of them once. Returns the new count of pivots. */
TLI_CLONES static int try_columns(tli_front *F, int done, int end, stored_real null_pivot) {
    for (int j = done; j < end; j++) {
        int i = choose_row(F, done, j, null_pivot);
        if (i < 0) continue;
        swap_rows(F, i, j);
        swap_rows(F, j, done);
        swap(column_of(F, j), column_of(F, done), F->size, 1, F->column_label + j, F->column_label + done);
        stored *x = column_of(F, done), inverse = 1 / x[done];
        for (int k = done + 1; k < F->size; k++) x[k] *= inverse;
        update(F, done, done + 1, done + 1, end);
        done++;
    }
    return done;
}

/* Columns that fail stay up to date, and are tried again with each later block. */
static int factor_columns(tli_front *F, int done, stored_real null_pivot) {
    for (int block = done; block < F->summed;) {
        int block_end = TLI_MIN(block + BLOCK, F->summed), block_done = done;
        for (int panel = block; panel < block_end; panel += PANEL) {
            int panel_end = TLI_MIN(panel + PANEL, block_end), panel_done = done;
            done = try_columns(F, done, panel_end, null_pivot);
            update(F, panel_done, done, panel_end, block_end);
        }
        update(F, block_done, done, block_end, F->size);
        block = block_end;
    }
    return done;
}

int PN(front_factor)(tli_front *F, tli_factor_request *request) {
    int done = factor_columns(F, 0, (stored_real)request->null_pivot);
    /* What is left of a root is null. With an entry of the column's own size it becomes regular. */
    for (; done < F->size && F->size == F->summed; done++) {
        stored_real size = F->column_size[F->column_label[done]];
        stored *x = column_of(F, done);
        if (size == 0) size = 1;
        request->additions[request->added++] =
            (tli_local_entry){F->row_label[done], F->column_label[done], size};
        x[done] += size;
        for (int k = done + 1; k < F->size; k++) x[k] /= x[done];
        update(F, done, done + 1, done + 1, F->size);
    }
    return done;
}
