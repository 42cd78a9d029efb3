/* Numbers laid out by a Fortran format of one repeated field, such as (16I5) or (1P,3D24.15). */
#ifndef FIELDS_H
#define FIELDS_H

#include "number.h"
#include "source.h"

enum { WIDEST_FIELD = 128 };

typedef struct {
    int per_line, width;
    int indent; /* columns skipped at the start of each line */
    fortran_rules rules;
} field_format;

/* A run of numbers that starts on a new line. Set the first four members and zero the rest. */
typedef struct {
    source *source;
    const field_format *format;
    const char *what; /* for messages: "column pointers" */
    int64_t count;
    int64_t taken;
    const char *next; /* the rest of the line */
    bool by_blanks;   /* how this line is cut */
} field_reader;

/* Parses the next parenthesised format in *text, and steps past it. */
bool take_format(source *s, const char **text, const char *what, field_format *format);
/* The next field, an integer from `low` to `high`. */
bool integer_field(field_reader *reader, int64_t low, int64_t high, int64_t *value);
/* The next field, a finite number. */
bool real_field(field_reader *reader, double *value);

#endif
