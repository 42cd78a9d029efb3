/* The library's options in PETSc's database, and what -ksp_view shows. */
#include <stdlib.h>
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

/* A switch of the plug-in's own, which it sets itself unless the user does. */
static PetscErrorCode read_switch(tli_option_items PetscOptionsObject, const char *name, const char *help,
                                  PetscBool3 *kept) {
    PetscBool value, given;
    PetscFunctionBegin;
    PetscCall(PetscOptionsBool(name, help, "None", *kept == PETSC_BOOL3_TRUE, &value, &given));
    if (given) *kept = value ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_read_options(PC pc, tli_option_items PetscOptionsObject) {
    tli_plugin *plugin = pc->data;
    tl_option option;
    PetscFunctionBegin;
    if (!plugin->handle) PetscCall(tli_petsc_new_handle(pc));
    PetscOptionsHeadBegin(PetscOptionsObject, "twolevel options");
    PetscCall(read_switch(PetscOptionsObject, "-pc_twolevel_solve",
                          "Each application is a whole solve; by default, under an outermost preonly",
                          &plugin->solves));
    PetscCall(
        read_switch(PetscOptionsObject, "-pc_twolevel_lazy",
                    "New values keep the old preconditioner while that pays; by default, where it is safe",
                    &plugin->lazy));
    for (int k = 0; !tl_option_at(k, &option); k++)
        PetscCall(read_option(pc, PetscOptionsObject, &option, plugin->value[k]));
    PetscOptionsHeadEnd();
    plugin->host.is_met = PETSC_FALSE; /* the KSP is about to read its own options */
    PetscCall(tli_foresee_host(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool tli_is_given(const tli_plugin *plugin, const char *name) {
    tl_option option;
    for (int k = 0; !tl_option_at(k, &option); k++)
        if (!strcmp(option.name, name)) return plugin->value[k][0] != 0;
    return PETSC_FALSE;
}

PetscErrorCode tli_pass_default(PC pc, const char *name, const char *value) {
    PetscFunctionBegin;
    if (!tli_is_given(pc->data, name)) PetscCall(pass_option(pc, name, value));
    PetscFunctionReturn(PETSC_SUCCESS);
}

double tli_number_in_force(const tli_plugin *plugin, const char *name) {
    char opening[TLI_VALUE_LENGTH];
    int length = snprintf(opening, sizeof opening, " %s=", name);
    const char *found = strstr(tl_options(plugin->handle), opening);
    return found ? strtod(found + length, NULL) : 0;
}

double tli_figure(const tli_plugin *plugin, const char *name) {
    double value = 0;
    return tl_get(plugin->handle, name, &value) ? 0 : value;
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
                                     tli_solves(plugin) ? "as a whole solve" : "as a preconditioner"));
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  set-ups: %d, new values since the last: %d, refreshes: %.0f\n",
                               (int)plugin->setups, (int)plugin->updates, tli_figure(plugin, "refreshes")));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  built from %s, improved during solves: %d\n",
                                     plugin->from_operator ? "the operator" : "Pmat",
                                     (int)plugin->improvements));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  null vectors: %d, near-null vectors: %d, coordinates: %d\n",
                                     (int)plugin->null_vectors, (int)plugin->near_null_vectors,
                                     (int)plugin->dimension));
    if (plugin->has_fields) PetscCall(PetscViewerASCIIPrintf(viewer, "  fields: from the DM\n"));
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
