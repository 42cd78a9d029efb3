/* What the BLAS of this process does with threads and memory. It can change after the build, so all is
 * asked at run time. */
#ifndef TLI_BLAS_H
#define TLI_BLAS_H

#include <stdbool.h>
#include <stddef.h>

/* Holds a threaded BLAS to one thread, until the matching call with `hold` false. */
void tli_hold_blas(bool hold);
/* False for the serial OpenBLAS, which gives wrong results when two threads call it. */
bool tli_blas_thread_safe(void);

#endif
