/* The results as one SVG picture of three panels: convergence, vectors by subdomain, and time. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "results.h"
#include "text.h"

enum { WIDTH = 960, HEIGHT = 660, MOST_CURVES = 24, MOST_POINTS = 1000, MOST_BARS = 400, LONGEST_TITLE = 70 };

#define BLUE "#2b6cb0"
#define GREEN "#2f855a"
#define RED "#c53030"
#define GREY "#a0aec0"

/* A rectangle of the picture, and the data that it spans. */
typedef struct {
    double left, top, width, height;
    double x_high, y_low, y_high; /* x starts at 0 */
} panel;

static double x_at(const panel *p, double x) { return p->left + p->width * x / p->x_high; }

static double y_at(const panel *p, double y) {
    return p->top + p->height * (p->y_high - fmax(y, p->y_low)) / (p->y_high - p->y_low);
}

static void label(FILE *file, double x, double y, const char *style, const char *text) {
    fprintf(file, "<text x=\"%.1f\" y=\"%.1f\" class=\"%s\">", x, y, style);
    write_text(file, text, AS_XML);
    fputs("</text>\n", file);
}

static void number_label(FILE *file, double x, double y, const char *style, double value) {
    char text[32];
    snprintf(text, sizeof text, "%.0f", value);
    label(file, x, y, style, text);
}

static void rule(FILE *file, const panel *p, double y, const char *style) {
    fprintf(file, "<path d=\"M%.1f %.1fh%.1f\" class=\"%s\"/>\n", p->left, y_at(p, y), p->width, style);
}

static void box(FILE *file, double x, double y, double width, double height, const char *colour) {
    fprintf(file, "<rect x=\"%.2f\" y=\"%.2f\" width=\"%.2f\" height=\"%.2f\" fill=\"%s\"/>\n", x, y, width,
            height, colour);
}

/* The least of 1, 2, 5, 10, 20, ... that cuts the range into at most 8 steps. */
static int tick_step(double range) {
    int decade = 1;
    while (range > 40.0 * decade) decade *= 10;
    return range <= 8.0 * decade ? decade : range <= 16.0 * decade ? 2 * decade : 5 * decade;
}

/* Ticks are shifted by `shift`, to stand under the middle of bars. */
static void x_axis(FILE *file, const panel *p, const char *name, double shift) {
    int step = tick_step(p->x_high);
    double bottom = p->top + p->height;
    for (int64_t x = shift > 0 ? step : 0; (double)x <= p->x_high; x += step) {
        fprintf(file, "<path d=\"M%.1f %.1fv4\" class=\"axis\"/>\n", x_at(p, (double)x - shift), bottom);
        number_label(file, x_at(p, (double)x - shift), bottom + 18, "middle", (double)x);
    }
    rule(file, p, p->y_low, "axis");
    label(file, p->left + p->width / 2, bottom + 36, "middle", name);
}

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

/* ---- Vectors by subdomain -------------------------------------------------------------------- */

/* Where subdomains outnumber the pixels, a bar shows the largest of a group. */
static void draw_vectors(FILE *file, const results *r) {
    panel p = {550, 116, 386, 220, fmax(r->subdomains, 1), 0, 1};
    for (int i = 0; i < r->subdomains; i++) p.y_high = fmax(p.y_high, r->vectors[i]);
    int step = tick_step(p.y_high), group = (r->subdomains + MOST_BARS - 1) / MOST_BARS;
    p.y_high = step * ceil(p.y_high / step);

    label(file, p.left - 36, p.top - 18, "heading", "Coarse vectors kept by each subdomain");
    for (int y = 0; y <= (int)p.y_high; y += step) {
        rule(file, &p, y, "grid");
        number_label(file, p.left - 8, y_at(&p, y) + 4, "end", y);
    }
    double gap = r->subdomains <= 100 ? 0.1 : 0, total = 0;
    fprintf(file, "<path fill=\"%s\" d=\"", GREEN);
    for (int first = 0, end; first < r->subdomains; first = end) {
        double most = 0;
        for (end = first; end < r->subdomains && end - first < group; end++) {
            most = fmax(most, r->vectors[end]);
            total += r->vectors[end];
        }
        fprintf(file, "M%.2f %.1fV%.1fH%.2fV%.1fz", x_at(&p, first + gap), y_at(&p, 0), y_at(&p, most),
                x_at(&p, end - gap), y_at(&p, 0));
    }
    fputs("\"/>\n", file);
    char text[96];
    snprintf(text, sizeof text, "mean %.1f", total / p.x_high);
    label(file, p.left + p.width, p.top - 18, "end", total > 0 ? text : "no coarse level");
    if (total > 0) rule(file, &p, total / p.x_high, "dashed");
    snprintf(text, sizeof text, "subdomain (each bar: the largest of %d)", group);
    x_axis(file, &p, group > 1 ? text : "subdomain", 0.5);
}

/* ---- Time ------------------------------------------------------------------------------------ */

typedef struct {
    const char *name, *colour;
    double seconds;
} phase;

static void draw_times(FILE *file, const results *r) {
    phase phases[] = {
        {"reading the file", GREY, r->read_seconds},
        {"distributing the rows", GREY, r->distribute_seconds},
        {"set-up: taking in the matrix", GREEN, figure(r, "input_seconds")},
        {"set-up: matching", GREEN, figure(r, "matching_seconds")},
        {"set-up: partition", GREEN, figure(r, "partition_seconds")},
        {"set-up: overlap", GREEN, figure(r, "overlap_seconds")},
        {"set-up: local factors", GREEN, figure(r, "factor_seconds")},
        {"set-up: coarse basis", GREEN, figure(r, "basis_seconds")},
        {"set-up: coarse problem", GREEN, figure(r, "coarse_seconds")},
        {"set-up: self-check", GREEN, figure(r, "check_seconds")},
        {"set-up: the rest", GREEN, figure(r, "setup_seconds")},
        {"solve", BLUE, overall(r).seconds},
    };
    enum { COUNT = sizeof phases / sizeof *phases, FIRST_STAGE = 2, REST = COUNT - 2, PITCH = 18 };
    panel p = {210, 428, 600, COUNT * PITCH, 1e-9, 0, 1};
    double total = 1e-9;
    for (int k = 0; k < COUNT; k++) {
        phases[k].seconds = fmax(phases[k].seconds, 0);
        if (k >= FIRST_STAGE && k < REST) phases[REST].seconds -= phases[k].seconds;
        p.x_high = fmax(p.x_high, phases[k].seconds);
        total += phases[k].seconds;
    }
    char text[64];
    snprintf(text, sizeof text, "Where the time went: %.3f s", total);
    label(file, 24, p.top - 14, "heading", text);
    for (int k = 0; k < COUNT; k++) {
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
    snprintf(text, sizeof text,
             "%s. Iterations: %.0f. Residual: %.1e. Rows: %.0f. Subdomains: %.0f. "
             "Coarse size: %.0f. Ranks: %d. Threads: %.0f.",
             all.converged ? "Converged" : "Not converged", all.iterations, all.residual, figure(r, "rows"),
             figure(r, "subdomains"), figure(r, "coarse_size"), r->ranks, figure(r, "threads"));
    label(file, 24, 59, "start", text);
}

void write_plot(FILE *file, const results *r) {
    fprintf(
        file,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" "
        "height=\"%d\" viewBox=\"0 0 %d %d\">\n<title>",
        WIDTH, HEIGHT, WIDTH, HEIGHT);
    write_text(file, r->matrix, AS_XML);
    fputs("</title>\n<style>\n"
          "text { font-family: sans-serif; font-size: 12px; fill: #4a5568 }\n"
          ".name { font-size: 19px; font-weight: bold; fill: #1a202c }\n"
          ".heading { font-size: 14px; font-weight: bold; fill: #1a202c }\n"
          ".middle { text-anchor: middle }\n"
          ".end { text-anchor: end }\n"
          ".grid { stroke: #e2e8f0 }\n"
          ".axis { stroke: #4a5568 }\n"
          ".dashed { stroke: #1a202c; stroke-dasharray: 4 4 }\n"
          "</style>\n",
          file);
    box(file, 0, 0, WIDTH, HEIGHT, "white");
    draw_heading(file, r);
    draw_convergence(file, r);
    draw_vectors(file, r);
    draw_times(file, r);
    fputs("</svg>\n", file);
}
