/* Fields from the signs of mirror images, where the diagonal does not show them.
 *
 * However rows and columns are scaled, a_ij a_ji / (a_ii a_jj) is positive within a field of a saddle point
 * and negative between its two fields. Convection makes it negative too. But between the fields G = c B^T for
 * one number c, so those pairs stand out by all having the same ratio |a_ij / a_ji|. */
#include "base/random.h"
#include "methods/fields/saddle.h"

enum { SAMPLE = 64, SEED = 21, VOTING_ROUNDS = 3 };
/* A pair's code: it has no mirror image, or a positive product, or a negative one and a hash of its ratio. */
enum { UNPAIRED, ALIKE, FIRST_RATIO, CODES = 256 };
/* Ratios are compared in this many steps to a factor of two. */
#define RATIO_STEPS 1024
/* A family of pairs counts from this share of all pairs on. */
#define SIGNIFICANT 0.04
/* With this share of zeros on the diagonal, those rows are the pressures. */
#define ZERO_BLOCK 0.02
/* The share of the pairs that may contradict the fields found. */
#define CONTRADICTIONS 0.02

/* An entry on its way to the row of its mirror image. */
typedef struct {
    int64_t row, column;
    scalar value, diagonal;
} visitor;

typedef struct {
    const tli_sparse *A;
    const scalar *diagonal; /* NULL for a sample */
    uint8_t *code;          /* of each entry; NULL for a sample */
    /* The pairs of each code, among those whose diagonals have the same sign and among the others. */
    int64_t count[2][CODES];
    /* Of the former: the sums of |a_ij - a_ji| and |a_ij + a_ji|, over |a_ii|. */
    double parts[CODES][2];
} pairing;

static scalar diagonal_of(const pairing *p, int i) {
    return p->diagonal ? p->diagonal[i] : tli_entry_value(p->A, i, p->A->first + i);
}

/* Gives the code to the mirror image, which is in one of this rank's rows, and returns it. */
static uint8_t meet(pairing *p, visitor v) {
    int j = (int)(v.column - p->A->first);
    int64_t k = tli_find_entry(p->A, j, v.row);
    scalar mirror = k < 0 ? 0 : ((const scalar *)p->A->value)[k], diagonal = diagonal_of(p, j);
    if (mirror == 0 || diagonal == 0) return UNPAIRED;

    uint8_t code = ALIKE;
    if (re(v.value / v.diagonal * (mirror / diagonal)) < 0) {
        double steps = RATIO_STEPS * fabs(log2(magnitude(v.value)) - log2(magnitude(mirror)));
        code = (uint8_t)(FIRST_RATIO + tli_hash((uint64_t)(steps + 0.5)) % (CODES - FIRST_RATIO));
    }
    bool opposite = re(v.diagonal / diagonal) < 0;
    p->count[opposite][code]++;
    if (!opposite && !p->code) {
        p->parts[code][0] += magnitude((v.value - mirror) / v.diagonal);
        p->parts[code][1] += magnitude((v.value + mirror) / v.diagonal);
    }
    if (p->code) p->code[k] = code;
    return code;
}

/* Pairs the entries of `count` rows: all rows, or a random sample. */
static tli_agreed pair_up(pairing *p, int count) {
    const tli_sparse *A = p->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    const scalar *value = A->value;
    int *row = TLI_NEW(&scratch, int, count);
    int64_t leaving = 0;
    for (int s = 0; s < count && row; s++) {
        row[s] = p->code ? s : (int)(tli_uniform(SEED, s) * A->rows);
        for (int64_t k = A->start[row[s]]; k < A->start[row[s] + 1]; k++) leaving += A->column[k] >= A->rows;
    }
    visitor *out = TLI_NEW(&scratch, visitor, leaving);
    int *owner = TLI_NEW(&scratch, int, leaving);

    leaving = 0;
    for (int s = 0; s < count && !tli_status(h); s++) {
        int i = row[s];
        scalar diagonal = diagonal_of(p, i);
        for (int64_t k = A->start[i]; k < A->start[i + 1] && diagonal != 0; k++) {
            int j = A->column[k];
            visitor v = {A->first + i, tli_global(A, j), value[k], diagonal};
            if (value[k] == 0 || j == i || (p->code && j < i)) continue;
            if (j >= A->rows) {
                owner[leaving] = tli_owner(A->ranges, h->size, v.column);
                out[leaving++] = v;
                continue;
            }
            uint8_t code = meet(p, v);
            if (p->code) p->code[k] = code;
        }
    }
    tli_mail mail;
    if (tli_route(&scratch, leaving, owner, out, sizeof *out, &mail)) return h->status;
    for (int64_t k = 0; k < tli_items(&mail.from); k++) meet(p, ((const visitor *)mail.received)[k]);
    tli_reduce(h, p->count, 2 * CODES, TLI_SUM_INT64);
    return TL_OK;
}

static bool is_significant(const pairing *p, int64_t count) {
    int64_t all = 0;
    for (int code = 0; code < CODES; code++) all += p->count[0][code] + p->count[1][code];
    return (double)count > SIGNIFICANT * (double)all;
}

/* The code of the pairs between the fields, or CODES if there are none. Pressures with a zero diagonal are in
 * no pair. */
static int crossing_code(const pairing *p, const tli_problem *problem) {
    if ((double)problem->survey->zero_diagonals > ZERO_BLOCK * (double)problem->A->global_rows) return CODES;
    int best = FIRST_RATIO;
    for (int code = FIRST_RATIO; code < CODES; code++)
        if (p->count[0][code] + p->count[1][code] > p->count[0][best] + p->count[1][best]) best = code;
    return is_significant(p, p->count[0][best] + p->count[1][best]) ? best : CODES;
}

tli_mirror_sample FN(sample_mirrors)(const tli_problem *problem) {
    const tli_sparse *A = problem->A;
    pairing p = {.A = A};
    if (problem->survey->free_hermitian || pair_up(&p, tli_sample_size(A, SAMPLE)))
        return (tli_mirror_sample){0};
    int crossing = crossing_code(&p, problem);
    double part[2] = {0, 0};
    for (int code = 0; code < CODES; code++)
        for (int k = 0; k < 2 && code != crossing; k++) part[k] += p.parts[code][k];
    tli_reduce(A->arena.h, part, 2, TLI_SUM_DOUBLE);
    int64_t misleading = p.count[1][ALIKE] + (crossing < CODES ? p.count[0][crossing] : 0);
    return (tli_mirror_sample){is_significant(&p, misleading), part[1] > 0 ? part[0] / part[1] : 0};
}

/* A pressure is coupled to more velocities than they are to pressures. `side` is 1 for it, and else -1. */
static void guess_sides(tli_sparse *A, const uint8_t *code, int crossing, int *degree, int *side) {
    for (int i = 0; i < A->rows; i++) {
        degree[i] = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) degree[i] += code[k] == crossing;
    }
    tli_fetch(&A->halo, degree, degree + A->rows, sizeof *degree);
    for (int i = 0; i < A->rows; i++) {
        int64_t excess = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            if (code[k] == crossing) excess += degree[i] - degree[A->column[k]];
        side[i] = excess > 0 ? 1 : -1;
    }
}

/* Each row takes the side that most of its pairs speak for. Returns the share that spoke against. */
static double vote(tli_sparse *A, const uint8_t *code, int crossing, int *side) {
    int64_t count[2] = {0, 0}; /* all votes, and those that lost */
    tli_fetch(&A->halo, side, side + A->rows, sizeof *side);
    for (int i = 0; i < A->rows; i++) {
        int votes = 0, balance = 0;
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++) {
            int relation = (code[k] == ALIKE) - (code[k] == crossing);
            votes += relation != 0;
            balance += relation * side[A->column[k]];
        }
        if (balance) side[i] = balance > 0 ? 1 : -1;
        count[0] += votes;
        count[1] += (votes - side[i] * balance) / 2;
    }
    tli_reduce(A->arena.h, count, 2, TLI_SUM_INT64);
    return (double)count[1] / (double)TLI_MAX(count[0], 1);
}

tli_agreed FN(kinds_by_mirrors)(const tli_problem *problem, const scalar *diagonal, int8_t *kind) {
    tli_sparse *A = problem->A;
    tli_context *h = A->arena.h;
    TLI_SCRATCH(scratch, h);
    pairing p = {A, diagonal, .code = TLI_ZERO(&scratch, uint8_t, A->start[A->rows])};
    int *degree = TLI_NEW(&scratch, int, (int64_t)A->rows + A->ghosts);
    int *side = TLI_NEW(&scratch, int, (int64_t)A->rows + A->ghosts);
    if (tli_agree(h) || pair_up(&p, A->rows)) return h->status;

    int crossing = crossing_code(&p, problem);
    double against = 0;
    guess_sides(A, p.code, crossing, degree, side);
    for (int round = 0; round < VOTING_ROUNDS; round++) against = vote(A, p.code, crossing, side);
    for (int i = 0; i < A->rows && against < CONTRADICTIONS; i++)
        if (kind[i] == TLI_VELOCITY && side[i] > 0) kind[i] = TLI_PRESSURE;
    return TL_OK;
}
