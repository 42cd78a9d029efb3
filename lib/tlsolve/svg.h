/* The parts of an SVG chart. A style is a class of the page: start, middle or end for plain text, name or
 * heading for bold text, and grid, axis or dashed for lines. */
#ifndef SVG_H
#define SVG_H

#include <stdio.h>

/* A rectangle of the picture, and the data that it spans. */
typedef struct {
    double left, top, width, height;
    double x_high, y_low, y_high; /* x starts at 0 */
} panel;

void begin_page(FILE *file, int width, int height, const char *title);
void end_page(FILE *file);

/* From the panel's data to the page. */
double x_at(const panel *p, double x);
double y_at(const panel *p, double y);

void label(FILE *file, double x, double y, const char *style, const char *text);
void number_label(FILE *file, double x, double y, const char *style, double value);
/* A line across the panel. */
void rule(FILE *file, const panel *p, double y, const char *style);
void box(FILE *file, double x, double y, double width, double height, const char *colour);
/* The least of 1, 2, 5, 10, 20, ... that cuts the range into at most 8 steps. */
int tick_step(double range);
/* Ticks are shifted by `shift`, to stand under the middle of bars. */
void x_axis(FILE *file, const panel *p, const char *name, double shift);

#endif
