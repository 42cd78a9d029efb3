/* Plans and routing. Each rank can replay every other's random choices, and so knows what it must get. */
#include "base/comm_mpi.h"
#include "cases.h"
#include "random_matrices.h"
#include "sparse/scatter.h"

enum { TRIALS = 40, MOST = 30, LONGEST_LIST = 5 };

static tli_context context;

/* One rank's numbers below `limit`, with repeats; often there are none. */
typedef struct {
    int count;
    int64_t number[MOST];
} choice;

static choice choice_of(int trial, int rank, int64_t limit) {
    uint64_t seed = 7919 * (uint64_t)(trial * 64 + rank);
    choice c = {.count = limit && random_below(4, &seed) ? random_below(MOST + 1, &seed) : 0};
    for (int k = 0; k < c.count; k++) c.number[k] = random_below((int)limit, &seed);
    return c;
}

static int owned_by(int trial, int rank) { return (trial + 2 * rank) % 5 * 3; }

/* An item is two doubles. */
typedef struct {
    double first, second;
} item;

static item item_of(int64_t global) { return (item){(double)global + 0.5, (double)global * 3 + 1}; }

static bool is_multiple(item x, double factor, int64_t global) {
    return x.first == factor * item_of(global).first && x.second == factor * item_of(global).second;
}

static int list_bound(const void *first, int index) { return (void)first, (void)index, LONGEST_LIST; }

/* The list of global number g has g mod LONGEST_LIST entries, which count up from g. */
static int list_fill(const void *first, int index, void *entries) {
    int64_t global = *(const int64_t *)first + index;
    for (int k = 0; k < global % LONGEST_LIST; k++) ((int64_t *)entries)[k] = global + k;
    return (int)(global % LONGEST_LIST);
}

static void check_lists(tli_arena *arena, const tli_scatter *plan, int64_t first, choice c,
                        const int *place) {
    tli_list lists[MOST] = {{0}};
    CHECK(!tli_fetch_lists(arena, plan, &(tli_list_source){&first, list_bound, list_fill}, sizeof(int64_t),
                           lists),
          "%s", context.message);
    for (int k = 0; k < c.count; k++) {
        int64_t expected[LONGEST_LIST];
        tli_list list = lists[place ? place[k] : k];
        CHECK(list.length == list_fill(&c.number[k], 0, expected) &&
                  (!list.length || !memcmp(list.entries, expected, list.length * sizeof *expected)),
              "the list of %lld", (long long)c.number[k]);
    }
}

/* Every reader holds the true item, and the owners start from half of it. */
static void check_delivery(tli_scatter *plan, int trial, const int64_t *ranges, const item *read) {
    int64_t first = ranges[test_rank];
    int own = owned_by(trial, test_rank), *readers = POOL(int, ranges[test_size]);
    for (int rank = 0; rank < test_size; rank++) {
        choice c = choice_of(trial, rank, ranges[test_size]);
        for (int k = 0; k < c.count; k++) readers[c.number[k]]++;
    }
    for (int how = TLI_ASSIGN; how <= TLI_LARGEST; how++) {
        item *owned = POOL(item, own);
        /* Beyond the true item at odd places, so that the largest is sometimes the owner's. */
        for (int i = 0; i < own; i++) {
            double start = i % 2 ? 2 : 0.5;
            owned[i] = (item){start * item_of(first + i).first, start * item_of(first + i).second};
        }
        tli_deliver(plan, read, owned, sizeof(item), (tli_combine)how);
        for (int i = 0; i < own; i++) {
            double start = i % 2 ? 2 : 0.5, count = readers[first + i];
            double factor = how == TLI_ADD || count == 0 ? start + count
                            : how == TLI_ASSIGN          ? 1
                                                         : fmax(start, 1);
            CHECK(is_multiple(owned[i], factor, first + i), "trial %d, way %d, item %d", trial, how, i);
        }
    }
}

static void check_plan(tli_arena *arena, int trial, const int64_t *ranges) {
    int64_t first = ranges[test_rank];
    choice c = choice_of(trial, test_rank, ranges[test_size]);
    const int *place = trial % 2 ? random_permutation(MOST, (uint64_t)trial) : NULL;
    tli_scatter plan;
    int status = tli_scatter_create(arena, ranges, c.count, c.number, place, 1, &plan);
    CHECK(!status && !tli_scatter_reserve(arena, &plan, sizeof(item)), "%s", context.message);
    if (status) return;
    item *owned = POOL(item, owned_by(trial, test_rank)), *read = POOL(item, MOST);
    for (int i = 0; i < owned_by(trial, test_rank); i++) owned[i] = item_of(first + i);
    tli_fetch(&plan, owned, read, sizeof(item));
    int filled = 0;
    for (int k = 0; k < MOST; k++) filled += read[k].first != 0;
    CHECK(filled == c.count, "trial %d: %d places filled for %d", trial, filled, c.count);
    for (int k = 0; k < c.count; k++)
        CHECK(is_multiple(read[place ? place[k] : k], 1, c.number[k]), "trial %d, item %d", trial, k);
    check_delivery(&plan, trial, ranges, read);
    check_lists(arena, &plan, first, c, place);
}

static void plans(void) {
    tli_context_open(&context, tli_comm_of(MPI_COMM_WORLD));
    for (int trial = 0; trial < TRIALS; trial++) {
        TLI_SCRATCH(arena, &context);
        const int64_t *ranges = tli_ranges(&arena, owned_by(trial, test_rank));
        if (!ranges) abort();
        for (int rank = 0; rank < test_size; rank++) {
            CHECK(ranges[rank + 1] - ranges[rank] == owned_by(trial, rank) && !ranges[0], "trial %d", trial);
            for (int64_t g = ranges[rank]; g < ranges[rank + 1]; g++)
                CHECK(tli_owner(ranges, test_size, g) == rank, "trial %d: number %lld", trial, (long long)g);
        }
        check_plan(&arena, trial, ranges);
    }
    CHECK(!context.memory, "%lld bytes remain", (long long)context.memory);
    tli_context_close(&context);
}

static void check_mail(int trial, const tli_mail *mail, choice own) {
    const int *received = mail->received;
    int64_t at = 0;
    for (int rank = 0; rank < test_size; rank++) {
        choice c = choice_of(trial, rank, test_size);
        for (int k = 0; k < c.count; k++) {
            if (c.number[k] != test_rank) continue;
            CHECK(at < tli_items(&mail->from) && received[at] == rank * MOST + k,
                  "trial %d: record %d of rank %d", trial, k, rank);
            at++;
        }
    }
    CHECK(at == tli_items(&mail->from) && own.count == tli_items(&mail->to), "trial %d", trial);
    for (int p = 0; p < mail->to.count; p++) {
        CHECK(mail->to.start[p + 1] > mail->to.start[p], "trial %d: an empty message", trial);
        for (int64_t k = mail->to.start[p]; k < mail->to.start[p + 1]; k++)
            CHECK(own.number[mail->sent[k]] == mail->to.rank[p], "trial %d: place %lld", trial, (long long)k);
    }
}

static void routing(void) {
    tli_context_open(&context, tli_comm_of(MPI_COMM_WORLD));
    for (int trial = 0; trial < TRIALS; trial++) {
        TLI_SCRATCH(arena, &context);
        choice c = choice_of(trial, test_rank, test_size);
        int destination[MOST] = {0}, records[MOST] = {0};
        for (int k = 0; k < c.count; k++)
            destination[k] = (int)c.number[k], records[k] = test_rank * MOST + k;
        tli_mail mail;
        int status = tli_route(&arena, c.count, destination, records, sizeof *records, &mail);
        CHECK(!status, "%s", context.message);
        if (!status) check_mail(trial, &mail, c);
    }
    tli_context_close(&context);
}

static void after_a_local_failure(void) {
    tli_context_open(&context, tli_comm_of(MPI_COMM_WORLD));
    TLI_SCRATCH(arena, &context);
    const int64_t *ranges = tli_ranges(&arena, 1);
    for (int routes = 0; routes < 2; routes++) {
        tli_scatter plan;
        tli_mail mail;
        if (test_rank == test_size - 1) tli_fail(&context, TL_ERR_VALUE, "the last rank failed");
        CHECK_FAILS(routes ? tli_route(&arena, 1, &(int){0}, &test_rank, sizeof test_rank, &mail)
                           : tli_scatter_create(&arena, ranges, 1, &(int64_t){0}, NULL, 8, &plan),
                    TL_ERR_VALUE, context.message, "the last rank");
        context.status = TL_OK;
    }
    tli_context_close(&context);
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(plans), CASE(routing), CASE(after_a_local_failure)};
    return test_main(argc, argv, cases, COUNT(cases));
}
