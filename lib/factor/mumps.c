#include "factor/mumps.h"

#include "base/memory.h"
#include "factor/mumps_usable.h"
#include "sparse/metis_calls.h"

#if TLI_COMPLEX
#define CALL zmumps_c
#else
#define CALL dmumps_c
#endif
/* The manual counts from 1. */
#define ICNTL(k) icntl[(k)-1]
#define CNTL(k) cntl[(k)-1]
#define KEEP(k) keep[(k)-1]
#define INFO(k) info[(k)-1]
#define RINFO(k) rinfo[(k)-1]
#define INFOG(k) infog[(k)-1]

enum { INITIALIZE = -1, END = -2, ANALYSE = 1, FACTORIZE = 2, SOLVE = 3, MEGABYTE = 1000000 };
enum { LEAST_RECORDS = 1000 };

static int run(tli_mumps *m, int job) {
    m->id.job = job;
    CALL(&m->id);
    return m->id.INFOG(1);
}

static int analyse(void *mumps) { return run(mumps, ANALYSE); }

static bool short_of_workspace(int error) {
    return error == -8 || error == -9 || error == -14 || error == -17 || error == -20;
}

static int failed(const tli_mumps *m, const char *what) {
    int error = m->id.INFOG(1);
    bool memory = short_of_workspace(error) || error == -5 || error == -7 || error == -11 || error == -13 ||
                  error == -19;
    bool singular = error == -6 || error == -10;
    return tli_fail(m->h,
                    memory     ? TL_ERR_MEMORY
                    : singular ? TL_ERR_SINGULAR
                               : TL_ERR_CALLBACK,
                    "MUMPS failed to %s a matrix of %d rows: %s (INFOG(1)=%d, INFOG(2)=%d)", what,
                    (int)m->id.n,
                    memory     ? "it is short of memory; use more ranks or more levels"
                    : singular ? "it is singular"
                               : "see its manual",
                    error, (int)m->id.INFOG(2));
}

static void give_entries(tli_mumps_state *id, const tli_mumps_matrix *A) {
    id->nnz_loc = A->count;
    id->irn_loc = A->row;
    id->jcn_loc = A->column;
    id->a_loc = (void *)A->value;
}

int FN(mumps_analyse)(tli_context *h, tli_comm comm, const tli_mumps_matrix *A, tli_mumps *m) {
    *m = (tli_mumps){.h = h, .comm = comm};
    int rank = 0;
    if (!h->serial && !tli_mumps_communicators_suffice(comm, &rank))
        return tli_fail(h, TL_ERR_MEMORY,
                        "MPI has no communicators left for another instance of MUMPS; use fewer subdomains, "
                        "or another solver");
    if (tli_need_mumps(h)) return tli_status(h);
    tli_mumps_state *id = &m->id;
    id->comm_fortran = (MUMPS_INT)tli_comm_to_fortran(comm);
    id->par = 1;
    id->sym = A->symmetric ? 2 : 0;
    if (run(m, INITIALIZE) < 0) return failed(m, "start on");
    m->open = true;
    id->ICNTL(1) = id->ICNTL(2) = id->ICNTL(3) = id->ICNTL(4) = 0; /* silent; negative units can abort */
    id->ICNTL(13) = 1; /* no ScaLAPACK: it cannot find null pivots */
    id->ICNTL(18) = 3; /* distributed entries */
    id->ICNTL(24) = 1;
    id->ICNTL(28) = 1; /* rank 0 finds the ordering, so only it may call METIS */
    /* Each rank keeps buffers of so many entries for each other rank: 5 MB by default, however many they are.
     */
    id->KEEP(39) = TLI_MAX(LEAST_RECORDS, id->KEEP(39) / h->size);
    id->n = A->n;
    give_entries(id, A);
    return (rank ? analyse(m) : tli_call_user_of_metis(analyse, m)) < 0 ? failed(m, "analyse") : TL_OK;
}

/* MUMPS gives a large count in millions, and negated. */
static double count_of(MUMPS_INT info) { return info < 0 ? -1e6 * info : info; }

tli_mumps_counts FN(mumps_counts)(const tli_mumps *m, bool factorized) {
    const tli_mumps_state *id = &m->id;
    return (tli_mumps_counts){PARTS * PARTS * (factorized ? id->RINFO(3) : id->RINFO(1)),
                              count_of(factorized ? id->INFO(27) : id->INFO(3)),
                              (double)id->INFO(15) * MEGABYTE};
}

int FN(mumps_factor)(tli_mumps *m, const tli_mumps_matrix *A, double null_pivot) {
    tli_mumps_state *id = &m->id;
    id->CNTL(3) = null_pivot;
    give_entries(id, A);

    /* Its estimate is booked first, so that max_memory stops it before it allocates. */
    int64_t bytes = (int64_t)id->INFO(15) * MEGABYTE;
    int refused = tli_account(m->h, bytes - m->booked);
    m->booked = bytes;
    tli_comm_reduce(m->comm, &refused, 1, TLI_MAX_INT);
    if (refused) return refused;
    for (int tries = 0; short_of_workspace(run(m, FACTORIZE)) && tries < 8; tries++)
        id->ICNTL(14) = 2 * id->ICNTL(14) + 10;
    return id->INFOG(1) < 0 ? failed(m, "factorize") : TL_OK;
}

bool FN(mumps_shows_both_signs)(const tli_mumps *m) {
    if (TLI_COMPLEX || !m->id.sym) return false;
    MUMPS_INT negative = m->id.INFOG(12), null = m->id.INFOG(28);
    return negative > null && negative + null < m->id.n;
}

int FN(mumps_solve)(tli_mumps *m, bool transposed) {
    m->id.ICNTL(9) = !transposed;
    return run(m, SOLVE) < 0 ? failed(m, "solve with") : TL_OK;
}

void FN(mumps_close)(tli_mumps *m) {
    if (m->open && tli_comm_running()) run(m, END);
    if (m->booked) tli_account(m->h, -m->booked);
    m->open = false;
    m->booked = 0;
}

typedef struct {
    tli_arena arena;
    tli_mumps mumps;
} local_factors;

static void local_release(void *data, void *factors) {
    (void)data;
    local_factors *f = factors;
    FN(mumps_close)(&f->mumps);
    tli_release(&f->arena);
}

static int local_factor(void *data, const tl_matrix *A, void **factors) {
    tli_context *h = data;
    TLI_SCRATCH(scratch, h);
    if (*factors) local_release(data, *factors);
    tli_arena arena = {.h = h};
    local_factors *f = *factors = TLI_ZERO(&arena, local_factors, 1);
    if (!f) return tli_status(h);
    f->arena = arena;
    const int *start = A->row_start, *column = A->column;
    int n = (int)A->rows;
    tli_mumps_matrix M = {n,
                          start[n],
                          TLI_NEW(&scratch, MUMPS_INT, start[n]),
                          TLI_NEW(&scratch, MUMPS_INT, start[n]),
                          (scalar *)A->value,
                          false};
    if (!M.row || !M.column) return tli_status(h);
    for (int i = 0; i < n; i++)
        for (int k = start[i]; k < start[i + 1]; k++) M.row[k] = i + 1, M.column[k] = column[k] + 1;
    if (!M.count) return TL_ERR_SINGULAR;
    int status = FN(mumps_analyse)(h, h->serial ? NULL : tli_comm_self(), &M, &f->mumps);
    if (!status) status = FN(mumps_factor)(&f->mumps, &M, 1e-15);
    return status ? status : f->mumps.id.INFOG(28) ? TL_ERR_SINGULAR : TL_OK;
}

static int local_solve(void *data, void *factors, int op, int count, void *x) {
    (void)data;
    tli_mumps *m = &((local_factors *)factors)->mumps;
    m->id.rhs = x;
    m->id.nrhs = count;
    m->id.lrhs = m->id.n;
    return op == TL_ADJOINT ? TL_ERR_UNSUPPORTED : FN(mumps_solve)(m, op == TL_TRANSPOSE);
}

tl_local_solver FN(mumps_local_solver)(tli_context *h) {
    return (tl_local_solver){h, 0, local_factor, local_solve, local_release};
}
