/* Dependencies other than those of the build. This program stands in for the controls of the threaded BLAS
 * libraries, and for routines with other integers. */
#include <dlfcn.h>

#include "client.h"

enum { LOOPS = 5, UNSET = -1, METIS_OPTIONS = 40 };

static int mkl = 6, flexiblas = 7;
static int64_t blis = 8, blis_way[LOOPS] = {UNSET, UNSET, UNSET, UNSET, UNSET};
static bool wide_lapack, other_metis;

#define DEFINE(signature)                                                                                    \
    signature;                                                                                               \
    signature

// clang-format off
DEFINE(int MKL_Get_Max_Threads(void)) { return mkl; }
DEFINE(void MKL_Set_Num_Threads(int threads)) { mkl = threads; }
DEFINE(int flexiblas_get_num_threads(void)) { return flexiblas; }
DEFINE(void flexiblas_set_num_threads(int threads)) { flexiblas = threads; }
DEFINE(int64_t bli_thread_get_num_threads(void)) { return blis; }
DEFINE(int64_t bli_thread_get_jc_nt(void)) { return blis_way[0]; }
DEFINE(int64_t bli_thread_get_pc_nt(void)) { return blis_way[1]; }
DEFINE(int64_t bli_thread_get_ic_nt(void)) { return blis_way[2]; }
DEFINE(int64_t bli_thread_get_jr_nt(void)) { return blis_way[3]; }
DEFINE(int64_t bli_thread_get_ir_nt(void)) { return blis_way[4]; }
DEFINE(void bli_thread_set_num_threads(int64_t threads)) { blis = threads; }
DEFINE(void bli_thread_set_ways(int64_t jc, int64_t pc, int64_t ic, int64_t jr, int64_t ir)) {
    memcpy(blis_way, (int64_t[]){jc, pc, ic, jr, ir}, sizeof blis_way);
}

DEFINE(void ilaver_(void *major, void *minor, void *patch)) {
    void *parts[] = {major, minor, patch};
    EACH(k, parts) memset(parts[k], 0, wide_lapack ? sizeof(int64_t) : sizeof(int32_t));
}

DEFINE(int METIS_SetDefaultOptions(int64_t *options)) {
    int (*real)(int64_t *);
    *(void **)&real = dlsym(RTLD_NEXT, "METIS_SetDefaultOptions");
    int status = real(options);
    /* The second half of the room is filled by a METIS with wide indices, and by no other. */
    for (int k = METIS_OPTIONS / 2; other_metis && k < METIS_OPTIONS; k++) options[k] = ~options[k];
    return status;
}
// clang-format on

static void note_threads(void *data, const char *stage, int iteration, double residual) {
    (void)stage, (void)residual;
    if (iteration >= 0) return;
    int64_t counts[] = {mkl, flexiblas, blis, blis_way[0], blis_way[2]}, *most = data;
    EACH(k, counts) if (counts[k] > *most) *most = counts[k];
}

static int64_t threads_during_setup(const char *options) {
    client c = plain_client(laplacian(20, 20));
    int64_t most = 0;
    SUCCEEDS(c.p, prepare(&c, options));
    SUCCEEDS(c.p, tl_set_monitor(c.p, note_threads, &most));
    check_solves(c, "beside other libraries", "", 1e-5);
    return most;
}

static void every_blas_is_held(void) {
    CHECK(threads_during_setup("") == 1, "a BLAS keeps its threads");
    CHECK(mkl == 6 && flexiblas == 7 && blis == 8 && blis_way[0] == UNSET, "the counts are restored");
    CHECK(threads_during_setup("hold_blas=off") == 8, "hold_blas=off holds a BLAS");
    bli_thread_set_num_threads(UNSET);
    bli_thread_set_ways(2, 1, 3, 1, 1);
    CHECK(threads_during_setup("") == 1, "BLIS keeps the threads of its loops");
    CHECK(blis == UNSET && blis_way[0] == 2 && blis_way[2] == 3, "the loops' counts are restored");
}

static void other_integers_are_refused(void) {
    tl_preconditioner *p = NULL;
    wide_lapack = true;
    FAILS(NULL, tl_create(MPI_COMM_WORLD, &p), TL_ERR_UNSUPPORTED, "64-bit integers");
    wide_lapack = false;
    other_metis = true;
    FAILS(NULL, tl_create_serial(&p), TL_ERR_UNSUPPORTED, "METIS");
    other_metis = false;
    CHECK(!p, "no handle is made");
}

int main(int argc, char **argv) {
    static const test_case cases[] = {CASE(every_blas_is_held), CASE(other_integers_are_refused)};
    return test_main(argc, argv, cases, COUNT(cases));
}
