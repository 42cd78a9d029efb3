/* Each released option is still listed, and each of its values, given alone, still leads to a solution. */
#include "steps.h"

/* Every word of a choice; of a number, the ends of its range where a solve can have them. */
static const struct {
    const char *name, *values;
} released[] = {
    {"method", "auto aggregation spectral direct"},
    {"solves", "1 1000"},
    {"recycle", "0 10"},
    {"preset", "none paper cg"},
    {"subdomains", "auto 1 7"},
    {"overlap", "auto 0 3"},
    {"coarse_space", "auto splitting harmonic both none"},
    {"lumping", "signed absolute"},
    {"threshold", "auto 0 0.5"},
    {"max_vectors", "auto 0 20"},
    {"one_level", "auto ras asm"},
    {"correction", "auto woodbury deflated additive balanced"},
    {"block_size", "auto 1 2"},
    {"local_solver", "auto frontal umfpack klu mumps"},
    {"coarse_solver", "auto frontal umfpack klu mumps"},
    {"levels", "auto 1 2 10"},
    {"storage", "auto single double"},
    {"reuse", "auto layout basis"},
    {"scaling", "auto off symmetric rows"},
    {"matching", "auto off on"},
    {"edge_weights", "off on"},
    {"repartition", "auto off on"},
    {"enrich", "auto 0 12"},
    {"eigen_tolerance", "0 0.01 1"},
    {"kernel", "auto plain avx2 avx512 neon"},
    {"threads", "auto 1 2"},
    {"hold_blas", "off on"},
    {"max_memory", "auto 500000000 500000K 500M 4G 1T"},
    {"verbosity", "auto 0 1 9"},
    {"krylov", "auto gmres fgmres cg bicgstab"},
    {"restart", "1 10000"},
    {"tolerance", "1e-8 1e-11"},
    {"absolute_tolerance", "0 1e-12"},
    {"max_iterations", "100 2147483647"},
    {"residual", "both plain"},
    {"check", "end each"},
};

static bool is_listed(const char *name) {
    tl_option option;
    for (int k = 0; tl_option_at(k, &option) == TL_OK; k++)
        if (!strcmp(option.name, name)) return *option.values && *option.default_value && *option.help;
    return false;
}

static void check_text(model *m, const char *text) {
    tl_preconditioner *p = NULL;
    CHECK_OK(p, tl_create(MPI_COMM_WORLD, &p));
    int code = tl_set(p, text);
    if (!code) code = tl_setup(p, &m->A);
    CHECK(code == (lacks_solver(text) ? TL_ERR_UNSUPPORTED : TL_OK), "%s: %s", text, tl_message(p));
    if (!code && strstr(text, "reuse=")) CHECK_OK(p, tl_refresh(p, &m->A));
    if (!code) check_solves(p, m, text);
    tl_destroy(&p);
}

static void test_environment(model *m) {
    setenv("TL_OPTIONS", "subdomains=5 overlap=3", 1);
    tl_preconditioner *p = create("overlap=2");
    unsetenv("TL_OPTIONS");
    CHECK_OK(p, tl_setup(p, &m->A));
    CHECK(figure(p, "subdomains") == 5 && figure(p, "overlap") == 2, "%s", tl_options(p));
    tl_destroy(&p);
}

int main(int argc, char **argv) {
    test_begin(&argc, &argv);
    model m = make_model(MPI_COMM_WORLD, "poisson");
    for (int k = 0; k < COUNT(released); k++) {
        CHECK(is_listed(released[k].name), "%s", released[k].name);
        for (const char *value = released[k].values; *value; value += strspn(value, " ")) {
            char text[64];
            int letters = (int)strcspn(value, " ");
            snprintf(text, sizeof text, "%s=%.*s", released[k].name, letters, value);
            check_text(&m, text);
            value += letters;
        }
    }
    check_text(&m, " Coarse-Space=HARMONIC\tmax-iterations=200\n");
    test_environment(&m);
    free_model(&m);
    return test_end();
}
