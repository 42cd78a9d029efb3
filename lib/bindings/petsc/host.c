/* What is known of the KSP around the PC, and what the library is told of it. A PC meets its KSP only after
 * the set-up. The options database tells of it earlier, under the same prefix. */
#include <string.h>

#include "plugin.h"

enum {
    PREFIX_LENGTH = 512,
    /* A limit below this is the user's wish for a rough solve, and no reason to build anything. */
    FEWEST_TO_WATCH = 50
};
static const PetscReal PETSC_RTOL = 1e-5;
/* A smaller rtol means that another test ends the solve. */
static const PetscReal LEAST_RTOL = 1e-14;

#define LENGTH(array) (sizeof(array) / sizeof *(array))

static unsigned traits_of(const char *type) {
    static const struct {
        unsigned traits;
        const char *types;
    } kinds[] = {
        {TLI_APPLIES_ONCE, " preonly none "},
        {TLI_NEEDS_DEFINITE | TLI_RESTARTS, " cg fcg cr minres groppcg pipecg pipecr "},
        {TLI_NEEDS_DEFINITE, " pipecgrr pipelcg pipeprcg pipecg2 pipefcg symmlq chebyshev qcg nash stcg gltr "
                             "lsqr cgls "},
        {TLI_TAKES_ANY | TLI_RESTARTS, " gmres fgmres lgmres gcr bcgs fbcgs cgs tfqmr bicg "},
        {TLI_RESTARTS, " richardson "},
        {TLI_TAKES_ANY, " dgmres pgmres pipefgmres pipegcr ibcgs bcgsl pipebcgs fbcgsr qmrcgs tcqmr "}};
    char word[TLI_VALUE_LENGTH + 2];
    (void)snprintf(word, sizeof word, " %s ", type);
    for (size_t k = 0; k < LENGTH(kinds); k++)
        if (strstr(kinds[k].types, word)) return kinds[k].traits;
    return 0;
}

/* PETSc does not say whether a KSP belongs to another preconditioner, but those extend the prefix and indent
 * the output. Returns the length of the outermost KSP's prefix. */
static size_t outermost_length(const char *prefix, PetscInt tab_level) {
    static const char *const inner[] = {"fieldsplit_", "mg_coarse_",    "mg_levels_", "redundant_",
                                        "telescope_",  "redistribute_", "pc_bddc_",   "pc_hpddm_",
                                        "galerkin_",   "sub_"};
    for (const char *word = prefix; tab_level > 0 && *word; word++) {
        if (word > prefix && word[-1] != '_') continue;
        for (size_t k = 0; k < LENGTH(inner); k++)
            if (!strncmp(word, inner[k], strlen(inner[k]))) return (size_t)(word - prefix);
    }
    return strlen(prefix);
}

static PetscErrorCode look_up(PC pc, const char *prefix, unsigned *traits, PetscReal *rtol) {
    PetscOptions options = ((PetscObject)pc)->options;
    char type[TLI_VALUE_LENGTH] = "";
    PetscFunctionBegin;
    PetscCall(PetscOptionsGetString(options, prefix, "-ksp_type", type, sizeof type, NULL));
    PetscCall(PetscOptionsGetReal(options, prefix, "-ksp_rtol", rtol, NULL));
    if (*type) *traits = traits_of(type);
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_foresee_host(PC pc) {
    tli_host *host = &((tli_plugin *)pc->data)->host;
    const PetscObject object = (PetscObject)pc;
    const char *prefix = object->prefix ? object->prefix : "";
    PetscFunctionBegin;
    if (host->is_met) PetscFunctionReturn(PETSC_SUCCESS);
    size_t length = outermost_length(prefix, object->tablevel);
    host->nested = prefix[length] != 0;
    host->gives_answer = PETSC_TRUE;
    host->rtol = PETSC_RTOL;
    if (host->nested) {
        char outermost[PREFIX_LENGTH];
        unsigned traits = 0;
        PetscCall(PetscStrncpy(outermost, prefix, PetscMin(length + 1, sizeof outermost)));
        PetscCall(look_up(pc, length ? outermost : NULL, &traits, &host->rtol));
        host->gives_answer = traits == TLI_APPLIES_ONCE;
    }
    PetscCall(look_up(pc, object->prefix, &host->traits, &host->rtol));

    /* Most programs keep the default method, or choose another that can be watched. */
    PetscInt limit = FEWEST_TO_WATCH;
    PetscCall(PetscOptionsGetInt(object->options, object->prefix, "-ksp_max_it", &limit, NULL));
    host->watched = !host->nested && !host->is_absent && limit >= FEWEST_TO_WATCH &&
                    (!host->traits || host->traits & TLI_RESTARTS);
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool tli_solves(const tli_plugin *plugin) {
    if (plugin->solves != PETSC_BOOL3_UNKNOWN) return plugin->solves == PETSC_BOOL3_TRUE;
    return plugin->host.traits == TLI_APPLIES_ONCE && plugin->host.gives_answer;
}

/* preonly stands in for a direct solver, so the KSP's rtol can only tighten a whole solve's tolerance. */
PetscErrorCode tli_pass_tolerance(PC pc) {
    const tli_plugin *plugin = pc->data;
    PetscReal tolerance = PetscMax(plugin->host.rtol, LEAST_RTOL);
    char text[TLI_VALUE_LENGTH];
    PetscFunctionBegin;
    if (tli_solves(plugin))
        tolerance = plugin->host.traits == TLI_APPLIES_ONCE ? PetscMin(tolerance, plugin->own_tolerance)
                                                            : plugin->own_tolerance;
    if (tolerance == tli_number_in_force(plugin, "tolerance")) PetscFunctionReturn(PETSC_SUCCESS);
    (void)snprintf(text, sizeof text, "%.17g", (double)tolerance);
    PetscCall(tli_pass_default(pc, "tolerance", text));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless the KSP is known to take any M, the library's default holds: M is definite if the matrix is. That
 * serves a CG that the program chooses in its code, or one further out. */
PetscErrorCode tli_pass_use(PC pc) {
    tli_plugin *plugin = pc->data;
    PetscBool solves = tli_solves(plugin);
    PetscFunctionBegin;
    plugin->built_for_cg = !solves && plugin->host.traits & TLI_NEEDS_DEFINITE;
    if (plugin->built_for_cg) PetscCall(tli_require(pc, tl_set(plugin->handle, "krylov=cg")));
    plugin->relies_on_watch =
        !solves && plugin->host.watched && !tli_is_given(plugin, "method") && !tli_is_given(plugin, "use");
    if (plugin->relies_on_watch) PetscCall(tli_pass_default(pc, "use", "improve"));
    if (solves && tli_source(pc) == pc->mat)
        PetscCall(tli_pass_default(pc, "use", "solve"));
    else if (solves || plugin->host.traits & TLI_TAKES_ANY)
        PetscCall(tli_pass_default(pc, "krylov", "gmres"));
    PetscCall(tli_pass_tolerance(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool has_method(const tli_plugin *plugin, const char *method) {
    return strstr(tl_options(plugin->handle), method) != NULL;
}

/* A factorization is as definite as the matrix. */
static PetscBool lacks_definiteness(const tli_plugin *plugin) {
    PetscBool wants_definite = plugin->host.traits & TLI_NEEDS_DEFINITE && !tli_solves(plugin);
    return wants_definite && !plugin->built_for_cg && tli_figure(plugin, "definite") == 0 &&
           !has_method(plugin, "method=direct");
}

/* A program may choose its Krylov method in its code, or have no KSP at all. The costly methods are tested in
 * any case, so for them a new set-up can wait for new values. */
PetscErrorCode tli_suit_host(PC pc) {
    tli_plugin *plugin = pc->data;
    tli_host *host = &plugin->host;
    PetscFunctionBegin;
    if (!plugin->ready) PetscFunctionReturn(PETSC_SUCCESS);
    PetscBool needs_test = PETSC_FALSE;
    if (!host->is_met) host->is_absent = PETSC_TRUE;
    if (plugin->relies_on_watch && (host->is_absent || !host->watched) && !tli_solves(plugin)) {
        plugin->relies_on_watch = PETSC_FALSE;
        plugin->outdated = PETSC_TRUE;
        needs_test = !has_method(plugin, "method=direct") && !has_method(plugin, "method=spectral");
    }
    if (!needs_test && !lacks_definiteness(plugin)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(
        PetscInfo(pc, "Setting up again, for a %s preconditioner\n", needs_test ? "tested" : "definite"));
    plugin->outdated = PETSC_TRUE;
    PetscCall(tli_set_up(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode tli_meet_host(PC pc, KSP ksp) {
    tli_plugin *plugin = pc->data;
    tli_host *host = &plugin->host;
    PetscFunctionBegin;
    PetscCall(tli_foresee_host(pc));
    host->is_met = PETSC_TRUE;
    host->is_absent = PETSC_FALSE;
    host->about_to_solve = PETSC_FALSE;
    host->traits = traits_of(((PetscObject)ksp)->type_name);
    /* preonly reads no tolerance from the database. */
    host->rtol = host->traits == TLI_APPLIES_ONCE ? PetscMin(host->rtol, ksp->rtol) : ksp->rtol;
    host->converges = ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip &&
                      ksp->max_it >= FEWEST_TO_WATCH && host->traits != TLI_APPLIES_ONCE;
    host->watched = host->converges && host->traits & TLI_RESTARTS && !tli_solves(plugin);

    PetscCall(PCSetUp(pc)); /* for values that have changed in place, the KSP leaves this to PCApply */
    if (plugin->ready) PetscCall(tli_pass_tolerance(pc));
    PetscCall(tli_suit_host(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}
