/* The floating-point environment: traps, flags and rounding.
 *
 * The library compares NaN and divides by zero on purpose, and so do its dependencies. So it computes in the
 * default environment, and each thread gets the host's back, flags included, before any of the host's code
 * runs on it again. */
#ifndef TLI_FLOATS_H
#define TLI_FLOATS_H

typedef enum { TLI_HOSTS_FLOATS, TLI_OWN_FLOATS } tli_floats;

/* Puts this environment in force on the calling thread, and returns the one that was. */
tli_floats tli_use_floats(tli_floats wanted);

static inline void tli_restore_floats(const tli_floats *before) { tli_use_floats(*before); }

#define TLI_SCOPE_WITH_FLOATS(wanted)                                                                        \
    tli_floats floats_before __attribute__((cleanup(tli_restore_floats), unused)) = tli_use_floats(wanted)
/* The rest of this scope is the library's. Each public call that touches a float begins with it. */
#define TLI_GUARD_FLOATS TLI_SCOPE_WITH_FLOATS(TLI_OWN_FLOATS)
/* The rest of this scope is the host's. */
#define TLI_UNGUARD_FLOATS TLI_SCOPE_WITH_FLOATS(TLI_HOSTS_FLOATS)

#endif
