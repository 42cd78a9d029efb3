/* Under any ulimit -v, a solve succeeds or reports that memory is short: it neither spins nor exits. Each
 * limit is tried in a child of its own, in which no thread has started and the BLAS has mapped nothing. */
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "serial.h"

enum { SKIPPED = 77, SOLVED = 40, REFUSED, WRONG, SPINNING_SECONDS = 60, MIB = 1 << 20 };

/* 0 if the system does not tell. */
static rlim_t mapped_bytes(void) {
    char text[64] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    if (!file) return 0;
    bool told = fgets(text, sizeof text, file);
    fclose(file);
    return told ? strtoull(text, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE) : 0;
}

static int solve_within(const share *A, const char *options, int megabytes) {
    tl_preconditioner *p = NULL;
    test_failures = 0;
    if (tl_create_serial(&p)) return WRONG;
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    limit.rlim_cur = mapped_bytes() + (rlim_t)megabytes * MIB;
    if (setrlimit(RLIMIT_AS, &limit)) return WRONG;
    alarm(SPINNING_SECONDS);
    int code = solve_serially(p, A, options);
    const char *message = tl_message(p);
    CHECK(!code || (code == TL_ERR_MEMORY && (strstr(message, "ulimit -v") || strstr(message, "of memory"))),
          "'%s' with %d MiB: %s: %s", options, megabytes, tl_error_name(code), message);
    return test_failures ? WRONG : code ? REFUSED : SOLVED;
}

/* The child of a fork runs on one thread, so for more it starts this program anew. */
static int outcome_of(const share *A, const char *options, int megabytes) {
    pid_t child = fork();
    if (!child && strstr(options, "threads=1")) _exit(solve_within(A, options, megabytes));
    if (!child) {
        char digits[16];
        snprintf(digits, sizeof digits, "%d", megabytes);
        execl("/proc/self/exe", "address_space", options, digits, (char *)NULL);
        _exit(WRONG);
    }
    int status = 0;
    waitpid(child, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

static void sweep(const share *A, const char *options, int most, int step) {
    int outcome = 0, refused = 0;
    for (int megabytes = 2; megabytes <= most && outcome != SOLVED; megabytes += step) {
        outcome = outcome_of(A, options, megabytes);
        CHECK(outcome == SOLVED || outcome == REFUSED, "'%s' with %d MiB ends in %d", options, megabytes,
              outcome);
        if (outcome < 0) return;
        refused += outcome == REFUSED;
    }
    CHECK(refused && outcome == SOLVED, "'%s': %d refusals, and then %d", options, refused, outcome);
}

/* With room for a few Krylov bases, 16 columns go in smaller batches, whose vectors are then freed. */
static int solve_columns_within(const share *A, int megabytes) {
    enum { COLUMNS = 16 };
    tl_preconditioner *p = NULL;
    double *b = POOL(double, COLUMNS * A->rows), *x = POOL(double, COLUMNS * A->rows), before = 0, after = 0;
    for (int i = 0; i < COLUMNS * A->rows; i++) b[i] = sin(i);
    test_failures = 0;
    if (tl_create_serial(&p) ||
        tl_set(p, "threads=1 method=spectral subdomains=60 coarse_space=none tolerance=1e-3") ||
        tl_setup(p, &A->csr) || tl_get(p, "memory_bytes", &before))
        return WRONG;
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    limit.rlim_cur = mapped_bytes() + (rlim_t)megabytes * MIB;
    if (setrlimit(RLIMIT_AS, &limit)) return WRONG;
    CHECK(!tl_solve_many(p, TL_PLAIN, COLUMNS, b, x, A->rows), "with %d MiB: %s", megabytes, tl_message(p));
    CHECK(!tl_get(p, "memory_bytes", &after) && after < before + MIB, "%g bytes are kept", after - before);
    return test_failures ? WRONG : SOLVED;
}

static void many_columns(const share *A) {
    for (int megabytes = 6; megabytes <= 24; megabytes *= 4) {
        int status = 0;
        pid_t child = fork();
        if (!child) _exit(solve_columns_within(A, megabytes));
        waitpid(child, &status, 0);
        CHECK(WIFEXITED(status) && WEXITSTATUS(status) == SOLVED, "16 columns with %d MiB", megabytes);
    }
}

/* There is room for one thread, and not for the stack of a second. */
static void large_stacks(const share *A) {
    const char *const sizes[] = {"2G", " 2048 m", "2097152"};
    setenv("OMP_NUM_THREADS", "3", true);
    EACH(k, sizes) {
        setenv("OMP_STACKSIZE", sizes[k], true);
        CHECK(outcome_of(A, "method=spectral", 1200) == SOLVED, "threads=auto with stacks of '%s'", sizes[k]);
    }
    CHECK(outcome_of(A, "method=spectral threads=3", 1200) == REFUSED, "three threads with large stacks");
}

int main(int argc, char **argv) {
    /* A sanitizer maps terabytes, and ends the process if it cannot. */
    if (!mapped_bytes() || mapped_bytes() >> 40) return SKIPPED;
    share A = share_range(MPI_COMM_SELF, convection(80, 80, false), 0, 80 * 80);
    if (argc == 3) return solve_within(&A, argv[1], (int)strtol(argv[2], NULL, 10));
    sweep(&A, "threads=1 method=direct", 400, 1);
    sweep(&A, "threads=1 method=spectral", 400, 2);
    sweep(&A, "threads=3 method=spectral", 1200, 5);
    many_columns(&A);
    large_stacks(&A);
    printf("%d checks, %d wrong\n", test_checks, test_failures);
    return test_failures != 0;
}
