/* The child of a fork solves, whatever its parent's threads were doing. */
#include <pthread.h>
#include <semaphore.h>
#include <sys/wait.h>
#include <unistd.h>

#include "serial.h"
#include "sparse/metis_calls.h"

enum { SIDE = 40, HANGING_SECONDS = 60 };

static const char options[] = "method=spectral subdomains=9 threads=3";
static share A;

/* With the parent's set-up, if there is one, and then with its own. */
static bool solves_on_one_thread(tl_preconditioner *p) {
    double *b = share_take(&A, random_vector(A.rows, false, 2)), threads = 0;
    if (p ? tl_solve(p, b, share_take(&A, NULL)) : tl_create_serial(&p)) return false;
    return !solve_serially(p, &A, options) && !test_failures && !tl_get(p, "threads", &threads) &&
           threads == 1;
}

static void check_child(tl_preconditioner *p, const char *when) {
    pid_t child = fork();
    if (!child) {
        alarm(HANGING_SECONDS);
        _exit(!solves_on_one_thread(p));
    }
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child && !status, "%s: the child ends with %#x", when,
          (unsigned)status);
}

static void after_the_hosts_region(void) {
    int team = 0;
#pragma omp parallel num_threads(3) reduction(+ : team)
    team++;
    CHECK(team == 3, "the host has %d threads", team);
    check_child(NULL, "after the host's region");
}

static void after_our_own(void) {
    tl_preconditioner *p = NULL;
    double threads = 0;
    CHECK(!tl_create_serial(&p) && !solve_serially(p, &A, options), "%s", tl_message(p));
    check_child(p, "after a set-up");
    CHECK(!solve_serially(p, &A, options) && !tl_get(p, "threads", &threads) && threads == 3,
          "the parent is left with %g threads", threads);
    tl_destroy(&p);
}

static sem_t inside_metis, forked;

static int linger(void *unused) {
    (void)unused;
    sem_post(&inside_metis);
    return usleep(50000);
}

static void *use_metis(void *unused) {
    tli_call_user_of_metis(linger, NULL);
    sem_wait(&forked);
    return unused;
}

static void while_another_thread_is_in_metis(void) {
    pthread_t thread;
    if (sem_init(&inside_metis, 0, 0) || sem_init(&forked, 0, 0) ||
        pthread_create(&thread, NULL, use_metis, NULL))
        abort();
    sem_wait(&inside_metis);
    check_child(NULL, "during METIS");
    sem_post(&forked);
    pthread_join(thread, NULL);
}

int main(void) {
    A = share_range(MPI_COMM_SELF, convection(SIDE, SIDE, false), 0, SIDE * SIDE);
    after_the_hosts_region();
    after_our_own();
    while_another_thread_is_in_metis();
    printf("%d checks, %d wrong\n", test_checks, test_failures);
    return test_failures != 0;
}
