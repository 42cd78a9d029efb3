/* Every entry of each instruction set's table, and its sweeps, against the plain C twins. Compiled for each
 * stored type. */
#include "factor/kernels.h"
#include "cases.h"
#include "factor/processor.h"
#include "methods/aggregation/smoother.h"
#include "random_matrices.h"

/* On x86: the code for 512-bit registers, compiled for AVX2. */
extern const tli_kernels PN(kernels_emulated);

static const tli_kernels *const plain = &PN(kernels_plain), *tuned;
static const char *tuned_name;
static uint64_t state = 1;

enum { TARGETS = 80 /* the rows of a block that a panel may name */ };

static stored *random_stored(int count, double size) {
    stored *v = POOL(stored, count);
    for (int k = 0; k < count; k++) v[k] = (stored)(size * random_number(TLI_COMPLEX, &state));
    return v;
}

static const void *index_list(const int *index, int count, bool wide) {
    uint16_t *narrow = POOL(uint16_t, count);
    for (int k = 0; k < count; k++) narrow[k] = (uint16_t)index[k];
    return wide ? (const void *)index : narrow;
}

/* The same numbers twice, for the plain kernel and the tuned one: `scalar` for one vector, else `stored`.
 * The first `skipped` are zero and are not compared. */
typedef struct {
    void *copy[2];
    size_t skipped, count;
    bool is_single;
} twins;

static twins new_twins(size_t skipped, size_t count, bool is_single) {
    twins t = {.skipped = skipped, .count = count, .is_single = is_single};
    for (int c = 0; c < 2; c++)
        t.copy[c] = pool_allocate(skipped + count, is_single ? sizeof(single) : sizeof(scalar));
    for (size_t k = skipped; k < skipped + count; k++) {
        number value = random_number(TLI_COMPLEX, &state);
        for (int c = 0; c < 2; c++)
            if (is_single)
                ((single *)t.copy[c])[k] = (single)value;
            else
                ((scalar *)t.copy[c])[k] = (scalar)value;
    }
    return t;
}

static bool agree(twins t) {
    for (size_t k = t.skipped; k < t.skipped + t.count; k++) {
        scalar x[2];
        for (int c = 0; c < 2; c++) x[c] = t.is_single ? ((single *)t.copy[c])[k] : ((scalar *)t.copy[c])[k];
        if (!(magnitude(x[0] - x[1]) <= (t.is_single ? 2e-5 : 1e-13) * (1 + magnitude(x[0])))) return false;
    }
    return true;
}

/* A width of 0 stands for the kernels for one vector. The panel's indices start at `lowest`. */
static void check_panel(int rows, bool wide, int lowest, int width) {
    int *index = random_permutation(TARGETS, ++state);
    for (int k = 0; k < TARGETS; k++) index[k] += lowest;
    tli_panel a = {rows, wide, index_list(index, rows, wide), random_stored(rows * TLI_PANEL, 1)};
    size_t w = width ? (size_t)width : 1;
    for (int gathers = 0; gathers < 2; gathers++) {
        twins x = new_twins(0, TLI_PANEL * w, TLI_SINGLE && width),
              y = new_twins(lowest * w, TARGETS * w, TLI_SINGLE && width);
        for (int c = 0; c < 2; c++) {
            const tli_kernels *k = c ? tuned : plain;
            if (!width && !gathers) k->scatter_one(&a, x.copy[c], y.copy[c]);
            if (!width && gathers) k->gather_one(&a, x.copy[c], y.copy[c]);
            if (width && !gathers) k->scatter(&a, x.copy[c], y.copy[c], width);
            if (width && gathers) k->gather(&a, x.copy[c], y.copy[c], width);
        }
        CHECK(agree(x) && agree(y), "%s: %s, %d rows from %d, wide %d, width %d", tuned_name,
              gathers ? "gather" : "scatter", rows, lowest, wide, width);
    }
    pool_release();
}

static void check_panels(void) {
    const int row_counts[] = {0, 1, 2, 3, 4, 7, 16, 33, 65};
    for (int wide = 0; wide < 2; wide++) {
        EACH(k, row_counts)
        for (int registers = 0; registers <= 7; registers++)
            check_panel(row_counts[k], wide, 0, registers * tuned->lanes);
        /* Indices that a signed or a narrow type would spoil. */
        for (int registers = 0; registers <= 1; registers++)
            check_panel(9, wide, wide ? 70000 : UINT16_MAX + 1 - TARGETS, registers * tuned->lanes);
    }
}

static void check_diagonal(void) {
    for (int transposed = 0; transposed < 2; transposed++)
        for (int width = tuned->lanes; width <= 5 * tuned->lanes; width += tuned->lanes) {
            const stored *tile = random_stored(TLI_PANEL * TLI_PANEL, 1);
            twins x = new_twins(0, (size_t)TLI_PANEL * width, TLI_SINGLE);
            plain->diagonal(tile, transposed, x.copy[0], width);
            tuned->diagonal(tile, transposed, x.copy[1], width);
            CHECK(agree(x), "%s: transposed %d, width %d", tuned_name, transposed, width);
        }
}

/* Each panel names some later slots, and pads an odd count with a zero row for the last slot. */
static tli_triangle random_triangle(int panels, bool wide) {
    int last = panels * TLI_PANEL, at = 0, *index = POOL(int, panels *last);
    tli_panel_start *start = POOL(tli_panel_start, panels + 1);
    stored *value = random_stored(panels * last * TLI_PANEL, 0.1);
    for (int p = 0; p < panels; start[++p] = (tli_panel_start){at, at}) {
        for (int slot = (p + 1) * TLI_PANEL; slot < last; slot++)
            if (test_random(&state) < 0.3) index[at++] = slot;
        if (at % 2 == 0) continue;
        memset(value + at * TLI_PANEL, 0, TLI_PANEL * sizeof *value);
        index[at++] = last;
    }
    return (tli_triangle){start, index_list(index, at, wide), value};
}

/* The segment leaves out the first `skipped` panels. */
static void check_solve(void) {
    for (int panels = 1; panels <= 20; panels++)
        for (int variant = 0; variant < 4; variant++) {
            bool wide = variant & 1, transposed = variant & 2;
            int skipped = panels % 3;
            tli_segment s = {skipped, panels - skipped, random_triangle(panels, wide),
                             random_triangle(panels, wide), random_stored(panels * TLI_PANEL * TLI_PANEL, 1)};
            s.lower.start += skipped;
            s.upper.start += skipped;
            twins y = new_twins(0, (size_t)panels * TLI_PANEL + 1, false);
            for (int c = 0; c < 2; c++) {
                (c ? tuned : plain)->forward_one(&s, wide, transposed, y.copy[c]);
                (c ? tuned : plain)->backward_one(&s, wide, transposed, y.copy[c]);
            }
            CHECK(agree(y), "%s: %d panels, wide %d, transposed %d", tuned_name, panels, wide, transposed);
        }
}

static void check_table(const char *name, const tli_kernels *table, int register_bytes) {
    tuned = table;
    tuned_name = name;
    CHECK(table->lanes * (int)sizeof(stored) == register_bytes, "%s has %d lanes", name, table->lanes);
    check_panels();
    check_diagonal();
    check_solve();
    pool_release();
    printf("tested %s\n", name);
}

enum {
    NODES = 24,
    GHOSTS = 3,
    COARSE_NODES = 5,
    LONGEST_ROW = 13,
    SPARE = 4 /* numbers that a load may run on */
};

/* Rows of each length in turn. Their columns are any nodes: the twins take them in the same order. */
static tli_triangular random_rows(int block, bool padded) {
    tli_triangular T = {POOL(uint32_t, NODES + 1), POOL(int, NODES *LONGEST_ROW), NULL};
    for (int i = 0; i < NODES; i++) {
        int length = i % (LONGEST_ROW + 1);
        if (padded && length) length = (length - 1) / TLI_ROW_STEP * TLI_ROW_STEP + 1;
        T.start[i + 1] = T.start[i] + length;
        for (uint32_t k = T.start[i]; k < T.start[i + 1]; k++)
            T.column[k] = random_below(NODES + GHOSTS, &state);
    }
    T.value = random_stored((int)T.start[NODES] * block * block + SPARE, 0.2 / block);
    return T;
}

static scalar *random_scalars(int count) { return new_twins(0, (size_t)count, false).copy[0]; }

static void check_sweep(const char *name, tli_sweeper *sweeper, int block, bool padded, int width,
                        tli_phase phase) {
    int m = block * width, *aggregate = POOL(int, NODES);
    for (int i = 0; i < NODES; i++) aggregate[i] = i % 7 ? i % COARSE_NODES : TLI_NO_AGGREGATE;
    tli_smoother s = {
        .nodes = NODES, .ghosts = GHOSTS, .block = block, .single = TLI_SINGLE, .padded = padded};
    s.lower = random_rows(block, padded);
    s.upper = random_rows(block, padded);
    s.diagonal = random_scalars(NODES * block * block);
    s.inverse = random_scalars(NODES * block * block);
    tli_sweep p = {
        .smoother = &s, .width = width, .aggregate = aggregate, .coarse_block = block, .weight = 0.7};
    p.b = random_scalars(NODES * m);
    p.Z = block > 1 ? random_scalars(NODES * block * block) : NULL;

    twins x = new_twins(0, (size_t)(NODES + GHOSTS) * m, false), w = new_twins(0, (size_t)NODES * m, false),
          coarse = new_twins(0, (size_t)COARSE_NODES * m, false);
    for (int c = 0; c < 2; c++) {
        p.x = x.copy[c], p.w = w.copy[c], p.coarse = coarse.copy[c];
        (c ? sweeper : PN(sweep_plain))(&p, phase, 0, NODES);
    }
    CHECK(agree(x) && agree(w) && agree(coarse), "%s: phase %d, block %d, padded %d, width %d", name, phase,
          block, padded, width);
    pool_release();
}

static void check_sweeps(const char *name, tli_sweeper *sweeper) {
    for (tli_phase phase = TLI_FIRST_FORWARD; phase <= TLI_GHOST_ROWS; phase++) {
        check_sweep(name, sweeper, 1, true, 1, phase);
        for (int block = 1; block <= TLI_LARGEST_BLOCK; block++) {
            check_sweep(name, sweeper, block, false, 1, phase);
            check_sweep(name, sweeper, block, false, TLI_SWEEP_WIDTH, phase);
        }
    }
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    check_table("neon", &PN(kernels_neon), 16);
    check_sweeps("neon", PN(sweep_neon));
#if TLI_HAVE_X86
    if (tli_kernel_runs(TLI_KERNEL_AVX2)) {
        check_table("avx2", &PN(kernels_avx2), 32);
        check_sweeps("avx2", PN(sweep_avx2));
        check_table("avx512 in AVX2 instructions", &PN(kernels_emulated), 64);
    }
    if (tli_kernel_runs(TLI_KERNEL_AVX512)) check_table("avx512", &PN(kernels_avx512), 64);
#endif
    return test_end();
}
