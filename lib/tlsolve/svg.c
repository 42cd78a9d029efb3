#include "svg.h"

#include <math.h>

#include "text.h"

void begin_page(FILE *file, int width, int height, const char *title) {
    fprintf(
        file,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" "
        "height=\"%d\" viewBox=\"0 0 %d %d\">\n<title>",
        width, height, width, height);
    write_text(file, title, AS_XML);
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
    box(file, 0, 0, width, height, "white");
}

void end_page(FILE *file) { fputs("</svg>\n", file); }

double x_at(const panel *p, double x) { return p->left + p->width * x / p->x_high; }

double y_at(const panel *p, double y) {
    return p->top + p->height * (p->y_high - fmax(y, p->y_low)) / (p->y_high - p->y_low);
}

void label(FILE *file, double x, double y, const char *style, const char *text) {
    fprintf(file, "<text x=\"%.1f\" y=\"%.1f\" class=\"%s\">", x, y, style);
    write_text(file, text, AS_XML);
    fputs("</text>\n", file);
}

void number_label(FILE *file, double x, double y, const char *style, double value) {
    char text[32];
    snprintf(text, sizeof text, "%.0f", value);
    label(file, x, y, style, text);
}

void rule(FILE *file, const panel *p, double y, const char *style) {
    fprintf(file, "<path d=\"M%.1f %.1fh%.1f\" class=\"%s\"/>\n", p->left, y_at(p, y), p->width, style);
}

void box(FILE *file, double x, double y, double width, double height, const char *colour) {
    fprintf(file, "<rect x=\"%.2f\" y=\"%.2f\" width=\"%.2f\" height=\"%.2f\" fill=\"%s\"/>\n", x, y, width,
            height, colour);
}

int tick_step(double range) {
    int decade = 1;
    while (range > 40.0 * decade) decade *= 10;
    return range <= 8.0 * decade ? decade : range <= 16.0 * decade ? 2 * decade : 5 * decade;
}

void x_axis(FILE *file, const panel *p, const char *name, double shift) {
    int step = tick_step(p->x_high);
    double bottom = p->top + p->height;
    for (int64_t x = shift > 0 ? step : 0; (double)x <= p->x_high; x += step) {
        fprintf(file, "<path d=\"M%.1f %.1fv4\" class=\"axis\"/>\n", x_at(p, (double)x - shift), bottom);
        number_label(file, x_at(p, (double)x - shift), bottom + 18, "middle", (double)x);
    }
    rule(file, p, p->y_low, "axis");
    label(file, p->left + p->width / 2, bottom + 36, "middle", name);
}
