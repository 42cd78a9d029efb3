/* What a direct solve costs, in about a nanosecond of one core. The rates are fitted to the corpus and the
 * benchmark's problems. */
#ifndef TLI_FACTOR_WORK_H
#define TLI_FACTOR_WORK_H

/* A pass over a matrix that looks for structure. */
#define TLI_PASS_PER_ROW 4.0
#define TLI_PASS_PER_ENTRY 1.5
/* The graph of a matrix, and the fronts of an ordering. */
#define TLI_GRAPH_PER_ROW 50.0
#define TLI_GRAPH_PER_ENTRY 5.0

/* The multifrontal method. An entry is one real number of the factors. */
#define TLI_FRONTAL_PER_CALL 5e3
#define TLI_FRONTAL_PER_ROW 130.0
#define TLI_FRONTAL_PER_MATRIX_ENTRY 8.0
#define TLI_FRONTAL_PER_ENTRY 14.0
#define TLI_FRONTAL_PER_FLOP 0.018
/* A solve with packed factors. */
#define TLI_SOLVE_PER_ROW 6.0
#define TLI_SOLVE_PER_BYTE 0.08

/* The multifrontal method's work on so many threads: of its arithmetic, and of all the rest. */
static inline double tli_work_on_threads(double arithmetic, double rest, int threads) {
    double serial = 0.1 * arithmetic + 0.3 * rest;
    return serial + (arithmetic + rest - serial) / threads;
}

/* An ordering with its elimination tree: by minimum degree, by the quick dissection, and by METIS. Edges
 * count in both directions. */
static inline double tli_minimum_degree_work(double vertices, double edges) {
    return 120 * vertices + 45 * edges;
}
static inline double tli_dissection_work(double vertices, double edges) {
    return 600 * vertices + 55 * edges;
}
static inline double tli_metis_work(double vertices, double edges) { return 3500 * vertices + 290 * edges; }

/* An analysis in which minimum degree meets no fill. */
static inline double tli_least_ordering_work(double rows, double entries) {
    return 100 * rows + 15 * entries;
}

#endif
