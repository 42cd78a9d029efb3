/* bench_prepare: turns a matrix file, or a generated problem, into the system that every solver of the
 * benchmarks reads (system.h). Prints one line of JSON that describes it.
 *
 * b follows the rows of the source, so the system is the same for any number of parts. */
#include <getopt.h>
#include <math.h>
#include <string.h>

#include "support.h"
#include "traits.h"
#include "uniform.h"
#include "write.h"

static const char usage[] =
    "usage: bench_prepare SOURCE PARTS OUTPUT [FLAGS]\n"
    "  --rows N        SOURCE is not a file but one of poisson7, graded7, reservoir7, unstructured,\n"
    "                  elasticity3, elasticity3_unstructured, stokes3, stokes3_unstructured and\n"
    "                  two_phase, with about N rows\n"
    "  --modes FILE    near-null vectors, one to a column\n"
    "  --rhs FILE      b, in place of white noise in each row's units\n"
    "  --product       b = A x for a random x, likewise\n"
    "  --shuffle       number the nodes at random within each part\n"
    "  --consecutive   cut the rows, after any shuffle, into equal ranges and not by METIS";

static const struct {
    const char *name;
    generator *make;
} generators[] = {{"poisson7", poisson7},       {"graded7", graded7},
                  {"reservoir7", reservoir7},   {"unstructured", unstructured_diffusion},
                  {"elasticity3", elasticity3}, {"elasticity3_unstructured", unstructured_elasticity3},
                  {"stokes3", stokes3},         {"stokes3_unstructured", unstructured_stokes3},
                  {"two_phase", two_phase}};

/* METIS's graph has each entry twice, under 32-bit offsets. */
enum { MAX_ENTRIES = INT32_MAX / 2, MAX_GENERATED_ROWS = 100 * 1000 * 1000 };

typedef struct {
    const char *source, *output, *modes, *rhs;
    int64_t rows; /* 0 for a file */
    bool product;
    numbering_request numbering;
} arguments;

static int count_up_to(int most, const char *text, const char *complaint) {
    char *end;
    long value = strtol(text, &end, 10);
    if (*end || value < 1 || value > most) give_up(complaint);
    return (int)value;
}

static arguments take_arguments(int argc, char **argv) {
    static const struct option flags[] = {{"rows", required_argument, NULL, 'n'},
                                          {"modes", required_argument, NULL, 'm'},
                                          {"rhs", required_argument, NULL, 'b'},
                                          {"product", no_argument, NULL, 'p'},
                                          {"shuffle", no_argument, NULL, 's'},
                                          {"consecutive", no_argument, NULL, 'c'},
                                          {0}};
    arguments given = {0};
    for (int flag; (flag = getopt_long(argc, argv, "", flags, NULL)) != -1;) {
        switch (flag) {
        case 'n': given.rows = count_up_to(MAX_GENERATED_ROWS, optarg, "--rows takes 1 to 100000000"); break;
        case 'm': given.modes = optarg; break;
        case 'b': given.rhs = optarg; break;
        case 'p': given.product = true; break;
        case 's': given.numbering.shuffle = true; break;
        case 'c': given.numbering.consecutive = true; break;
        default: give_up(usage);
        }
    }
    if (argc - optind != 3) give_up(usage);
    given.source = argv[optind];
    given.numbering.parts = count_up_to(INT32_MAX, argv[optind + 1], "PARTS must be a positive integer");
    given.output = argv[optind + 2];
    return given;
}

static file_vectors read_vectors(const char *path, int64_t rows) {
    char message[FILE_MESSAGE_SIZE];
    file_vectors v;
    if (!read_vector_file(path, FILE_SCALAR_AUTO, rows, &v, message)) give_up(message);
    return v;
}

static problem generate(const char *name, int64_t rows) {
    for (size_t k = 0; k < sizeof generators / sizeof *generators; k++)
        if (!strcmp(name, generators[k].name)) return generators[k].make(rows);
    give_up(usage);
}

static problem load(const arguments *given) {
    char message[FILE_MESSAGE_SIZE];
    problem P = {0};
    if (given->rows)
        P = generate(given->source, given->rows);
    else if (!read_matrix_file(given->source, FILE_SCALAR_AUTO, FILE_WHOLE, &P.A, NULL, message))
        give_up(message);
    if (P.A.row_start[P.A.rows] > MAX_ENTRIES) give_up("too many entries for 32-bit PETSc and METIS");

    if (given->modes) {
        free_file_vectors(&P.modes);
        P.modes = read_vectors(given->modes, P.A.rows);
        if (P.modes.is_complex) give_up("the modes must be real");
    }
    return P;
}

/* By Box and Muller's formula. Its random numbers lie far from those that the generators draw. */
static double normal_at(uint64_t index) {
    uint64_t first = (UINT64_C(1) << 62) + 2 * index;
    return sqrt(-2 * log(1 - uniform_at(first))) * cos(2 * M_PI * uniform_at(first + 1));
}

/* b_i = sqrt(max_j |a_ij|) times a standard normal number. Unlike A x, it excites the smooth modes. */
static void white_noise(const file_matrix *A, double *b) {
    int width = value_width(A->is_complex);
    double *largest = largest_in_rows(A);
    for (int64_t i = 0; i < A->rows; i++) b[width * i] = sqrt(largest[i]) * normal_at(i);
    free(largest);
}

/* b = A x, for x uniform in [0, 1). It is consistent even if A is singular. */
static void random_product(const file_matrix *A, double *b) {
    int width = value_width(A->is_complex);
    for (int64_t i = 0; i < A->rows; i++) {
        double complex sum = 0;
        for (int64_t e = A->row_start[i]; e < A->row_start[i + 1]; e++)
            sum += scalar_at(A->value, e, width) * uniform_at(A->column[e]);
        b[width * i] = creal(sum);
        if (A->is_complex) b[width * i + 1] = cimag(sum);
    }
}

/* The file's first vector. If one of it and A is complex, both become so. */
static double *read_right_hand_side(const char *path, file_matrix *A) {
    file_vectors b = read_vectors(path, A->rows);
    if (b.is_complex && !A->is_complex && !make_matrix_complex(A)) give_up("out of memory");
    if (A->is_complex && !b.is_complex && !make_vectors_complex(&b)) give_up("out of memory");
    return b.value;
}

static double *right_hand_side(const arguments *given, file_matrix *A) {
    if (given->rhs) return read_right_hand_side(given->rhs, A);
    double *b = allocate(A->rows * value_width(A->is_complex), sizeof *b);
    if (given->product)
        random_product(A, b);
    else
        white_noise(A, b);
    return b;
}

static const char *truth(bool value) { return value ? "true" : "false"; }

static void describe(const system_header *H, const traits *found) {
    printf("{\"rows\": %lld, \"nonzeros\": %lld, \"parts\": %lld, \"modes\": %lld, \"node_size\": %d, "
           "\"complex\": %s, \"symmetric\": %s, \"may_be_definite\": %s, \"zero_diagonals\": %s}\n",
           (long long)H->rows, (long long)H->nonzeros, (long long)H->parts, (long long)H->modes,
           found->node_size, truth(H->width == 2), truth(found->symmetric), truth(found->may_be_definite),
           truth(found->zero_diagonals));
}

int main(int argc, char **argv) {
    arguments given = take_arguments(argc, argv);
    problem P = load(&given);
    double *b = right_hand_side(&given, &P.A);
    traits found = traits_of(&P);

    given.numbering.node_size = found.node_size;
    if (given.numbering.parts > P.A.rows / found.node_size) give_up("there are more parts than nodes");
    numbering N = number_by_part(&P.A, &given.numbering);

    system_header header = {.magic = SYSTEM_MAGIC,
                            .rows = P.A.rows,
                            .nonzeros = P.A.row_start[P.A.rows],
                            .parts = given.numbering.parts,
                            .modes = P.modes.count,
                            .width = value_width(P.A.is_complex),
                            .symmetric = found.symmetric};
    write_system(given.output, &header, &P, b, &N);
    describe(&header, &found);

    free_numbering(&N);
    free(b);
    free_file_vectors(&P.modes);
    free_file_matrix(&P.A);
    return 0;
}
