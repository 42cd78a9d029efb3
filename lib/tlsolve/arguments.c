#include "arguments.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <twolevel.h>

#include "text.h"

/* The outputs, the inputs by their role, then the rest. */
enum {
    FLAG_INPUT = OUTPUT_COUNT,
    FLAG_SCALAR = FLAG_INPUT + COLUMN_ROLES,
    FLAG_HALF,
    FLAG_HELP,
    FLAG_VERSION,
    FLAG_COUNT
};
enum { LONGEST_NAME = 64, HELP_INDENT = 8, HELP_WIDTH = 80 };

static const tl_option own_flags[FLAG_COUNT] = {
    [OUTPUT_SOLUTION] = {"output", "FILE", NULL, "Writes the solutions as a Matrix Market array."},
    [OUTPUT_REPORT] = {"report", "FILE", NULL, "Writes the run's figures as JSON."},
    [OUTPUT_PLOT] = {"plot", "FILE.svg", NULL, "Draws the convergence, the preconditioner and the times."},
    [FLAG_INPUT + RIGHT_HAND_SIDES] =
        {"rhs", "FILE", NULL,
         "One or more right-hand sides, as bare numbers or in any format of a matrix. Without it: the matrix "
         "file's own, or else A x for a seeded random x (with --preset paper, a seeded random b)."},
    [FLAG_INPUT + NEAR_NULL_VECTORS] = {"near_null", "FILE", NULL,
                                        "Vectors that A nearly annihilates, such as rigid body modes: one to "
                                        "a column, in any form that --rhs takes. Further files may follow."},
    [FLAG_INPUT +
        FIELDS] = {"fields", "FILE", NULL,
                   "For each row, 1 if it is a pressure or a multiplier and otherwise 0, in any form "
                   "that --rhs takes. Only needed where set-up cannot tell."},
    [FLAG_INPUT + COORDINATES] = {"coordinates", "FILE", NULL,
                                  "A row of 2 or 3 coordinates for each node, in the same forms. They give "
                                  "the rigid body modes and the block size."},
    [FLAG_SCALAR] = {"petsc_scalar", "auto|real|complex|single|single-complex", "auto",
                     "The type of the values in PETSc files."},
    [FLAG_HALF] = {"half", "symmetric|hermitian", NULL, "Says that the matrix file holds one triangle."},
    [FLAG_HELP] = {"help", "", NULL, "Prints this text."},
    [FLAG_VERSION] = {"version", "", NULL, "Prints the version."},
};

static void replace_all(char *text, char from, char to) {
    for (; (text = strchr(text, from)); text++) *text = to;
}

static bool is_library_option(const char *name) {
    tl_option option;
    for (int k = 0; tl_option_at(k, &option) == TL_OK; k++)
        if (!strcmp(name, option.name)) return true;
    return false;
}

/* Whether one has at most two letters that the other lacks, in any order: a slip of the fingers. */
static bool resembles(const char *a, const char *b) {
    int surplus[UCHAR_MAX + 1] = {0}, differences = 0;
    for (; *a; a++) surplus[(unsigned char)*a]++;
    for (; *b; b++) surplus[(unsigned char)*b]--;
    for (int c = 0; c <= UCHAR_MAX; c++) differences += abs(surplus[c]);
    return differences <= 2;
}

/* The place of the value among the flag's choices, or -1. */
static int find_choice(const char *choices, const char *value) {
    for (int place = 0; *choices; place++) {
        size_t length = strcspn(choices, "|");
        if (length == strlen(value) && !strncmp(choices, value, length)) return place;
        choices += length + (choices[length] == '|');
    }
    return -1;
}

static bool add_near_null(const char *path, arguments *args, char *message) {
    if (args->further_count == MOST_FURTHER_FILES)
        return refuse(message, "--near-null takes up to %d files", MOST_FURTHER_FILES + 1);
    args->further_near_null[args->further_count++] = path;
    return true;
}

/* Whether this word of the command line ends in the name of the last file for --near-null. */
static bool names_near_null(const char *word, const arguments *args) {
    int count = args->further_count;
    const char *last = count ? args->further_near_null[count - 1] : args->input[NEAR_NULL_VECTORS];
    const char *equals = strchr(word, '=');
    return last && (last == word || (equals && last == equals + 1));
}

static bool take_own_value(int flag, const char *name, const char *value, arguments *args, char *message) {
    if (!*value) return refuse(message, "--%s lacks a value: %s", name, own_flags[flag].values);
    if (flag == FLAG_INPUT + NEAR_NULL_VECTORS && args->input[NEAR_NULL_VECTORS])
        return add_near_null(value, args, message);
    if (flag < FLAG_SCALAR) {
        const char **path = flag >= FLAG_INPUT ? &args->input[flag - FLAG_INPUT] : &args->output[flag];
        if (*path) return refuse(message, "--%s is given twice", name);
        *path = value;
        return true;
    }
    int choice = find_choice(own_flags[flag].values, value);
    if (choice < 0)
        return refuse(message, "--%s %s is not valid; allowed: %s", flag == FLAG_HALF ? name : "petsc-scalar",
                      value, own_flags[flag].values);
    if (flag == FLAG_HALF) args->half = (file_half)(FILE_SYMMETRIC_HALF + choice);
    if (flag == FLAG_SCALAR) args->scalar = (file_scalar)choice;
    return true;
}

static bool take_library_option(const char *name, const char *value, arguments *args, char *message) {
    bool known = is_library_option(name);
    for (int flag = 0; flag < FLAG_COUNT && !known; flag++)
        if (resembles(name, own_flags[flag].name))
            return refuse(message, "unknown option '%s'; did you mean '%s'?", name, own_flags[flag].name);
    if (known && !*value) return refuse(message, "--%s lacks a value; see tlsolve --help", name);
    if (known && strpbrk(value, " \t\r\n="))
        return refuse(message, "--%s takes one word, not '%s'", name, value);
    size_t used = strlen(args->options), room = sizeof args->options - used;
    return (size_t)snprintf(args->options + used, room, "%s=%s ", name, value) < room ||
           refuse(message, "the options are longer than %d bytes", LONGEST_OPTIONS);
}

/* argv[*k] is "--name=value", or "--name" with its value, if any, next. */
static bool take_flag(char **argv, int *k, arguments *args, char *message) {
    const char *text = argv[*k] + 2, *value = strchr(text, '=');
    char name[LONGEST_NAME];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, "="), text);
    replace_all(name, '-', '_');
    int flag = 0;
    while (flag < FLAG_COUNT && strcmp(name, own_flags[flag].name) != 0) flag++;
    args->help |= flag == FLAG_HELP;
    args->version |= flag == FLAG_VERSION;
    if (flag == FLAG_HELP || flag == FLAG_VERSION) return true;
    if (value)
        value++;
    else
        value = argv[*k + 1] && strncmp(argv[*k + 1], "--", 2) != 0 ? argv[++*k] : "";
    return flag < FLAG_COUNT ? take_own_value(flag, name, value, args, message)
                             : take_library_option(name, value, args, message);
}

static bool check_standard_input(const arguments *args, char *message) {
    int readers = args->matrix && !strcmp(args->matrix, "-");
    for (int role = 0; role < COLUMN_ROLES; role++)
        readers += args->input[role] && !strcmp(args->input[role], "-");
    for (int k = 0; k < args->further_count; k++) readers += !strcmp(args->further_near_null[k], "-");
    return readers <= 1 || refuse(message, "only one file can come from standard input");
}

bool parse_arguments(int argc, char **argv, arguments *args, char message[FILE_MESSAGE_SIZE]) {
    *args = (arguments){0};
    bool flags_ended = false;
    for (int k = 1; k < argc && !args->help && !args->version; k++) {
        const char *word = argv[k];
        bool is_file = flags_ended || word[0] != '-' || !word[1];
        if (is_file && args->matrix && names_near_null(argv[k - 1], args)) {
            if (!add_near_null(word, args, message)) return false;
        } else if (is_file) {
            if (args->matrix)
                return refuse(message, "two matrices, '%s' and '%s'; a right-hand side goes after --rhs",
                              args->matrix, word);
            args->matrix = word;
        } else if (!strcmp(word, "--")) {
            flags_ended = true;
        } else if (!strcmp(word, "-h")) {
            args->help = true;
        } else if (word[1] != '-') {
            return refuse(message, "unknown flag '%s'; flags start with two dashes, see tlsolve --help",
                          word);
        } else if (!take_flag(argv, &k, args, message)) {
            return false;
        }
    }
    return args->help || args->version || check_standard_input(args, message);
}

static void print_wrapped(const char *text) {
    while (*text) {
        int length = (int)strlen(text);
        if (length > HELP_WIDTH - HELP_INDENT)
            for (length = HELP_WIDTH - HELP_INDENT; length > 1 && text[length] != ' ';) length--;
        printf("%*s%.*s\n", HELP_INDENT, "", length, text);
        text += length + (text[length] == ' ');
    }
}

static void print_flag(const tl_option *option) {
    char name[LONGEST_NAME];
    snprintf(name, sizeof name, "%s", option->name);
    replace_all(name, '_', '-');
    printf("  --%s%s%s", name, *option->values ? " " : "", option->values);
    if (option->default_value) printf("  [%s]", option->default_value);
    putchar('\n');
    print_wrapped(option->help);
}

void print_help(void) {
    puts("Usage: [mpirun -n P] tlsolve MATRIX [--rhs FILE] [--output FILE] [--report FILE]\n"
         "                             [--near-null FILE] [--coordinates FILE] [--fields FILE]\n"
         "                             [--plot FILE.svg] [--OPTION VALUE]...\n\n"
         "Solves A x = b with a Schwarz preconditioner or a factorization. MATRIX is a\n"
         "Matrix Market, Harwell-Boeing, Rutherford-Boeing, PETSc binary, hypre IJ or\n"
         "MATLAB file. All but the last may be compressed or in an archive. The file\n"
         "name - is standard input or output.\n"
         "Exit status: 0 converged, 1 not converged, 2 bad input or usage.\n");
    for (int flag = 0; flag < FLAG_COUNT; flag++) print_flag(&own_flags[flag]);
    puts("\nOptions of the library, with [defaults]. --name=value works too, as does _ for -.\n");
    tl_option option;
    for (int k = 0; tl_option_at(k, &option) == TL_OK; k++) print_flag(&option);
}
