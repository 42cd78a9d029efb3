/* The library before MPI_Init, after MPI_Finalize, and with an MPI that fails or is another. MPI's profiling
 * interface watches the calls and makes them fail. */
#include "client.h"
#include "serial.h"

static long queries;
static int communicators_left = -1; /* negative: as many as MPI has */
static bool waits_fail;
static const char *pretended_version;

/* These are all that MPI allows before MPI_Init. Any other call then ends the program. */
int MPI_Initialized(int *flag) { return queries++, PMPI_Initialized(flag); }
int MPI_Finalized(int *flag) { return queries++, PMPI_Finalized(flag); }
int MPI_Get_library_version(char *version, int *resultlen) {
    queries++;
    if (!pretended_version) return PMPI_Get_library_version(version, resultlen);
    *resultlen = snprintf(version, MPI_MAX_LIBRARY_VERSION_STRING, "%s", pretended_version);
    return MPI_SUCCESS;
}

/* Fails as MPI does: by the communicator's handler, which by default ends the job. */
static int take_communicator(MPI_Comm comm) {
    if (communicators_left) return communicators_left -= communicators_left > 0, MPI_SUCCESS;
    PMPI_Comm_call_errhandler(comm, MPI_ERR_INTERN);
    return MPI_ERR_INTERN;
}
int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *newcomm) {
    return take_communicator(comm) ? MPI_ERR_INTERN : PMPI_Comm_dup(comm, newcomm);
}
int MPI_Comm_split(MPI_Comm comm, int color, int key, MPI_Comm *newcomm) {
    return take_communicator(comm) ? MPI_ERR_INTERN : PMPI_Comm_split(comm, color, key, newcomm);
}
int MPI_Comm_split_type(MPI_Comm comm, int split_type, int key, MPI_Info info, MPI_Comm *newcomm) {
    return take_communicator(comm) ? MPI_ERR_INTERN
                                   : PMPI_Comm_split_type(comm, split_type, key, info, newcomm);
}
int MPI_Wait(MPI_Request *request, MPI_Status *status) {
    int code = PMPI_Wait(request, status);
    return waits_fail ? MPI_ERR_TRUNCATE : code;
}

static void serial_krylov_solve(void) {
    double b[] = {1, 4, 9}, x[3] = {0};
    tl_krylov *k = NULL;
    tl_request request;
    int code = tl_krylov_create_serial(COUNT(b), 0, &k);
    if (!code) code = tl_krylov_start(k, b, x);
    while (!code && !(code = tl_krylov_next(k, &request)) && request.what != TL_DONE)
        for (int i = 0; i < COUNT(b) && request.what != TL_CHECK; i++)
            ((double *)request.out)[i] =
                (request.what == TL_MULTIPLY ? i + 1 : 1) * ((const double *)request.in)[i];
    EACH(i, x) CHECK(!code && fabs(x[i] - (i + 1)) < 1e-7, "code %d, x[%d] = %g", code, i, x[i]);
    tl_krylov_destroy(&k);
}

static void without_mpi(void) {
    const char *const options[] = {"", "method=aggregation", "method=spectral threads=2", "method=direct",
                                   "subdomains=48 levels=3"};
    share A = share_range(MPI_COMM_SELF, laplacian(30, 30), 0, 900);
    tl_preconditioner *p = NULL;
    queries = 0;
    EACH(k, options) {
        SUCCEEDS(p, tl_create_serial(&p));
        SUCCEEDS(p, solve_serially(p, &A, options[k]));
        tl_destroy(&p);
    }
    const char *const with_mumps[] = {"local_solver=mumps", "coarse_solver=mumps method=direct",
                                      "coarse_solver=mumps subdomains=9"};
    EACH(k, with_mumps) {
        SUCCEEDS(p, tl_create_serial(&p));
        CHECK(solve_serially(p, &A, with_mumps[k]) == TL_ERR_UNSUPPORTED && strstr(tl_message(p), "MUMPS"),
              "'%s': %s", with_mumps[k], tl_message(p));
        tl_destroy(&p);
    }
    serial_krylov_solve();
    CHECK(!queries, "serial handles asked MPI %ld times", queries);
    CHECK(tl_create(MPI_COMM_WORLD, &p) == TL_ERR_STATE && !p && strstr(tl_message(NULL), "MPI_Init"), "%s",
          tl_message(NULL));
}

static void no_communicator_for_a_handle(void) {
    MPI_Errhandler handlers[] = {MPI_ERRORS_RETURN, MPI_ERRORS_ARE_FATAL}, after;
    EACH(k, handlers) for (int left = 0; left < (test_size > 1 ? 2 : 1); left++) {
        tl_preconditioner *p = NULL;
        tl_krylov *solver = NULL;
        MPI_Comm_set_errhandler(MPI_COMM_WORLD, handlers[k]);
        communicators_left = left;
        FAILS(NULL, tl_create(MPI_COMM_WORLD, &p), TL_ERR_MEMORY, "no communicator");
        communicators_left = left;
        CHECK_FAILS(tl_krylov_create(MPI_COMM_WORLD, 1, 0, &solver), TL_ERR_MEMORY, tl_krylov_message(NULL),
                    "no communicator");
        MPI_Comm_get_errhandler(MPI_COMM_WORLD, &after);
        CHECK(!p && !solver && after == handlers[k],
              "no handle is made, and the host keeps its error handler");
        MPI_Errhandler_free(&after);
    }
    communicators_left = -1;
}

/* MPI's own supply is used up, but for a few. */
static void no_communicators_for_mumps(void) {
    enum { MOST = 1 << 17, FEW = 12 };
    if (!TLI_HAVE_MUMPS || test_size > 1) return;
    MPI_Comm *held = POOL(MPI_Comm, MOST);
    int count = 0;
    MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
    while (count < MOST && MPI_Comm_dup(MPI_COMM_SELF, &held[count]) == MPI_SUCCESS) count++;
    MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_ARE_FATAL);
    client c = plain_client(laplacian(20, 20));
    if (count < MOST) {
        FAILS(NULL, prepare(&c, ""), TL_ERR_MEMORY, "no communicator");
        for (int k = 0; k < FEW; k++) MPI_Comm_free(&held[--count]);
        FAILS(c.p, try_setup(&c, "local_solver=mumps subdomains=20"), TL_ERR_MEMORY, "no communicators");
    }
    while (count) MPI_Comm_free(&held[--count]);
    check_solves(c, "with communicators again", "local_solver=mumps subdomains=20", 1e-5);
}

static void no_communicators_for_distributed_mumps(void) {
    for (int left = 0; TLI_HAVE_MUMPS && left < 4; left++) {
        client c = plain_client(laplacian(20, 20));
        SUCCEEDS(c.p, prepare(&c, "method=direct coarse_solver=mumps"));
        communicators_left = left;
        FAILS(c.p, tl_setup(c.p, &c.csr), TL_ERR_MEMORY, "no communicators");
        communicators_left = -1;
        check_solves(c, "with communicators again", "", 1e-8);
    }
}

static void returned_errors_are_reported(void) {
    if (test_size == 1) return;
    client c = plain_client(laplacian(20, 20));
    SUCCEEDS(c.p, prepare(&c, ""));
    waits_fail = on_last_rank();
    FAILS(c.p, tl_setup(c.p, &c.csr), TL_ERR_CALLBACK, "MPI failed");
    waits_fail = false;
    check_solves(c, "after an error of MPI", "", 1e-5);
}

static void another_mpi(void) {
#ifdef OPEN_MPI
    pretended_version = "MPICH Version: 4.0.2\nMPICH Release date: unknown";
#else
    pretended_version = "Open MPI v4.1.4";
#endif
    tl_preconditioner *p = NULL;
    FAILS(NULL, tl_create(MPI_COMM_WORLD, &p), TL_ERR_UNSUPPORTED, "the same MPI");
    pretended_version = NULL;
}

static void after_finalize(client *c, tl_krylov *k, double *b, double *x) {
    tl_preconditioner *p = c->p;
    tl_request request;
    const int codes[] = {tl_solve(p, b, x),
                         tl_solve_many(p, TL_PLAIN, 1, b, x, c->rows),
                         tl_apply(p, b, x),
                         tl_apply_many(p, TL_ADJOINT, 1, b, x, c->rows),
                         tl_multiply(p, b, x),
                         tl_setup(p, &c->csr),
                         tl_refresh(p, &c->csr),
                         tl_update(p, &c->csr),
                         tl_advance(p, &c->csr),
                         tl_improve(p, NULL),
                         tl_partition(p, &c->csr, 2, POOL(int32_t, c->rows)),
                         tl_set(p, "overlap=2"),
                         tl_set_numbering(p, 0, NULL, 0),
                         tl_set_near_null(p, 0, 0, NULL, 0),
                         tl_set_coordinates(p, 0, 0, NULL),
                         tl_set_local_solver(p, NULL),
                         tl_set_eigensolver(p, NULL),
                         tl_krylov_next(k, &request),
                         tl_krylov_set(k, ""),
                         tl_krylov_start(k, b, x)};
    EACH(i, codes) CHECK(codes[i] == TL_ERR_STATE, "call %d gave %s", i, tl_error_name(codes[i]));
    CHECK(request.what == TL_DONE && strstr(tl_message(p), "MPI_Finalize") &&
              strstr(tl_krylov_message(k), "MPI_Finalize"),
          "%s; %s", tl_message(p), tl_krylov_message(k));
    CHECK(figure(c, "rows") == c->whole.rows, "the figures can still be read");
    tl_destroy(&c->p);
    tl_krylov_destroy(&k);
}

int main(int argc, char **argv) {
    without_mpi();
    test_begin(&argc, &argv);
    no_communicator_for_a_handle();
    no_communicators_for_mumps();
    no_communicators_for_distributed_mumps();
    returned_errors_are_reported();
    another_mpi();

    client c = plain_client(laplacian(20, 20));
    double *b = take(&c, any_vector(&c, 1), true), *x = take(&c, NULL, false);
    tl_krylov *k = NULL;
    set_up(&c, TLI_HAVE_MUMPS ? "subdomains=6 coarse_solver=mumps" : "subdomains=6");
    CHECK(!tl_krylov_create(MPI_COMM_WORLD, c.rows, 0, &k) && !tl_krylov_start(k, b, x), "%s",
          tl_krylov_message(k));
    int failed = test_end();
    after_finalize(&c, k, b, x);
    without_mpi();
    return failed || test_failures;
}
