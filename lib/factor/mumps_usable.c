#include "factor/mumps_usable.h"

bool tli_mumps_communicators_suffice(tli_comm comm, int *rank) {
    enum { NEEDED = 8 };
    tli_comm spare[NEEDED];
    int made = 0, size;
    while (made < NEEDED && (spare[made] = tli_comm_duplicate(comm, rank, &size))) made++;
    for (int k = 0; k < made; k++) tli_comm_free(&spare[k]);
    return made == NEEDED;
}

int tli_need_mumps(tli_context *h) {
    if (tli_has_mumps(h)) return TL_OK;
    if (h->serial)
        return tli_fail(
            h, TL_ERR_UNSUPPORTED,
            "MUMPS needs MPI, and this handle is serial; choose another solver, or use tl_create");
    if (!TLI_HAVE_MUMPS)
        return tli_fail(h, TL_ERR_UNSUPPORTED,
                        "this build has no MUMPS: install it (on Debian, libmumps-dev) and configure with "
                        "-Dmumps=enabled");
    return tli_fail(h, TL_ERR_UNSUPPORTED,
                    "the program has loaded another version of MUMPS than twolevel was built with; choose "
                    "another solver, or build both with the same MUMPS");
}

#if TLI_HAVE_MUMPS

#include <dmumps_c.h>
#include <pthread.h>
#include <string.h>
#include <zmumps_c.h>

enum { INITIALIZE = -1, END = -2, PRINT_CONTROLS = 4, ROOM_FOR_ANY_VERSION = 1 << 16 };

static bool probed, is_our_version;

/* An instance of any version begins with sym, par, job, comm_fortran and icntl, and gets its version's number
 * when it starts. Another version writes that elsewhere, or writes another. */
#define PROBE(instance_type, call, matches)                                                                  \
    do {                                                                                                     \
        static union {                                                                                       \
            instance_type id;                                                                                \
            char room[ROOM_FOR_ANY_VERSION];                                                                 \
        } probe;                                                                                             \
        probe.id.par = 1;                                                                                    \
        probe.id.comm_fortran = (MUMPS_INT)tli_comm_to_fortran(tli_comm_self());                             \
        probe.id.job = INITIALIZE;                                                                           \
        call(&probe.id);                                                                                     \
        (matches) = is_ours(probe.id.version_number);                                                        \
        memset(probe.id.icntl, 0, PRINT_CONTROLS * sizeof *probe.id.icntl);                                  \
        probe.id.job = END;                                                                                  \
        call(&probe.id);                                                                                     \
    } while (0)

static bool is_ours(const char *version) {
    size_t length = strlen(MUMPS_VERSION);
    return !strncmp(version, MUMPS_VERSION, length) && (!version[length] || version[length] == ' ');
}

/* A host may have brought only one of the two. */
static void probe_both(void) {
    bool real = false, complex_too = false;
    PROBE(DMUMPS_STRUC_C, dmumps_c, real);
    if (real) PROBE(ZMUMPS_STRUC_C, zmumps_c, complex_too);
    is_our_version = real && complex_too;
    __atomic_store_n(&probed, true, __ATOMIC_RELEASE);
}

bool tli_has_mumps(const tli_context *h) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (h->serial) return false;
    /* No instance can start for now, and the attempt to make one will say so. */
    int rank = 0;
    if (!__atomic_load_n(&probed, __ATOMIC_ACQUIRE) &&
        !tli_mumps_communicators_suffice(tli_comm_self(), &rank))
        return true;
    pthread_once(&once, probe_both);
    return is_our_version;
}

#else

bool tli_has_mumps(const tli_context *h) {
    (void)h;
    return false;
}

#endif
