/* The library's options in PETSc's database, and what -ksp_view shows. */
#include <string.h>

#include "plugin.h"

enum { LINE = 512 };

static PetscErrorCode pass_option(PC pc, const char *name, const char *value) {
    tli_plugin *plugin = pc->data;
    char text[LINE];
    PetscFunctionBegin;
    PetscCall(PetscSNPrintf(text, sizeof text, "%s=%s", name, value));
    PetscCall(tli_require(pc, tl_set(plugin->handle, text)));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_pass_options(PC pc) {
    tli_plugin *plugin = pc->data;
    tl_option option;
    PetscFunctionBegin;
    for (int k = 0; !tl_option_at(k, &option); k++)
        if (plugin->value[k][0]) PetscCall(pass_option(pc, option.name, plugin->value[k]));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode read_option(PC pc, tli_option_items PetscOptionsObject, const tl_option *option,
                                  char *kept) {
    tli_plugin *plugin = pc->data;
    char flag[LINE], help[LINE], value[TLI_VALUE_LENGTH] = "";
    PetscBool given;
    PetscFunctionBegin;
    PetscCall(PetscSNPrintf(flag, sizeof flag, "-pc_twolevel_%s", option->name));
    PetscCall(PetscSNPrintf(help, sizeof help, "%s Values: %s", option->help, option->values));
    PetscCall(PetscOptionsString(flag, help, "tl_set", *kept ? kept : option->default_value, value,
                                 sizeof value, &given));
    if (!given || (*kept && !strcmp(value, kept))) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(pass_option(pc, option->name, value));
    PetscCall(PetscStrncpy(kept, value, TLI_VALUE_LENGTH));
    plugin->outdated = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC meets its KSP only after the set-up. The database tells of it earlier, under the same prefix. */
static PetscErrorCode foresee_krylov_method(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscObject object = (PetscObject)pc;
    char type[TLI_VALUE_LENGTH] = "";
    PetscFunctionBegin;
    PetscCall(PetscOptionsGetString(object->options, object->prefix, "-ksp_type", type, sizeof type, NULL));
    if (*type) plugin->needs_definite = tli_needs_definite(type);
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_read_options(PC pc, tli_option_items PetscOptionsObject) {
    tli_plugin *plugin = pc->data;
    tl_option option;
    PetscFunctionBegin;
    if (!plugin->handle) PetscCall(tli_petsc_new_handle(pc));
    PetscOptionsHeadBegin(PetscOptionsObject, "twolevel options");
    PetscCall(PetscOptionsBool("-pc_twolevel_solve",
                               "Each application is a whole solve by the library, for -ksp_type preonly",
                               "tl_solve_many", plugin->solves, &plugin->solves, NULL));
    PetscCall(PetscOptionsBool("-pc_twolevel_lazy",
                               "New values refresh the preconditioner only once that pays", "tl_advance",
                               plugin->lazy, &plugin->lazy, NULL));
    for (int k = 0; !tl_option_at(k, &option); k++)
        PetscCall(read_option(pc, PetscOptionsObject, &option, plugin->value[k]));
    PetscOptionsHeadEnd();
    PetscCall(foresee_krylov_method(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool tli_option_is(const tl_preconditioner *handle, const char *name_and_value) {
    const char *found = strstr(tl_options(handle), name_and_value);
    if (!found) return PETSC_FALSE;
    char next = found[strlen(name_and_value)];
    return next == ' ' || !next ? PETSC_TRUE : PETSC_FALSE;
}

/* ---- The view ---- */

/* An indented line for each part of the text, under a heading. */
static PetscErrorCode view_list(PetscViewer viewer, const char *heading, const char *text,
                                const char *separator) {
    PetscFunctionBegin;
    if (*text) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s:\n", heading));
    while (*text) {
        int length = (int)strcspn(text, separator);
        PetscCall(PetscViewerASCIIPrintf(viewer, "    %.*s\n", length, text));
        text += length + strspn(text + length, separator);
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode view_figures(PetscViewer viewer, tl_preconditioner *handle, const char *heading,
                                   const char *const *names) {
    PetscFunctionBegin;
    for (double value; *names; names++) {
        if (tl_get(handle, *names, &value)) continue;
        if (heading) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s:\n", heading));
        heading = NULL;
        int digits = value == floor(value) ? 15 : 3;
        PetscCall(PetscViewerASCIIPrintf(viewer, "    %s: %.*g\n", *names, digits, value));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_view(PC pc, PetscViewer viewer) {
    static const char *const of_setup[] = {"levels", "subdomains", "coarse_size", "operator_complexity",
                                           NULL};
    static const char *const of_solve[] = {"iterations", "residual", "backward_error", NULL};
    tli_plugin *plugin = pc->data;
    PetscBool ascii;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
    if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscViewerASCIIPrintf(viewer, "  version %s, %s\n", tl_version(),
                                     plugin->solves ? "as a whole solve" : "as a preconditioner"));
    double refreshes = 0;
    tl_get(plugin->handle, "refreshes", &refreshes);
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  set-ups: %d, new values since the last: %d, refreshes: %.0f\n",
                                     (int)plugin->setups, (int)plugin->updates, refreshes));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  null vectors: %d, near-null vectors: %d, coordinates: %d\n",
                                     (int)plugin->null_vectors, (int)plugin->near_null_vectors,
                                     (int)plugin->dimension));
    PetscCall(view_list(viewer, "message", plugin->message, "\n"));
    PetscCall(view_list(viewer, "options", tl_options(plugin->handle), " "));
    PetscCall(view_figures(viewer, plugin->handle, "preconditioner", of_setup));
    PetscCall(view_figures(viewer, plugin->handle, "last solve", of_solve));

    /* It holds times, which would make two runs differ. */
    PetscViewerFormat format;
    PetscCall(PetscViewerGetFormat(viewer, &format));
    if (format == PETSC_VIEWER_ASCII_INFO_DETAIL)
        PetscCall(view_list(viewer, "plans tried", tl_history(plugin->handle), "\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
}
