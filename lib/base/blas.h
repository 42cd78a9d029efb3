/* What the BLAS of this process does with threads and memory. It can change after the build, so all is
 * asked at run time. */
#ifndef TLI_BLAS_H
#define TLI_BLAS_H

#include <stdbool.h>
#include <stdint.h>

/* Holds a threaded BLAS to one thread, until the matching call with `hold` false. */
void tli_hold_blas(bool hold);
/* False for the serial OpenBLAS, which gives wrong results when two threads call it. */
bool tli_blas_thread_safe(void);

/* OpenBLAS maps about so many bytes for each thread that calls it, and tries for ever if it cannot. */
enum { TLI_BLAS_BUFFER = 130 << 20 };
/* What it has still to map for so many threads. */
int64_t tli_blas_bytes_to_map(int threads);
/* Has it map them now, while the lack of room can still be reported. */
bool tli_blas_map_buffers(int threads);

/* Whether the BLAS or LAPACK that was loaded takes 64-bit integers, which this library does not pass. */
bool tli_blas_has_wide_integers(void);

#endif
