/* The results as one SVG picture: the convergence, the preconditioner's shape, the time, and what was tried.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "results.h"
#include "svg.h"

enum { WIDTH = 960, TIMES_TOP = 428, PITCH = 18 /* of lines and their bars */ };
enum { MOST_CURVES = 24, MOST_POINTS = 1000, MOST_BARS = 400, LONGEST_TITLE = 70 };

#define BLUE "#2b6cb0"
#define GREEN "#2f855a"
#define RED "#c53030"
#define GREY "#a0aec0"

/* ---- Convergence ----------------------------------------------------------------------------- */

static bool drawable(double residual) { return isfinite(residual) && residual >= 0; }

/* An exact zero sits on the lower edge. */
static double decades(const panel *p, double residual) { return residual > 0 ? log10(residual) : p->y_low; }

static void span_residual(panel *p, double residual) {
    if (!drawable(residual) || residual == 0) return;
    p->y_low = fmin(p->y_low, floor(log10(residual)));
    p->y_high = fmax(p->y_high, ceil(log10(residual) - 1e-9));
}

static void draw_curve(FILE *file, const panel *p, const solve_result *solve, bool alone) {
    const char *colour = solve->converged ? BLUE : RED;
    int last = solve->history_length - 1, stride = last / MOST_POINTS + 1;
    fprintf(file, "<polyline fill=\"none\" stroke=\"%s\" stroke-width=\"2\" stroke-opacity=\"%s\" points=\"",
            colour, alone ? "1" : "0.55");
    for (int k = 0; k <= last; k++)
        if ((k % stride == 0 || k == last) && drawable(solve->history[k]))
            fprintf(file, "%.1f,%.1f ", x_at(p, k), y_at(p, decades(p, solve->history[k])));
    fputs("\"/>\n", file);
    for (int k = alone && last <= 50 ? 0 : last; k >= 0 && k <= last; k++)
        if (drawable(solve->history[k]))
            fprintf(file, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n", x_at(p, k),
                    y_at(p, decades(p, solve->history[k])), colour);
}

static void draw_convergence(FILE *file, const results *r) {
    panel p = {70, 116, 400, 220, 1, -1, 0};
    char text[96];
    option_value(r->options, "tolerance", text, sizeof text);
    double tolerance = strtod(text, NULL);
    int curves = r->solve_count < MOST_CURVES ? r->solve_count : MOST_CURVES;
    span_residual(&p, tolerance);
    for (const solve_result *solve = r->solves; solve < r->solves + curves; solve++) {
        p.x_high = fmax(p.x_high, solve->history_length - 1);
        for (int k = 0; k < solve->history_length; k++) span_residual(&p, solve->history[k]);
    }
    int step = tick_step(p.y_high - p.y_low);
    p.y_low = step * floor(p.y_low / step);
    p.y_high = step * ceil(p.y_high / step);

    snprintf(text, sizeof text, "Relative residual, %d of %d right-hand sides", curves, r->solve_count);
    label(file, 24, p.top - 18, "heading", r->solve_count > 1 ? text : "Relative residual");
    for (int y = (int)p.y_low; y <= (int)p.y_high; y += step) {
        rule(file, &p, y, "grid");
        snprintf(text, sizeof text, "1e%d", y);
        label(file, p.left - 8, y_at(&p, y) + 4, "end", y ? text : "1");
    }
    if (tolerance > 0) {
        rule(file, &p, log10(tolerance), "dashed");
        label(file, p.left + 6, y_at(&p, log10(tolerance)) - 5, "start", "tolerance");
    }
    x_axis(file, &p, "iteration", 0);
    for (int k = 0; k < curves; k++) draw_curve(file, &p, &r->solves[k], curves == 1);
}

/* ---- The preconditioner ---------------------------------------------------------------------- */

static const panel SHAPE_PANEL = {550, 116, 386, 220, 1, 0, 1};

static void note_shape(FILE *file, const char *text) {
    label(file, SHAPE_PANEL.left + SHAPE_PANEL.width, SHAPE_PANEL.top - 18, "end", text);
}

/* A bar for each item, numbered from 1. Where they outnumber the pixels, one shows the largest of a group. */
static void draw_bars(FILE *file, const results *r, const char *heading, const char *item, int count,
                      double (*value)(const results *r, int index)) {
    panel p = SHAPE_PANEL;
    p.x_high = fmax(count, 1);
    for (int i = 0; i < count; i++) p.y_high = fmax(p.y_high, value(r, i));
    int step = tick_step(p.y_high), group = (count + MOST_BARS - 1) / MOST_BARS;
    p.y_high = step * ceil(p.y_high / step);

    label(file, p.left - 36, p.top - 18, "heading", heading);
    for (int y = 0; y <= (int)p.y_high; y += step) {
        rule(file, &p, y, "grid");
        number_label(file, p.left - 8, y_at(&p, y) + 4, "end", y);
    }
    double gap = count <= 100 ? 0.1 : 0, total = 0;
    fprintf(file, "<path fill=\"%s\" d=\"", GREEN);
    for (int first = 0, end; first < count; first = end) {
        double most = 0;
        for (end = first; end < count && end - first < group; end++) {
            most = fmax(most, value(r, end));
            total += value(r, end);
        }
        fprintf(file, "M%.2f %.1fV%.1fH%.2fV%.1fz", x_at(&p, first + gap), y_at(&p, 0), y_at(&p, most),
                x_at(&p, end - gap), y_at(&p, 0));
    }
    fputs("\"/>\n", file);
    char text[96];
    snprintf(text, sizeof text, "mean %.1f", total / p.x_high);
    note_shape(file, total > 0 ? text : "none");
    if (total > 0) rule(file, &p, total / p.x_high, "dashed");
    snprintf(text, sizeof text, "%s (each bar: the largest of %d)", item, group);
    x_axis(file, &p, group > 1 ? text : item, 0.5);
}

static double vectors_of(const results *r, int subdomain) { return r->vectors[subdomain]; }

static double mebibytes_of(const results *r, int rank) {
    return fmax(rank_figure(r, rank, "memory_bytes"), 0) / (1 << 20);
}

/* A row for each level: a bar for the logarithm of its rows, then its figures. */
static void draw_levels(FILE *file, const results *r) {
    enum { MOST_PITCH = 28, BAR_WIDTH = 170, NUMBER_WIDTH = 80 };
    static const char *const names[LEVEL_FIGURES] = {"rows", "nonzeros", "ranks"};
    panel p = SHAPE_PANEL;
    double right = p.left + p.width, pitch = fmin(MOST_PITCH, p.height / fmax(r->levels, 1));
    double column[LEVEL_FIGURES] = {right - 1.6 * NUMBER_WIDTH, right - 0.6 * NUMBER_WIDTH, right};
    p.width = BAR_WIDTH;
    p.x_high = log1p(figure(r, "rows"));

    char text[48];
    label(file, p.left - 36, p.top - 18, "heading", "Levels of aggregates");
    snprintf(text, sizeof text, "operator complexity %.2f", figure(r, "operator_complexity"));
    note_shape(file, text);
    label(file, p.left, p.top + 8, "start", "rows, on a log scale");
    for (int k = 0; k < LEVEL_FIGURES; k++) label(file, column[k], p.top + 8, "end", names[k]);
    for (int level = 0; level < r->levels; level++) {
        double middle = p.top + 16 + (level + 0.5) * pitch;
        double end = x_at(&p, log1p(fmax(r->by_level[LEVEL_ROWS][level], 0)));
        number_label(file, p.left - 8, middle + 4, "end", level + 1);
        box(file, p.left, middle - 0.35 * pitch, end - p.left, 0.7 * pitch, GREEN);
        for (int k = 0; k < LEVEL_FIGURES; k++)
            number_label(file, column[k], middle + 4, "end", r->by_level[k][level]);
    }
}

/* ---- Time ------------------------------------------------------------------------------------ */

typedef struct {
    const char *name, *colour;
    double seconds;
} phase;

enum { MOST_PHASES = 12 };

/* Those that took any time. Returns their number. */
static int list_phases(const results *r, phase *phases) {
    bool direct = has_method(r, "direct");
    const phase stages[] = {
        {"set-up: taking in the matrix", GREEN, figure(r, "input_seconds")},
        {"set-up: matching", GREEN, figure(r, "matching_seconds")},
        {"set-up: partition", GREEN, figure(r, "partition_seconds")},
        {"set-up: overlap", GREEN, figure(r, "overlap_seconds")},
        {direct ? "set-up: factorization" : "set-up: local factors", GREEN, figure(r, "factor_seconds")},
        {"set-up: coarse basis", GREEN, figure(r, "basis_seconds")},
        {"set-up: coarse problem", GREEN, figure(r, "coarse_seconds")},
        {"set-up: self-check", GREEN, figure(r, "check_seconds")},
    };
    int count = 0;
    phases[count++] = (phase){"reading the files", GREY, r->read_seconds};
    phases[count++] = (phase){"distributing the rows", GREY, r->distribute_seconds};
    double rest = figure(r, "setup_seconds");
    for (const phase *stage = stages; stage < stages + sizeof stages / sizeof *stages; stage++) {
        if (!(stage->seconds > 0)) continue;
        phases[count++] = *stage;
        rest -= stage->seconds;
    }
    phases[count++] = (phase){"set-up: the rest", GREEN, fmax(rest, 0)};
    phases[count++] = (phase){"solve", BLUE, fmax(overall(r).seconds, 0)};
    return count;
}

static void draw_times(FILE *file, const results *r, const phase *phases, int count) {
    panel p = {210, TIMES_TOP, 600, count * PITCH, 1e-9, 0, 1};
    double total = 1e-9, rejected = figure(r, "rejected_seconds");
    for (int k = 0; k < count; k++) {
        p.x_high = fmax(p.x_high, phases[k].seconds);
        total += phases[k].seconds;
    }
    char text[128];
    int used = snprintf(text, sizeof text, "Where the time went: %.3f s", total);
    if (rejected > 0)
        snprintf(text + used, sizeof text - (size_t)used, ", %.3f s of it in rejected tries", rejected);
    label(file, 24, p.top - 14, "heading", text);
    for (int k = 0; k < count; k++) {
        double y = p.top + k * PITCH, end = x_at(&p, phases[k].seconds);
        label(file, p.left - 8, y + 11, "end", phases[k].name);
        box(file, p.left, y, fmax(end - p.left, 0.5), PITCH - 4, phases[k].colour);
        snprintf(text, sizeof text, "%.3f s (%.0f%%)", phases[k].seconds, 100 * phases[k].seconds / total);
        label(file, end + 6, y + 11, "start", text);
    }
}

/* ---- The page -------------------------------------------------------------------------------- */

/* A name too long for the page loses its start; the picture's title holds all of it. */
static void draw_heading(FILE *file, const results *r) {
    char text[256];
    size_t length = strlen(r->matrix);
    const char *name = r->matrix + (length > LONGEST_TITLE ? length - LONGEST_TITLE : 0);
    while (name > r->matrix && (*name & 0xc0) == 0x80) name++;
    snprintf(text, sizeof text, "%s%s", name > r->matrix ? "..." : "", name);
    label(file, 24, 36, "name", text);
    solve_result all = overall(r);
    char backward[48] = "", coarse[48] = "";
    if (!isnan(all.backward_error))
        snprintf(backward, sizeof backward, " Backward error: %.1e.", all.backward_error);
    if (has_method(r, "spectral"))
        snprintf(coarse, sizeof coarse, " Coarse size: %.0f.", figure(r, "coarse_size"));
    snprintf(text, sizeof text,
             "%s. Method: %s. Iterations: %.0f. Residual: %.1e.%s Rows: %.0f.%s Ranks: %d. Threads: %.0f.",
             all.converged ? "Converged" : "Not converged", r->method, all.iterations, all.residual, backward,
             figure(r, "rows"), coarse, r->ranks, figure(r, "threads"));
    label(file, 24, 59, "start", text);
}

static void draw_tries(FILE *file, const results *r, int top) {
    if (r->try_count) label(file, 24, top, "heading", "What set-up tried");
    for (int k = 0; k < r->try_count; k++) label(file, 24, top + 4 + (k + 1) * PITCH, "start", r->tries[k]);
}

void write_plot(FILE *file, const results *r) {
    phase phases[MOST_PHASES];
    int phase_count = list_phases(r, phases), tries_top = TIMES_TOP + (phase_count + 2) * PITCH;
    begin_page(file, WIDTH, tries_top + (r->try_count + 1) * PITCH + 4, r->matrix);
    draw_heading(file, r);
    draw_convergence(file, r);
    if (has_method(r, "direct"))
        draw_bars(file, r, "MiB held for the matrix and its factors", "rank, counted from 1", r->ranks,
                  mebibytes_of);
    else if (has_method(r, "aggregation") || has_method(r, "fields"))
        draw_levels(file, r);
    else
        draw_bars(file, r, "Coarse vectors kept by each subdomain", "subdomain", r->subdomains, vectors_of);
    draw_times(file, r, phases, phase_count);
    draw_tries(file, r, tries_top);
    end_page(file);
}
