/* The command line. */
#ifndef ARGUMENTS_H
#define ARGUMENTS_H

#include "matrix_file.h"

enum { OUTPUT_SOLUTION, OUTPUT_REPORT, OUTPUT_PLOT, OUTPUT_COUNT };
enum { LONGEST_OPTIONS = 4096, MOST_FURTHER_FILES = 1024 };

typedef struct {
    bool help, version;
    const char *matrix, *input[COLUMN_ROLES], *output[OUTPUT_COUNT]; /* NULL if not given */
    const char *further_near_null[MOST_FURTHER_FILES];               /* after the first */
    int further_count;
    file_scalar scalar;
    file_half half;
    char options[LONGEST_OPTIONS]; /* every other flag, as tl_set takes them; it judges them too */
} arguments;

bool parse_arguments(int argc, char **argv, arguments *args, char message[FILE_MESSAGE_SIZE]);
void print_help(void);

#endif
