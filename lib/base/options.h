/* The options: their values, their table, and their text form. */
#ifndef TLI_OPTIONS_H
#define TLI_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TLI_AUTO = -1 };

/* Each choice counts in the order of its words in the table. */
enum { TLI_OFF, TLI_ON };
enum { TLI_AGGREGATION, TLI_SPECTRAL, TLI_DIRECT, TLI_FIELDS, TLI_METHODS };
enum { TLI_USE_APPLY, TLI_USE_SOLVE, TLI_USE_IMPROVE };
enum { TLI_DIAGONAL, TLI_ILU };
enum { TLI_SPLITTING, TLI_HARMONIC, TLI_BOTH, TLI_NO_SPACE };
enum { TLI_SIGNED, TLI_ABSOLUTE };
enum { TLI_RAS, TLI_ASM, TLI_MULTIPLICATIVE };
enum { TLI_WOODBURY, TLI_DEFLATED, TLI_ADDITIVE, TLI_BALANCED };
enum { TLI_FRONTAL, TLI_UMFPACK, TLI_KLU, TLI_MUMPS };
enum { TLI_STORE_SINGLE, TLI_STORE_DOUBLE };
enum { TLI_REUSE_LAYOUT, TLI_REUSE_BASIS };
enum { TLI_NO_PRESET, TLI_PRESET_PAPER, TLI_PRESET_CG };
enum { TLI_SCALING_OFF, TLI_SCALING_SYMMETRIC, TLI_SCALING_ROWS };
enum { TLI_KERNEL_PLAIN, TLI_KERNEL_AVX2, TLI_KERNEL_AVX512, TLI_KERNEL_NEON };
enum { TLI_GMRES, TLI_FGMRES, TLI_CG, TLI_BICGSTAB };
enum { TLI_RESIDUAL_BOTH, TLI_RESIDUAL_PLAIN };
enum { TLI_CHECK_END, TLI_CHECK_EACH };

/* The options that decide what set-up builds. The caller's are a request, with autos; the planner turns that
 * into plans, which no method changes. */
typedef struct {
    int method, preset, subdomains, overlap, coarse_space, lumping, max_vectors, one_level, correction;
    int block_size, local_solver, coarse_solver, levels, storage, scaling, matching, edge_weights,
        repartition;
    int enrich, smoother, steps, kernel;
    double threshold, eigen_tolerance;
} tli_plan;

typedef struct {
    tli_plan plan;
    int use, solves, reuse, threads, hold_blas, verbosity;
    double max_memory;

    int krylov, restart, recycle, max_iterations, residual, check;
    double tolerance, absolute_tolerance, reduction;

    uint64_t given; /* a bit for each table entry that the user set */
} tli_options;

typedef enum { TLI_CHOICE, TLI_INTEGER, TLI_REAL, TLI_BYTES } tli_option_type;
enum { TLI_FOR_SETUP = 1, TLI_FOR_KRYLOV = 2 };
/* Sets of methods. */
enum { TLI_EVERY_METHOD = 0xff, TLI_WITH_CALLBACKS = 1 << TLI_SPECTRAL };

typedef struct {
    const char *name;
    size_t offset;
    tli_option_type type;
    unsigned scope;
    unsigned methods;   /* that take it: a bit for each */
    const char *values; /* the words, between bars, or the range in words; "auto|" in front allows auto */
    double low, high;
    const char *default_value, *help;
} tli_option_entry;

extern const tli_option_entry tli_option_table[];
extern const int tli_option_count;
extern const char *const tli_method_name[TLI_METHODS];
/* The text that each preset stands for. */
extern const char *const tli_preset_text[];

void tli_options_default(tli_options *o);
/* Takes all of the text or none. `scope` says which options are known. A failure fills `message`. */
bool tli_options_parse(tli_options *o, const char *text, unsigned scope, char *message, size_t size);
/* The options with the preset's values in place of those that were not given. */
tli_options tli_options_with_preset(const tli_options *o);
/* Copies the options of this scope. */
void tli_options_take(tli_options *to, const tli_options *from, unsigned scope);
/* Every option of the scope that is not auto and that the method takes, as name=value, whatever the locale.
 */
void tli_options_format(const tli_options *o, unsigned scope, char *text, size_t size);
/* The first option that differs from its default and that one of these methods, a bit for each, does not
 * take; NULL if there is none. */
const char *tli_option_foreign_to(const tli_plan *plan, unsigned methods);
/* The methods that method=auto may choose from with these options. */
unsigned tli_methods_taking(const tli_plan *plan, bool has_callback);
/* The entry of this name, or the nearest. */
int tli_option_index(const char *name);
/* Entry k's value as a number. */
double tli_option_value(const tli_options *o, int k);

#endif
