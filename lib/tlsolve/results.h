/* What a run found, for the summary, the report and the plot. NaN marks a figure that does not apply. */
#ifndef RESULTS_H
#define RESULTS_H

#include <stdio.h>

#include "matrix_file.h"
#include "team.h"

typedef struct {
    bool converged;
    double iterations, residual, backward_error, seconds, condition_estimate;
    int history_length, history_capacity;
    double *history; /* on rank 0: the residual after each iteration, from 0 */
} solve_result;

/* Names that tl_get knows: alike on all ranks, and each rank's own. Both lists end in NULL. */
extern const char *const shared_figures[], *const rank_figures[];
enum { MOST_FIGURES = 40 };
/* Those that take the index of a level, as in "level_rows[1]". */
enum { LEVEL_ROWS, LEVEL_NONZEROS, LEVEL_RANKS, LEVEL_FIGURES };
extern const char *const level_figures[LEVEL_FIGURES];

typedef struct {
    const char *matrix;
    const char *rhs; /* a file's name, or how b was made */
    bool is_complex;
    int ranks;
    double read_seconds, distribute_seconds;
    double error; /* ||x - x*|| / ||x*||, where b = A x* */
    char *options;
    char method[32];
    int try_count;
    char **tries; /* the lines of tl_history, which lie in history_text */
    char *history_text;
    char warnings[FILE_MESSAGE_SIZE];
    char failure[FILE_MESSAGE_SIZE]; /* why the first solve that did not converge stopped */
    int solve_count;
    solve_result *solves;

    double shared[MOST_FIGURES];
    int levels;
    double *by_level[LEVEL_FIGURES];
    /* On rank 0 only. */
    double (*by_rank)[MOST_FIGURES];
    double *peak_bytes;
    int subdomains;
    double *vectors; /* kept by each subdomain */
} results;

/* Local. tl_get, or NaN. */
double library_figure(tl_preconditioner *p, const char *name);
double indexed_figure(tl_preconditioner *p, const char *name, int index);
/* Collective. Fills in the options and the figures. False on every rank if memory ran out. */
bool collect_results(team comm, tl_preconditioner *p, results *r, char message[FILE_MESSAGE_SIZE]);
void free_results(results *r);

/* Appends to the warnings, unless the text is there already. */
void add_warning(results *r, const char *text);
double figure(const results *r, const char *name);
double rank_figure(const results *r, int rank, const char *name);
bool has_method(const results *r, const char *method);
/* The most iterations, the largest residual and backward error, and the total time, over all right-hand
 * sides. */
solve_result overall(const results *r);
/* Copies the value of `name` from a text of options; "" if it is not there. */
void option_value(const char *options, const char *name, char *value, size_t size);

void write_summary(FILE *file, const results *r);
void write_report(FILE *file, const results *r);
void write_plot(FILE *file, const results *r);

#endif
