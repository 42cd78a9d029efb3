/* tlsolve: solves A x = b for a matrix file. It uses the library's public header only.
 *
 * Rank 0 does all reading and writing. Every step returns the same on all ranks, and a step that fails
 * leaves the run's one message. */
#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "arguments.h"
#include "distribute.h"
#include "library_message.h"
#include "near_null.h"
#include "output_file.h"
#include "progress.h"
#include "text.h"
#include "triangle.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

enum { CONVERGED = 0, NOT_CONVERGED = 1, BAD_INPUT = 2 };

/* The share of the entries that the file's own order may cut. A graph partitioner cuts less than that only by
 * a small factor, which gains less in the solve than it takes. */
static const double LITTLE_CUT = 0.02;

/* Right-hand sides are solved in batches, whose b and x take at most so much on an average rank. */
enum { BATCH_BYTES = 64 << 20, LARGEST_BATCH = 32 };

typedef enum { GIVEN_RHS, PRODUCT_RHS, RANDOM_RHS } rhs_kind;

typedef struct {
    team all;
    bool root;
    arguments args;
    output_file outputs[OUTPUT_COUNT];
    bool stdout_taken; /* by an output, so that progress and the summary must stay off it */
    tl_preconditioner *p;
    distributed_matrix A;
    bool triangular; /* on rank 0: A is, in the file's order, and no warning says so yet */
    rhs_kind rhs;
    file_vectors given; /* on rank 0 */
    near_null_files near_null;
    int block_size;  /* the option, or what the coordinates say; 0 for auto */
    int batch;       /* the most right-hand sides at a time */
    double *b, *x;   /* this rank's rows of one batch */
    double *whole_x; /* on rank 0, if the solution is written */
    progress progress;
    results results;
    char message[FILE_MESSAGE_SIZE];
} job;

static bool agree(job *j, bool good) { return all_good(j->all, good, j->message); }

static bool library_ok(job *j, int err) {
    return !err ||
           refuse(j->message, "%s", j->p && *tl_message(j->p) ? tl_message(j->p) : tl_error_name(err));
}

/* For a call that fails on the system. Only rank 0's message is shown. */
static bool fail_on_matrix(job *j, int err) {
    tl_remark error;
    if (!j->root || (err != TL_ERR_SINGULAR && err != TL_ERR_VALUE) || tl_remark_at(j->p, 0, &error))
        return library_ok(j, err);
    char cause[FILE_MESSAGE_SIZE];
    translate_remark(&j->A, &error, 0, cause);
    return refuse(j->message, "%.1024s: %s", j->args.matrix, cause);
}

/* After a set-up, or the solve of a batch that begins with right-hand side `first`. */
static void add_library_warnings(job *j, int first) {
    tl_remark remark;
    for (int k = 0; j->root && !tl_remark_at(j->p, k, &remark); k++) {
        if (!remark.is_warning) continue;
        char warning[FILE_MESSAGE_SIZE];
        translate_remark(&j->A, &remark, first, warning);
        add_warning(&j->results, warning);
        if (remark.about == TL_ABOUT_HALF) j->triangular = false;
    }
}

static bool configure(job *j) {
    if (!library_ok(j, team_create_preconditioner(j->all, &j->p))) return false;
    /* Later texts win. */
    const char *inherited = getenv("TL_OPTIONS");
    const char *const texts[] = {"use=solve", inherited ? inherited : "", j->args.options};
    for (size_t k = 0; k < sizeof texts / sizeof *texts; k++)
        if (!library_ok(j, tl_set(j->p, texts[k]))) return false;
    j->block_size = (int)fmax(library_figure(j->p, "block_size"), 0);
    if (j->root) tl_set_monitor(j->p, follow_progress, &j->progress);
    return j->args.matrix ||
           refuse(j->message,
                  "no matrix file is given; usage: tlsolve MATRIX [--OPTION VALUE]..., or --help");
}

static bool replaces_input(const output_file *out, const arguments *args) {
    for (int role = 0; role < COLUMN_ROLES; role++)
        if (output_replaces(out, args->input[role])) return true;
    for (int k = 0; k < args->further_count; k++)
        if (output_replaces(out, args->further_near_null[k])) return true;
    return output_replaces(out, args->matrix);
}

/* On rank 0, before any long work. */
static bool prepare_outputs(job *j) {
    output_discard_on_signals(j->outputs, OUTPUT_COUNT);
    for (output_file *out = j->outputs; out < j->outputs + OUTPUT_COUNT; out++) {
        if (!output_prepare(out, j->args.output[out - j->outputs], j->message)) return false;
        if (replaces_input(out, &j->args))
            return refuse(j->message, "%s: an output must not replace an input", out->path);
        for (const output_file *earlier = j->outputs; earlier < out; earlier++)
            if (out->target[0] && !strcmp(out->target, earlier->target))
                return refuse(j->message, "%s: two outputs name this file", out->path);
        j->stdout_taken |= out->standard == stdout;
    }
    j->progress = (progress){.visible = !j->stdout_taken && isatty(STDOUT_FILENO), .start = wall_seconds()};
    return true;
}

/* On rank 0. If either of A and b is complex, both become so. */
static bool read_system(job *j, file_matrix *whole) {
    const arguments *args = &j->args;
    const char *rhs = args->input[RIGHT_HAND_SIDES];
    show_stage(&j->progress, "reading");
    if (!read_matrix_file(args->matrix, args->scalar, args->half, whole, rhs ? NULL : &j->given, j->message))
        return false;
    add_warning(&j->results, j->message);
    j->triangular = is_triangular(whole);
    if (rhs && !read_vector_file(rhs, args->scalar, whole->rows, &j->given, j->message)) return false;
    add_warning(&j->results, j->message);
    if (!j->given.count || j->given.is_complex == whole->is_complex) return true;
    return (make_matrix_complex(whole) && make_vectors_complex(&j->given)) ||
           refuse(j->message, "no memory to make the system complex");
}

static void choose_rhs(job *j) {
    int given = (int)j->given.count;
    team_broadcast(j->all, 0, &given, sizeof given);
    char preset[32];
    option_value(tl_options(j->p), "preset", preset, sizeof preset);
    j->rhs = given ? GIVEN_RHS : strcmp(preset, "paper") != 0 ? PRODUCT_RHS : RANDOM_RHS;
    static const char *const names[] = {"the matrix file's own", "A x for a seeded random x",
                                        "seeded random"};
    j->results.rhs = j->args.input[RIGHT_HAND_SIDES] ? j->args.input[RIGHT_HAND_SIDES] : names[j->rhs];
    j->results.solve_count = given ? given : 1;
}

/* The spectral method cuts its subdomains from a graph partition, so a request for it, or for a number of
 * them, gets one. A factorization does not care where the rows are. */
static double tolerated_cut(const job *j) {
    const char *options = tl_options(j->p);
    char method[32], preset[32], subdomains[32];
    option_value(options, "method", method, sizeof method);
    option_value(options, "preset", preset, sizeof preset);
    option_value(options, "subdomains", subdomains, sizeof subdomains);
    if (!strcmp(method, "direct")) return 1;
    bool spectral = !strcmp(method, "spectral") || *subdomains || (*preset && strcmp(preset, "none") != 0);
    return spectral ? 0 : LITTLE_CUT;
}

/* Takes the whole matrix, and leaves each rank with its rows and the library with their near-null space. */
static bool distribute(job *j, file_matrix *whole) {
    team_broadcast(j->all, 0, &j->block_size, sizeof j->block_size);
    if (j->block_size && set_block_size(j->p, j->block_size)) {
        free_file_matrix(whole);
        return refuse(j->message, "the coordinates have too few nodes for the matrix: %s", tl_message(j->p));
    }
    distribution how = {j->args.options, j->block_size, tolerated_cut(j)};
    bool good = distribute_matrix(j->all, whole, &how, &j->A, j->message) &&
                set_near_null(j->p, &j->A, &j->near_null, j->message);
    free_near_null(&j->near_null);
    return good;
}

static bool load(job *j) {
    file_matrix whole = {0};
    double start = wall_seconds();
    bool good = !j->root ||
                (read_system(j, &whole) &&
                 read_near_null(&j->args, &whole, &j->block_size, &j->near_null, &j->results, j->message));
    if (!agree(j, good)) {
        free_file_matrix(&whole);
        return false;
    }
    j->results.read_seconds = wall_seconds() - start;
    show_stage(&j->progress, "distributing");
    if (!distribute(j, &whole)) return false;
#ifdef __GLIBC__
    malloc_trim(0); /* or the partitioner's freed workspace would count towards the peak of set-up */
#endif
    j->results.distribute_seconds = wall_seconds() - start - j->results.read_seconds;
    j->results.matrix = j->args.matrix;
    j->results.is_complex = j->A.local.is_complex;
    choose_rhs(j);
    return true;
}

static bool set_up(job *j) {
    tl_matrix rows = distributed_rows(&j->A);
    int err = tl_setup(j->p, &rows);
    free_distributed_rows(&j->A);
    if (!err) add_library_warnings(j, 0);
    if (j->triangular)
        add_warning(&j->results, "the matrix is triangular, or so by blocks; if it is one triangle of a "
                                 "symmetric or Hermitian matrix, it needs " HALF_ADVICE);
    return !err || fail_on_matrix(j, err);
}

/* Doubles in a vector of so many rows. */
static size_t length_of(const job *j, int64_t rows) {
    return (size_t)rows * value_width(j->A.local.is_complex);
}

static bool allocate_vectors(job *j) {
    bool writes = j->outputs[OUTPUT_SOLUTION].path;
    double column_bytes = 2.0 * sizeof(double) * (double)length_of(j, j->A.global_rows) / team_size(j->all);
    j->batch = (int)fmax(1, fmin(BATCH_BYTES / column_bytes, fmin(LARGEST_BATCH, j->results.solve_count)));
    j->b = calloc(length_of(j, j->batch * j->A.local.rows) + 1, sizeof *j->b);
    j->x = calloc(length_of(j, j->batch * j->A.local.rows) + 1, sizeof *j->x);
    j->whole_x = calloc(writes ? length_of(j, j->A.global_rows) : 1, sizeof *j->whole_x);
    j->results.solves = calloc((size_t)j->results.solve_count, sizeof *j->results.solves);
    return agree(j, (j->b && j->x && j->whole_x && j->results.solves) ||
                        refuse(j->message, "no memory for the vectors"));
}

static double *column_of(const job *j, double *batch, int k) {
    return batch + k * length_of(j, j->A.local.rows);
}

static bool fill_rhs(job *j, int index, double *b) {
    if (j->rhs == GIVEN_RHS)
        scatter_vector(&j->A, j->root ? j->given.value + index * length_of(j, j->A.global_rows) : NULL, b);
    else
        seeded_vector(&j->A, b);
    return j->rhs != PRODUCT_RHS || library_ok(j, tl_multiply(j->p, b, b));
}

/* The library tells of the first column that did not converge, and names it unless it is alone in its batch.
 */
static void note_failure(job *j, int first) {
    tl_remark error;
    if (!j->root || j->results.failure[0] || tl_remark_at(j->p, 0, &error)) return;
    char which[48] = "", cause[FILE_MESSAGE_SIZE];
    translate_remark(&j->A, &error, first, cause);
    if (j->results.solve_count > 1 && error.about != TL_ABOUT_VECTOR)
        snprintf(which, sizeof which, "right-hand side %d: ", first + 1);
    refuse(j->results.failure, "%s%s", which, cause);
}

/* Column k of a batch, which shares its time and its estimate of the condition number. */
static void take_figures(tl_preconditioner *p, int k, int count, solve_result *result) {
    double condition = library_figure(p, "condition_estimate");
    result->converged = indexed_figure(p, "converged", k) == 1;
    result->iterations = indexed_figure(p, "iterations", k);
    result->residual = indexed_figure(p, "residual", k);
    result->backward_error = indexed_figure(p, "backward_error", k);
    result->seconds = library_figure(p, "solve_seconds") / count;
    result->condition_estimate = condition > 0 ? condition : NAN;
}

static bool solve_batch(job *j, int first, int count) {
    for (int k = 0; k < count; k++)
        if (!fill_rhs(j, first + k, column_of(j, j->b, k))) return false;
    memset(j->x, 0, length_of(j, count * j->A.local.rows) * sizeof *j->x);
    j->progress.solves = j->results.solves;
    j->progress.first = first;
    j->progress.count = count;

    int err = tl_solve_many(j->p, TL_PLAIN, count, j->b, j->x, j->A.local.rows);
    if (err && err != TL_NOT_CONVERGED) return fail_on_matrix(j, err);
    if (err) note_failure(j, first);
    add_library_warnings(j, first);
    for (int k = 0; k < count; k++) take_figures(j->p, k, count, &j->results.solves[first + k]);
    return true;
}

/* ||x - x*|| / ||x*|| for the seeded x*. Overwrites b. */
static double relative_error(job *j) {
    double sums[2] = {0, 0};
    seeded_vector(&j->A, j->b);
    for (size_t i = 0; i < length_of(j, j->A.local.rows); i++) {
        sums[0] += (j->x[i] - j->b[i]) * (j->x[i] - j->b[i]);
        sums[1] += j->b[i] * j->b[i];
    }
    double gap = team_sum(j->all, sums[0]);
    return sqrt(gap / team_sum(j->all, sums[1]));
}

/* On rank 0. Appends one column of the Matrix Market array. */
static bool write_column(job *j, int index) {
    output_file *out = &j->outputs[OUTPUT_SOLUTION];
    bool is_complex = j->A.local.is_complex;
    if (index == 0) {
        if (!output_open(out, j->message)) return false;
        fprintf(out->stream, "%%%%MatrixMarket matrix array %s general\n%" PRId64 " %d\n",
                is_complex ? "complex" : "real", j->A.global_rows, j->results.solve_count);
    }
    for (size_t i = 0; i < length_of(j, j->A.global_rows); i++)
        fprintf(out->stream, "%.16e%c", j->whole_x[i], is_complex && i % 2 == 0 ? ' ' : '\n');
    bool more = index + 1 < j->results.solve_count && !ferror(out->stream);
    return more || output_close(out, j->message);
}

static bool solve_all(job *j) {
    for (int first = 0; first < j->results.solve_count; first += j->batch) {
        int left = j->results.solve_count - first, count = left < j->batch ? left : j->batch;
        if (!solve_batch(j, first, count)) return false;
        for (int k = 0; k < count && j->args.output[OUTPUT_SOLUTION]; k++) {
            gather_vector(&j->A, column_of(j, j->x, k), j->whole_x);
            if (!agree(j, !j->root || write_column(j, first + k))) return false;
        }
    }
    j->results.error = j->rhs == PRODUCT_RHS ? relative_error(j) : NAN;
    /* The report's apply_messages and apply_bytes are counted by tl_apply; if it fails, they are null. */
    if (j->args.output[OUTPUT_REPORT]) tl_apply(j->p, j->b, j->b);
    return true;
}

static bool write_output(job *j, output_file *out, void (*writer)(FILE *, const results *)) {
    if (!output_open(out, j->message)) return false;
    if (out->stream) writer(out->stream, &j->results);
    return output_close(out, j->message);
}

/* On rank 0. No file is replaced until all of them are written. */
static bool publish(job *j) {
    if (!write_output(j, &j->outputs[OUTPUT_REPORT], write_report) ||
        !write_output(j, &j->outputs[OUTPUT_PLOT], write_plot))
        return false;
    if (!output_commit(j->outputs, OUTPUT_COUNT, j->message)) return false;
    if (j->stdout_taken) return true;
    if (j->progress.visible) putchar('\n');
    write_summary(stdout, &j->results);
    return flush_standard_output(j->message);
}

/* On rank 0. */
static bool describe_program(job *j) {
    if (j->args.help) print_help();
    if (j->args.version) printf("tlsolve %s\n", tl_version());
    return flush_standard_output(j->message);
}

static int run(job *j) {
    if (j->args.help || j->args.version)
        return agree(j, !j->root || describe_program(j)) ? EXIT_SUCCESS : BAD_INPUT;
    bool good = configure(j) && agree(j, !j->root || prepare_outputs(j)) && load(j) && set_up(j) &&
                allocate_vectors(j) && solve_all(j) &&
                collect_results(j->all, j->p, &j->results, j->message) && agree(j, !j->root || publish(j));
    return !good ? BAD_INPUT : overall(&j->results).converged ? CONVERGED : NOT_CONVERGED;
}

/* At most one line: the error alone, or else why a solve stopped and any warnings. */
static void print_message(const job *j, int status) {
    const char *failure = status == BAD_INPUT ? j->message : j->results.failure;
    const char *warnings = status == BAD_INPUT ? "" : j->results.warnings;
    fflush(stdout);
    if (!*failure && !*warnings) return;
    fputs("tlsolve: ", stderr);
    write_text(stderr, failure, AS_LINE);
    if (*warnings) fputs(*failure ? "; warning: " : "warning: ", stderr);
    write_text(stderr, warnings, AS_LINE);
    fputc('\n', stderr);
}

static void release(job *j) {
    for (int k = 0; k < OUTPUT_COUNT; k++) output_discard(&j->outputs[k]);
    tl_destroy(&j->p);
    free_distributed_matrix(&j->A);
    free_file_vectors(&j->given);
    free_near_null(&j->near_null);
    free(j->b);
    free(j->x);
    free(j->whole_x);
    free_results(&j->results);
}

/* MUMPS calls MPI itself, even on one rank. */
static bool asks_for_mumps(const arguments *args) {
    const char *inherited = getenv("TL_OPTIONS");
    return strcasestr(args->options, "mumps") || (inherited && strcasestr(inherited, "mumps"));
}

int main(int argc, char **argv) {
    static job j; /* a signal handler reads its outputs */
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
    setlocale(LC_CTYPE, "C.UTF-8"); /* for the names in archives */
    bool parsed = parse_arguments(argc, argv, &j.args, j.message);
    j.all = team_start(asks_for_mumps(&j.args));
    j.root = team_rank(j.all) == 0;
    /* A closed pipe or a limit on file size is then a write error, which is reported and cleaned up. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    if (!j.root) output_wait_on_signals();

    int status = agree(&j, parsed) ? run(&j) : BAD_INPUT;
    if (j.root) print_message(&j, status);
    release(&j);
    team_end(j.all);
    return status;
}
