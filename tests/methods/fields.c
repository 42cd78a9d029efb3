/* method=fields, as a caller sees it. Each solve is held to a known solution. */
#include "coupled.h"
#include "properties.h"

#define FIELDS "method=fields"
#define ROUNDING 1e-9

typedef enum { STOKES, PLANE_STOKES, DARCY, BRINKMAN, OSEEN, BIOT, STABILIZED, OIL, OIL_AND_GAS, KINDS } kind;

/* The most iterations for each, in any form. */
static const int most[KINDS] = {40, 40, 20, 35, 30, 35, 45, 15, 15};

static coupled model(kind k) {
    switch (k) {
    case STOKES: return FLOW(9, 8, 8, 1);
    case PLANE_STOKES: return FLOW(31, 20, 1, 1);
    case DARCY: return FLOW(10, 9, 9, .drag = 1);
    case BRINKMAN: return FLOW(9, 8, 8, 1, .drag = 0.2);
    case OSEEN: return FLOW(9, 8, 8, 1, .wind = 6);
    case BIOT: return porous_body(31, 14, 1, 1);
    case STABILIZED: return porous_body(8, 7, 7, 0.02);
    default: return reservoir(9, k == OIL ? 2 : 3, 0);
    }
}

static coupled usual(kind k) { return with_walls(model(k), IDENTITY); }

/* The iterations of a solve, whose error is measured in the unknowns' own units. */
static int solves(const client *c, coupled s, const char *what, int most_iterations) {
    int n = s.A.rows;
    number *known = any_vector(c, 1), *x = POOL(number, n);
    for (int i = 0; i < n; i++) x[i] = known[i] * s.unit[i];
    result r = solve_for(c, matrix_times(s.A, x));
    for (int i = 0; i < n; i++) r.x[i] /= s.unit[i];
    double error = vector_error(n, r.x, known);
    CHECK(!r.code && error < 1e-4 && r.iterations <= most_iterations && in_force(c, FIELDS),
          "%s: %s after %d iterations, error %g: %s", what, tl_error_name(r.code), r.iterations, error,
          tl_history(c->p));
    return r.iterations;
}

/* The ranks' borders fall inside nodes. */
static int iterations_for(coupled s, const char *what, int most_iterations) {
    client c = plain_client(s.A);
    int iterations = set_up(&c, FIELDS) ? solves(&c, s, what, most_iterations) : -1;
    CHECK(!strstr(tl_message(c.p), "weak"), "%s: %s", what, tl_message(c.p));
    tl_destroy(&c.p);
    return iterations;
}

static void give_fields(client *c, coupled s) {
    int32_t *field = POOL(int32_t, c->rows);
    for (int i = 0; i < c->rows; i++) field[i] = s.role[c->row_of[i]] == PRESSURE;
    SUCCEEDS(c->p, prepare(c, ""));
    SUCCEEDS(c->p, tl_set_fields(c->p, c->rows, field));
}

/* ---- The forms of a matrix ---- */

static void any_numbering(void) {
    for (kind k = 0; k < KINDS; k++) {
        int by_node = iterations_for(usual(k), TEXT("kind %d by node", k), most[k]);
        for (int by_component = 0; by_component <= (k >= BIOT); by_component++)
            iterations_for(by_field(usual(k), by_component || k >= OIL),
                           TEXT("kind %d by field, %d", k, by_component), by_node + 8);
        pool_release();
    }
}

/* As after a partition that goes by rows: the last displacement of many nodes lies far from the others. */
static void parted_nodes(void) {
    coupled s = usual(BIOT);
    int *place = POOL(int, s.A.rows), next = 0;
    for (int late = 0; late < 2; late++)
        for (int i = 0; i < s.A.rows; i++) {
            int node = i / 3;
            if ((node % 31 > 15 || (node % 31 == 15 && i % 3 == 1)) == late) place[i] = next++;
        }
    iterations_for(renumbered(s, place), "parted nodes", iterations_for(s, "whole nodes", most[BIOT]) + 3);
}

/* The velocity's nodes have two unknowns, though three would fit between the pressures. */
static void plane_nodes(void) {
    coupled s = with_walls(porous_body(40, 30, 1, 1), DROPPED);
    client c = plain_client(s.A);
    if (set_up(&c, FIELDS))
        CHECK(figure(&c, "level_rows[1]") < 0.22 * s.A.rows, "%g coarse rows", figure(&c, "level_rows[1]"));
    tl_destroy(&c.p);
}

static void any_signs_and_units(void) {
    const factors forms[] = {
        {1, -1, 1, 1}, {-1, -1, 1, 1}, {-1, 1, 1, -1}, {1e9, 1e-6, 1e-3, 1e5}, {I, 2 * I, 1, 1}};
    const kind kinds[] = {STOKES, DARCY, OSEEN, BIOT, OIL};
    EACH(k, kinds) {
        coupled s = usual(kinds[k]);
        int plain = iterations_for(s, TEXT("kind %d", kinds[k]), most[kinds[k]]);
        EACH(f, forms)
        iterations_for(rescaled(s, forms[f]), TEXT("kind %d, form %d", kinds[k], f), plain + 8);
        pool_release();
    }
}

/* The body slides on a wall, so some of its nodes are fixed in one component. */
static void any_walls(void) {
    const kind kinds[] = {STOKES, OSEEN, BIOT, STABILIZED};
    EACH(k, kinds) for (wall_kind walls = 0; walls < WALLS; walls++) {
        iterations_for(with_walls(model(kinds[k]), walls), TEXT("kind %d, walls %d", kinds[k], walls),
                       most[kinds[k]]);
        pool_release();
    }
}

static void wells(void) {
    for (int count = 1; count <= 4; count++) {
        coupled s = reservoir(9, 2 + count / 3, count);
        iterations_for(count % 2 ? s : by_field(s, true), TEXT("%d wells", count), most[OIL]);
    }
}

static void free_pressure_constant(void) {
    const coupled cases[] = {FLOW(9, 8, 8, 1, .enclosed = true), FLOW(10, 9, 9, .drag = 1, .enclosed = true),
                             FLOW(9, 8, 8, 1, .wind = 6, .enclosed = true)};
    EACH(k, cases) {
        coupled s = with_walls(cases[k], k % 2 ? DROPPED : IDENTITY);
        client c = plain_client(s.A);
        if (!set_up(&c, FIELDS)) continue;
        number *known = any_vector(&c, 1);
        result r = solve_for(&c, matrix_times(s.A, known));
        number shift = r.x[3] - known[3];
        for (int i = 0; i < s.A.rows; i++) r.x[i] -= s.role[i] == PRESSURE ? shift : 0;
        double error = vector_error(s.A.rows, r.x, known);
        CHECK(!r.code && r.iterations <= 40 && error < 1e-4 && cabs(shift) < 2,
              "case %d: %d iterations, error %g, and a constant of %g", k, r.iterations, error, cabs(shift));
        tl_destroy(&c.p);
    }
}

/* ---- The operator ---- */

static void is_a_fixed_linear_operator(void) {
    const kind kinds[] = {STOKES, DARCY, OSEEN, BIOT, OIL};
    EACH(k, kinds) REAL_AND_COMPLEX {
        coupled s =
            kinds[k] == OIL ? reservoir(9, 2, !is_complex) : with_walls(model(kinds[k]), COLUMNS_KEPT);
        /* A weak wind brings in the commutator. */
        if (kinds[k] == STOKES) s = with_walls(FLOW(9, 8, 8, 1, .wind = 0.4), COLUMNS_KEPT);
        if (is_complex) s = by_field(rescaled(s, (factors){1 + 0.2 * I, -1, 1, 1}), true);
        client c = plain_client(s.A);
        const char *what = TEXT("kind %d, complex %d", kinds[k], is_complex);
        if (set_up(&c, is_complex ? FIELDS : FIELDS " steps=3")) {
            check_agreement(&c, what, ROUNDING);
            number *b = any_vector(&c, 2);
            double *x = take(&c, NULL, false);
            SUCCEEDS(c.p, tl_solve_many(c.p, TL_ADJOINT, 1, take(&c, b, true), x, c.rows));
            double residual = true_residual(with_op(s.A, TL_ADJOINT), b, gather(&c, x, false));
            CHECK(residual < 1.001e-8 && figure(&c, "iterations") <= 60, "%s: the adjoint leaves %g", what,
                  residual);
        }
        tl_destroy(&c.p);
        pool_release();
    }
}

/* Two steps are one, and then one on its residual. */
static void steps_are_richardsons(void) {
    coupled s = usual(OIL);
    client one = plain_client(s.A), two = one;
    if (set_up(&one, "steps=1") && set_up(&two, "steps=2")) {
        number *r = any_vector(&one, 1), *z = applied(&one, TL_PLAIN, r), *defect = matrix_times(s.A, z);
        for (int i = 0; i < s.A.rows; i++) defect[i] = r[i] - defect[i];
        number *correction = applied(&one, TL_PLAIN, defect);
        for (int i = 0; i < s.A.rows; i++) z[i] += correction[i];
        double error = vector_error(s.A.rows, applied(&two, TL_PLAIN, r), z);
        CHECK(error < ROUNDING && in_force(&two, FIELDS), "off by %g", error);
    }
    tl_destroy(&one.p);
    tl_destroy(&two.p);
}

/* With so little stabilization, the pressure has oscillations that the velocity hardly feels. */
static void takes_more_steps_where_it_falls_short(void) {
    coupled s = with_walls(porous_body(31, 14, 1, 2e-4), IDENTITY);
    client c = plain_client(s.A), one = c, again = c;
    if (set_up(&one, FIELDS " steps=1") && set_up(&c, FIELDS) && set_up(&again, tl_options(c.p))) {
        CHECK(figure(&one, "predicted_iterations") > 50 && !in_force(&c, "steps=1"), "%s", tl_history(c.p));
        solves(&c, s, "more steps", 50);
        CHECK(operator_distance(&c, &again) == 0, "%s builds another operator", tl_options(c.p));
    }
    tl_destroy(&c.p);
    tl_destroy(&one.p);
    tl_destroy(&again.p);
}

/* The stronger the wind, the more a step overshoots. */
static void steps_are_damped(void) {
    for (int wind = 6; wind <= 24; wind *= 2)
        iterations_for(with_walls(FLOW(12, 12, 12, 1, .wind = wind), IDENTITY), TEXT("wind %d", wind), 40);
}

static void threads_change_nothing(void) {
    const coupled cases[] = {with_walls(FLOW(20, 16, 16, 1), IDENTITY), reservoir(18, 2, 1)};
    EACH(k, cases) {
        client one = plain_client(cases[k].A), three = one;
        if (set_up(&one, FIELDS " threads=1") && set_up(&three, FIELDS " threads=3"))
            CHECK(operator_distance(&one, &three) == 0, "case %d", k);
        tl_destroy(&one.p);
        tl_destroy(&three.p);
    }
}

/* ---- The handle ---- */

static void refreshes(void) {
    const coupled before[] = {usual(STOKES), usual(OSEEN), usual(BIOT), usual(OIL)};
    const coupled after[] = {usual(OSEEN), usual(BRINKMAN),
                             with_walls(porous_body(31, 14, 1, 0.05), IDENTITY),
                             rescaled(usual(OIL), (factors){3, 0.5, 7, 1})};
    const char *const options[] = {FIELDS, FIELDS " reuse=basis", FIELDS " reuse=layout"};
    EACH(k, before) EACH(o, options) {
        client c = plain_client(before[k].A), next = plain_client(after[k].A);
        if (!set_up(&c, options[o])) continue;
        check_block(&c, "before", TL_ADJOINT, 3, ROUNDING);
        next.p = c.p;
        SUCCEEDS(c.p, tl_refresh(c.p, &next.csr));
        const char *what = TEXT("case %d '%s'", k, options[o]);
        solves(&next, after[k], what, 60);
        check_block(&next, what, TL_ADJOINT, 3, ROUNDING);

        number *r = any_vector(&c, 1), *z = applied(&next, TL_PLAIN, r);
        SUCCEEDS(c.p, tl_update(c.p, &c.csr));
        CHECK(vector_error(c.whole.rows, applied(&c, TL_PLAIN, r), z) == 0, "%s: tl_update has changed M",
              what);
        tl_destroy(&c.p);
    }
}

static void own_numbering(void) {
    const unsigned flags[] = {0, TL_LOCAL_COLUMNS | TL_SHARED_ROWS};
    const kind kinds[] = {STOKES, DARCY};
    EACH(f, flags) EACH(k, kinds) {
        coupled s = usual(kinds[k]);
        client c = labelled_client(s.A, flags[f]);
        if (f) give_fields(&c, s);
        if (set_up(&c, FIELDS)) solves(&c, s, TEXT("kind %d, flags %u", kinds[k], flags[f]), most[kinds[k]]);
        tl_destroy(&c.p);
    }
}

static void idle_rank(void) {
    const kind kinds[] = {STABILIZED, OIL};
    EACH(k, kinds) for (int idle = 0; idle < test_size; idle++) {
        coupled s = usual(kinds[k]);
        client c = client_of(share_without(MPI_COMM_WORLD, s.A, idle));
        if (set_up(&c, FIELDS))
            solves(&c, s, TEXT("kind %d without rank %d", kinds[k], idle), most[kinds[k]]);
        tl_destroy(&c.p);
    }
}

/* A pressure whose own block is a small multiple of the identity, with the velocity's sign. */
static void given_fields(void) {
    coupled s = usual(STOKES);
    for (int i = 0; i < s.A.rows; i++) matrix_add(&s.A, i, i, s.role[i] == PRESSURE ? 1e-6 : 0);
    client c = plain_client(s.A);
    FAILS(c.p, try_setup(&c, FIELDS), TL_ERR_SINGULAR, "tl_set_fields");
    give_fields(&c, s);
    if (set_up(&c, FIELDS)) solves(&c, s, "given fields", most[STOKES]);

    int32_t *field = POOL(int32_t, c.rows + 1);
    field[5] = 2 * on_last_rank();
    FAILS(c.p, tl_set_fields(c.p, c.rows, field), TL_ERR_VALUE, "local row 5");
    FAILS(c.p, tl_set_fields(c.p, c.rows, on_last_rank() ? NULL : field), TL_ERR_ARGUMENT, "NULL");
    if (set_up(&c, FIELDS)) solves(&c, s, "after refusals", most[STOKES]);
    field[5] = 0;
    SUCCEEDS(c.p, tl_set_fields(c.p, c.rows + on_last_rank(), field));
    FAILS(c.p, try_setup(&c, FIELDS), TL_ERR_ARGUMENT, "the fields have");
    SUCCEEDS(c.p, tl_set_fields(c.p, 0, NULL));
    FAILS(c.p, try_setup(&c, FIELDS), TL_ERR_SINGULAR, "tl_set_fields");
    FAILS(c.p, try_setup(&c, FIELDS " krylov=cg"), TL_ERR_OPTION, "not Hermitian");
    tl_destroy(&c.p);
}

/* One rank has the limit, from almost nothing to more than is needed. */
static void memory_limit(void) {
    enum { RUNS = 12 };
    const kind kinds[] = {OSEEN, BIOT, OIL};
    EACH(k, kinds) {
        coupled s = by_field(usual(kinds[k]), true);
        client c = plain_client(s.A);
        double peak = set_up(&c, FIELDS) ? figure(&c, "peak_memory_bytes") : 0;
        int refused = 0;
        for (int run = 1; run <= RUNS; run++) {
            tl_destroy(&c.p);
            double limit = floor(1.1 * peak * run / RUNS);
            int code = try_setup(&c, on_last_rank() ? TEXT(FIELDS " max_memory=%.0f", limit) : FIELDS);
            if (code) FAILS(c.p, code, TL_ERR_MEMORY, "max_memory");
            CHECK(code || !on_last_rank() || figure(&c, "peak_memory_bytes") <= limit, "kind %d, run %d",
                  kinds[k], run);
            refused += code != TL_OK;
        }
        CHECK(refused > RUNS / 2 && refused < RUNS, "kind %d: %d refusals", kinds[k], refused);
        tl_destroy(&c.p);
    }
}

/* ---- With no options ---- */

/* The second of each pair has eight times the rows. */
static void is_taken_where_it_pays(void) {
    const coupled small[] = {usual(STOKES), usual(OIL)};
    const coupled large[] = {with_walls(FLOW(18, 16, 16, 1), IDENTITY), reservoir(18, 2, 0)};
    EACH(k, large) {
        client c = plain_client(large[k].A), again = c;
        if (set_up(&c, "") && set_up(&again, tl_options(c.p))) {
            int iterations =
                solves(&c, large[k], TEXT("case %d", k), 3 + 13 * iterations_for(small[k], "small", 50) / 10);
            CHECK(operator_distance(&c, &again) == 0, "%s builds another operator", tl_options(c.p));
            CHECK(figure(&c, "levels") >= 2 && figure(&c, "level_rows[0]") == c.whole.rows &&
                      figure(&c, "level_rows[1]") < c.whole.rows && figure(&c, "coarse_size") > 0 &&
                      !figure(&c, "definite") && figure(&c, "predicted_iterations") < 2.5 * iterations,
                  "case %d: %s", k, tl_history(c.p));
        }
        tl_destroy(&c.p);
        tl_destroy(&again.p);
    }
}

static void is_not_built_elsewhere(void) {
    const matrix cases[] = {constrained(DIFFUSION(16, 16, 16), 800, 1), shifted(DIFFUSION(16, 16, 16), -0.5),
                            with_walls(FLOW(70, 60, 1, 1, .wind = 4), IDENTITY).A};
    EACH(k, cases) {
        client c = plain_client(cases[k]);
        if (set_up(&c, "")) {
            CHECK(!strstr(tl_history(c.p), "fields, as"), "case %d: %s", k, tl_history(c.p));
            check_solution(&c, "another method", 1e-3);
        }
        tl_destroy(&c.p);
    }
}

int main(int argc, char **argv) {
    const test_case cases[] = {CASE(any_numbering),
                               CASE(parted_nodes),
                               CASE(plane_nodes),
                               CASE(any_signs_and_units),
                               CASE(any_walls),
                               CASE(wells),
                               CASE(free_pressure_constant),
                               CASE(is_a_fixed_linear_operator),
                               CASE(steps_are_richardsons),
                               CASE(takes_more_steps_where_it_falls_short),
                               CASE(steps_are_damped),
                               CASE(threads_change_nothing),
                               CASE(refreshes),
                               CASE(own_numbering),
                               CASE(idle_rank),
                               CASE(given_fields),
                               CASE(memory_limit),
                               CASE(is_taken_where_it_pays),
                               CASE(is_not_built_elsewhere)};
    return test_main(argc, argv, cases, COUNT(cases));
}
