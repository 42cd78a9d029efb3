#include "base/floats.h"

#include <fenv.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__)

/* fegetenv and fesetenv move the whole state of the x87 unit, and take ten times as long as this.
 * That unit is all but idle, so its words are written only if they differ. */
#include <xmmintrin.h>

enum { SSE_DEFAULT = 0x1f80, X87_DEFAULT = 0x37f };
/* The six flags of either unit, and with them the x87's stack fault and pending trap. */
enum { EXCEPTIONS = 0x3f, X87_FLAGS = 0xff };

typedef struct {
    unsigned sse;
    uint16_t x87_control, x87_flags;
} environment;

static environment read_environment(void) {
    uint16_t control, status;
    __asm__ volatile("fnstcw %0; fnstsw %1" : "=m"(control), "=m"(status));
    return (environment){_mm_getcsr(), control, status & X87_FLAGS};
}

static void change_environment(environment from, environment to) {
    if (from.sse != to.sse) _mm_setcsr(to.sse);
    if (from.x87_control == to.x87_control && from.x87_flags == to.x87_flags) return;
    fenv_t x87;
    __asm__ volatile("fnstenv %0" : "=m"(x87));
    x87.__control_word = to.x87_control;
    x87.__status_word = (x87.__status_word & ~X87_FLAGS) | to.x87_flags;
    __asm__ volatile("fldenv %0" : : "m"(x87));
}

/* The host's flags may stay up: nothing here reads them. */
static void save_and_reset(environment *saved) {
    *saved = read_environment();
    change_environment(*saved, (environment){SSE_DEFAULT | (saved->sse & EXCEPTIONS), X87_DEFAULT,
                                             saved->x87_flags & EXCEPTIONS});
}

static void restore(const environment *saved) { change_environment(read_environment(), *saved); }

#else

typedef fenv_t environment;

static void save_and_reset(environment *saved) {
    fegetenv(saved);
    fesetenv(FE_DFL_ENV);
}

static void restore(const environment *saved) { fesetenv(saved); }

#endif

tli_floats tli_use_floats(tli_floats wanted) {
    static _Thread_local struct {
        tli_floats in_force;
        environment hosts;
    } thread;
    tli_floats before = thread.in_force;
    if (wanted == before) return before;
    thread.in_force = wanted;
    if (wanted == TLI_OWN_FLOATS)
        save_and_reset(&thread.hosts);
    else
        restore(&thread.hosts);
    return before;
}
