/* The host's own MUMPS comes first in the search for symbols. This program stands in for one that calls
 * METIS, or for one of another version. */
#include <dlfcn.h>
#include <dmumps_c.h>
#include <metis.h>
#include <signal.h>

#include "client.h"
#include "factor/mumps_usable.h"

enum { INITIALIZE = -1, END = -2, ANALYSE = 1, GROWTH = 2568 };

static bool is_another_version;
static int orderings, jobs_beyond_the_start;

/* Its instances are longer, so its version's number lies elsewhere. */
static void act_as_another_version(DMUMPS_STRUC_C *id) {
    jobs_beyond_the_start += id->job != INITIALIZE && id->job != END;
    if (id->job != INITIALIZE) return;
    memset(id->icntl, 0, sizeof *id + GROWTH - offsetof(DMUMPS_STRUC_C, icntl));
    memcpy((char *)id + offsetof(DMUMPS_STRUC_C, version_number) + GROWTH, "9.9.9", sizeof "9.9.9");
}

static void order_a_path(void) {
    idx_t n = 3, start[] = {0, 1, 3, 4}, neighbour[] = {1, 0, 2, 1}, order[3], place[3];
    orderings += METIS_NodeND(&n, start, neighbour, NULL, NULL, order, place) == METIS_OK;
}

void dmumps_c(DMUMPS_STRUC_C *dmumps_par) {
    if (is_another_version) {
        act_as_another_version(dmumps_par);
        return;
    }
    if (dmumps_par->job == ANALYSE && !test_rank) order_a_path();
    void (*real)(DMUMPS_STRUC_C *);
    *(void **)&real = dlsym(RTLD_NEXT, "dmumps_c");
    real(dmumps_par);
}

static void on_term(int signal, siginfo_t *info, void *context) { (void)signal, (void)info, (void)context; }

static void calls_metis(void) {
    struct sigaction ours = {.sa_sigaction = on_term, .sa_flags = SA_SIGINFO}, before, after;
    sigaction(SIGTERM, &ours, &before);
    check_solves(plain_client(laplacian(20, 20)), "by MUMPS", "method=direct coarse_solver=mumps", 1e-8);
    sigaction(SIGTERM, &before, &after);
    CHECK(orderings || test_rank, "METIS has not run");
    CHECK(after.sa_sigaction == on_term && after.sa_flags & SA_SIGINFO && !(after.sa_flags & SA_RESETHAND),
          "the handler has changed; its flags are %#x", (unsigned)after.sa_flags);
}

static void another_version(void) {
    is_another_version = true;
    client c = plain_client(laplacian(20, 20));
    FAILS(c.p, try_setup(&c, "coarse_solver=mumps"), TL_ERR_UNSUPPORTED, "another version of MUMPS");
    FAILS(c.p, try_setup(&c, "local_solver=mumps"), TL_ERR_UNSUPPORTED, "another version of MUMPS");
    CHECK(!tli_has_mumps((tli_context *)c.p), "set-up may choose it");
    check_solves(c, "without MUMPS", "method=direct", 1e-8);
    CHECK(!jobs_beyond_the_start, "it has got %d jobs", jobs_beyond_the_start);
}

/* A process looks at its MUMPS once, so each case needs a run of its own. */
int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(calls_metis), CASE(another_version)};
    return test_main(argc, argv, cases, argc > 1 ? COUNT(cases) : 1);
}
