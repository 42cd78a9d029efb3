/* Prints doc/options.md from the option table. */
#include <stdio.h>
#include <string.h>

#include "base/options.h"
#include "twolevel.h"

static const char introduction[] =
    "# Options\n"
    "\n"
    "<!-- Printed by tests/doc/options_page.c from lib/base/option_table.c. Edit those, not this. -->\n"
    "\n"
    "| Where | Form |\n"
    "|---|---|\n"
    "| In a program | `tl_set(p, \"overlap=2 max_memory=4G\")` |\n"
    "| In the environment | `TL_OPTIONS='overlap=2 max_memory=4G'`; `tl_set` overrides it |\n"
    "| For `tlsolve` | `--overlap 2 --max-memory 4G` |\n"
    "\n"
    "Blanks separate the options, case is ignored, and `-` in a name stands for `_`.\n"
    "One wrong option refuses the whole text. All ranks give the same values, except for `threads`,\n"
    "`kernel`, `max_memory` and `verbosity`. K, M, G and T are powers of 1024.\n"
    "\n"
    "[How set-up chooses](planner.md) explains the automatic choices, and `tl_options` returns\n"
    "their result.\n";

static const char set_up[] =
    "\n## Set-up\n"
    "\n"
    "These hold from the next `tl_setup`. Of them, `tl_refresh` reads only `reuse`, `max_memory`,\n"
    "`threads`, `hold_blas` and `verbosity` again.\n";

static const char selection[] =
    "\n## Which method takes which option\n"
    "\n"
    "With `method=auto`, set-up chooses among the methods that take every option that you have changed,\n"
    "and takes the cheapest that suits `use`. So `overlap` selects `spectral`, while `coarse_solver`,\n"
    "`matching` and `scaling` leave `direct` in the choice. `smoother` selects one level of `aggregation`.\n"
    "`levels` alone, or a local solver or an eigen-solver of your own, selects `spectral`.\n"
    "A method that you name refuses an option that it does not take.\n"
    "\n";

static const char solve[] =
    "\n## Krylov solvers\n"
    "\n"
    "These hold from the next `tl_solve`. They are also the options of `tl_krylov_set`, which takes no\n"
    "others. Reverse communication ignores `TL_OPTIONS` and `residual`.\n";

static const char presets[] =
    "\n## Presets\n"
    "\n"
    "A preset selects the spectral method. You need none for a definite M: `use` and `krylov` see\n"
    "to that.\n"
    "\n"
    "| Preset | Stands for |\n"
    "|---|---|\n";

/* Bars separate the values. A word is set as code, and a range in words is not. */
static void print_values(const char *values) {
    while (*values) {
        int length = (int)strcspn(values, "|");
        const char *quote = memchr(values, ' ', (size_t)length) ? "" : "`";
        printf("%s%.*s%s%s", quote, length, values, quote, values[length] ? ", " : "");
        values += length + (values[length] != 0);
    }
}

static void print_table(const char *heading, bool for_krylov) {
    printf("%s\n| Option | Values | Default | Meaning |\n|---|---|---|---|\n", heading);
    tl_option option;
    for (int k = 0; tl_option_at(k, &option) == TL_OK; k++) {
        if (((tli_option_table[k].scope & TLI_FOR_KRYLOV) != 0) != for_krylov) continue;
        printf("| `%s` | ", option.name);
        print_values(option.values);
        printf(" | `%s` | ", option.default_value);
        for (const char *c = option.help; *c; c++) printf("%s%c", strchr("|*<", *c) ? "\\" : "", *c);
        puts(" |");
    }
}

static void print_scope(int method) {
    printf("- `method=%s` takes all options", tli_method_name[method]);
    tl_option option;
    const char *separator = " but ";
    for (int k = 0; tl_option_at(k, &option) == TL_OK; k++) {
        if (tli_option_table[k].methods >> method & 1) continue;
        printf("%s`%s`", separator, option.name);
        separator = ", ";
    }
    puts(".");
}

int main(void) {
    fputs(introduction, stdout);
    print_table(set_up, false);
    fputs(selection, stdout);
    for (int method = 0; method < TLI_METHODS; method++) print_scope(method);
    print_table(solve, true);
    fputs(presets, stdout);
    printf("| `paper` | `%s` |\n", tli_preset_text[TLI_PRESET_PAPER]);
    printf("| `cg` | `%s` |\n", tli_preset_text[TLI_PRESET_CG]);
    return fflush(stdout) != 0;
}
