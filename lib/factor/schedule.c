#include "factor/schedule.h"

#include <omp.h>

#include "base/tuning.h"

/* Runs for each thread: enough to even out their differences. */
enum { RUNS_EACH = 16 };
/* A run of fewer cycles, or a loop of fewer steps, is over before a sleeping thread has joined. */
#define LEAST_RUN 1e6
#define LEAST_LOOP 1e5

static double cycles_of(const tli_ordering *o, int f) {
    return tli_front_cycles(o->front[f + 1].first - o->front[f].first, o->front[f].below);
}

int tli_useful_threads(const tli_ordering *o, int threads) {
    if (threads <= 1 || !tli_blas_thread_safe()) return 1;
    double cycles = 0;
    for (int f = 0; f < o->fronts; f++) cycles += cycles_of(o, f);
    return (int)TLI_MAX(1, TLI_MIN(threads, cycles / LEAST_RUN));
}

typedef struct {
    int first, next; /* next: the run with the parent of its last front, or -1 */
    int waiting;     /* for so many runs */
    bool is_leaf;
} run;

/* Marks the fronts at which runs begin. `before` sums the cycles of earlier fronts, so a subtree's are a
 * difference. The children of `parent` are cut into batches of at least `grain` cycles, if that gives two.
 * The heaviest child comes first, so a light rest holds no cut and stays in its run. */
static void cut_children(const tli_ordering *o, const double *before, double grain, int parent, int *begins) {
    int first = parent < o->fronts ? o->front[parent].subtree : 0, end = parent;
    for (int child = parent - 1; child >= first; child = o->front[child].subtree - 1) {
        int begin = o->front[child].subtree;
        if (begin == first || before[end] - before[begin] < grain) continue;
        begins[first] = begins[begin] = begins[parent] = true;
        end = begin;
    }
}

static int find_runs(tli_arena *work, const tli_ordering *o, int threads, run **result) {
    int fronts = o->fronts, count = 0, *run_of = TLI_ZERO(work, int, fronts + 1);
    double *before = TLI_ZERO(work, double, fronts + 1);
    if (!run_of || !before) return 0;
    for (int f = 0; f < fronts; f++) before[f + 1] = before[f] + cycles_of(o, f);
    double grain = TLI_MAX(LEAST_RUN, before[fronts] / (RUNS_EACH * threads));
    for (int f = 0; f <= fronts; f++) cut_children(o, before, grain, f, run_of);
    run_of[0] = true;
    for (int f = 0; f < fronts; f++) count += run_of[f], run_of[f] = count - 1;

    run *runs = *result = TLI_ZERO(work, run, count + 1);
    if (!runs) return 0;
    runs[count].first = fronts;
    for (int f = fronts - 1; f >= 0; f--) runs[run_of[f]].first = f;
    for (int r = 0; r < count; r++) {
        int parent = o->front[runs[r + 1].first - 1].parent;
        runs[r].is_leaf = !runs[r].waiting;
        runs[r].next = parent < 0 ? -1 : run_of[parent];
        if (parent >= 0) runs[runs[r].next].waiting++;
    }
    return count;
}

static int take_next(int *counter) { return __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED); }

typedef struct {
    run *runs;
    int count, taken, threads;
    tli_run_body *body;
    void *data;
} forest;

/* A thread climbs from a leaf for as long as it is the last to arrive. */
static void take_runs(void *data, int thread) {
    forest *f = data;
    run *runs = f->runs;
    TLI_FLUSH_SUBNORMALS;
    for (int leaf; (leaf = take_next(&f->taken)) < f->count;)
        for (int r = runs[leaf].is_leaf ? leaf : -1; r >= 0;) {
            f->body(f->data, runs[r].first, runs[r + 1].first, (tli_team){f->threads, thread});
            r = runs[r].next;
            if (r >= 0 && __atomic_sub_fetch(&runs[r].waiting, 1, __ATOMIC_ACQ_REL)) break;
        }
        /* Threads run the tasks of tli_team_loop while they wait here. */
#pragma omp barrier
}

int tli_for_fronts(tli_arena *work, const tli_ordering *o, int threads, tli_run_body *body, void *data) {
    if (threads <= 1) {
        TLI_FLUSH_SUBNORMALS;
        body(data, 0, o->fronts, (tli_team){1, 0});
        return tli_status(work->h);
    }
    run *runs = NULL;
    int count = find_runs(work, o, threads, &runs);
    if (!runs) return tli_status(work->h);
    tli_run_team(threads, take_runs, &(forest){runs, count, 0, threads, body, data});
    return tli_status(work->h);
}

typedef struct {
    int count, taken;
    tli_item_body *body;
    void *data;
} loop;

static void take_items(loop *l) {
    for (int item; (item = take_next(&l->taken)) < l->count;) l->body(l->data, item, omp_get_thread_num());
}

void tli_team_loop(tli_team team, double steps, int count, tli_item_body *body, void *data) {
    if (team.threads <= 1 || count <= 1 || steps < LEAST_LOOP) {
        for (int item = 0; item < count; item++) body(data, item, team.own);
        return;
    }
    loop l = {count, 0, body, data};
    for (int helper = 1; helper < TLI_MIN(team.threads, count); helper++) {
#pragma omp task shared(l)
        take_items(&l);
    }
    take_items(&l);
#pragma omp taskwait
}
