/* The library as a guest: it leaves its host's state alone and copes with the host's habits. */
#include <dlfcn.h>
#include <locale.h>
#include <omp.h>
#include <signal.h>
#include <unistd.h>

#include "client.h"

/* Set-ups that reach each dependency, and one that fails. */
static void use_the_library(void) {
    const char *const options[] = {"threads=2", "preset=paper", "local_solver=umfpack", "local_solver=klu",
                                   "local_solver=mumps coarse_solver=mumps"};
    EACH(k, options) {
        client c = plain_client(convection(16, 16, k % 2));
        if (!is_not_built(&c, try_setup(&c, TEXT("subdomains=9 %s", options[k]))))
            check_solution(&c, options[k], 1e-5);
        tl_destroy(&c.p);
    }
    client c = plain_client(diagonal_matrix(30, 0, 1));
    CHECK(try_setup(&c, "") == TL_ERR_SINGULAR, "%s", tl_message(c.p));
    tl_destroy(&c.p);
}

static void random_sequence(void) {
    srand(17);
    const int first = rand(), second = rand();
    srand(17);
    CHECK(rand() == first, "the sequence repeats");
    use_the_library();
    CHECK(rand() == second, "the sequence goes on where it was");
}

static void on_signal(int signal, siginfo_t *info, void *context) { (void)signal, (void)info, (void)context; }

static void signal_handlers(void) {
    const int signals[] = {SIGABRT, SIGTERM, SIGINT, SIGFPE};
    struct sigaction ours = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO}, before[COUNT(signals)],
                     after;
    EACH(k, signals) sigaction(signals[k], &ours, &before[k]);
    use_the_library();
    EACH(k, signals) {
        sigaction(signals[k], &before[k], &after);
        CHECK(after.sa_sigaction == on_signal && after.sa_flags & SA_SIGINFO &&
                  !(after.sa_flags & SA_RESETHAND),
              "signal %d", signals[k]);
    }
}

/* What `work` prints on this rank, to either stream. */
static const char *printed_by(void (*work)(void)) {
    enum { MOST = 2000 };
    FILE *file = tmpfile();
    if (!file) abort();
    int saved[] = {dup(STDOUT_FILENO), dup(STDERR_FILENO)};
    fflush(NULL);
    EACH(k, saved) dup2(fileno(file), STDOUT_FILENO + k);
    work();
    fflush(NULL);
    EACH(k, saved) dup2(saved[k], STDOUT_FILENO + k), close(saved[k]);
    char *text = POOL(char, MOST + 1);
    CHECK(pread(fileno(file), text, MOST, 0) >= 0, "the output can be read");
    fclose(file);
    return text;
}

static void explain(void) {
    check_solves(plain_client(laplacian(16, 16)), "aloud", "subdomains=9 verbosity=1", 1e-5);
}

static void prints_only_when_asked(void) {
    const char *text = printed_by(use_the_library);
    CHECK(!*text, "%s", text);
    text = printed_by(explain);
    CHECK(test_rank ? !*text : !!strstr(text, "subdomains"), "rank 0 explains: %s", text);
}

/* 1 unless the BLAS is an OpenBLAS with threads of its own. */
static int blas_threads(void) {
    int (*get)(void);
    *(void **)&get = dlsym(RTLD_DEFAULT, "openblas_get_num_threads");
    return get ? get() : 1;
}

static void thread_counts(void) {
    int usual = omp_get_max_threads();
    omp_set_num_threads(5);
    int blas = blas_threads();
    use_the_library();
    CHECK(omp_get_max_threads() == 5 && blas_threads() == blas, "%d threads, and %d for the BLAS",
          omp_get_max_threads(), blas_threads());
    omp_set_num_threads(usual);
}

static void note_blas_threads(void *data, const char *stage, int iteration, double residual) {
    (void)stage, (void)iteration, (void)residual;
    if (blas_threads() > *(int *)data) *(int *)data = blas_threads();
}

static void no_oversubscription(void) {
    unsetenv("OMP_NUM_THREADS");
    int blas = 1;
    client c = plain_client(laplacian(40, 40));
    SUCCEEDS(c.p, prepare(&c, ""));
    SUCCEEDS(c.p, tl_set_monitor(c.p, note_blas_threads, &blas));
    if (set_up(&c, "subdomains=12")) {
        double threads = figure(&c, "threads"), cores = (double)sysconf(_SC_NPROCESSORS_ONLN);
        CHECK(threads * blas * test_size <= fmax(cores, test_size),
              "%g threads, and %d for the BLAS, on %g cores", threads, blas, cores);
    }
    tl_destroy(&c.p);
}

static void inside_a_parallel_region(void) {
    int expected = check_solves(plain_client(laplacian(20, 20)), "outside", "subdomains=9 threads=2", 1e-5);
#pragma omp parallel num_threads(2)
    if (omp_get_thread_num() == 0 && omp_in_parallel()) {
        client c = plain_client(laplacian(20, 20));
        if (set_up(&c, "subdomains=9 threads=2")) {
            CHECK(strstr(tl_message(c.p), "OpenMP"), "it warns: %s", tl_message(c.p));
            CHECK(check_solution(&c, "inside", 1e-5) == expected, "the same iterations");
        }
        tl_destroy(&c.p);
    }
}

/* The library's messages must not meet a receive that the host has posted. */
static void pending_receive(void) {
    int received = 0, arrived = 0;
    MPI_Request request;
    MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
    check_solves(plain_client(laplacian(16, 16)), "beside a receive", "subdomains=9", 1e-5);
    MPI_Test(&request, &arrived, MPI_STATUS_IGNORE);
    CHECK(!arrived, "a message went astray");
    if (!arrived) MPI_Cancel(&request);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
}

/* The locale is the one that comma_locale.sh builds, found through LOCPATH. */
static void decimal_comma(void) {
    if (!setlocale(LC_NUMERIC, "comma") && !setlocale(LC_NUMERIC, "de_DE.UTF-8")) {
        puts("skipped: there is no locale with a decimal comma");
        return;
    }
    client c = plain_client(laplacian(16, 16));
    if (set_up(&c, "threshold=0.3 subdomains=9 enrich=0"))
        CHECK(strstr(tl_options(c.p), "threshold=0.3 "), "%s", tl_options(c.p));
    CHECK(!strcmp(TEXT("%.1f", 0.5), "0,5"), "the host keeps its locale");
    tl_destroy(&c.p);
    setlocale(LC_NUMERIC, "C");
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(random_sequence),        CASE(signal_handlers),
                                      CASE(prints_only_when_asked), CASE(thread_counts),
                                      CASE(no_oversubscription),    CASE(inside_a_parallel_region),
                                      CASE(pending_receive),        CASE(decimal_comma)};
    return test_main(argc, argv, cases, COUNT(cases));
}
