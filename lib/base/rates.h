/* What the machine's operations cost. Work is counted and never timed, so that choices repeat. Its unit is
 * about a nanosecond of one core, and an entry is one real number of a matrix. bench_solve prints the counted
 * work and flops beside each stage's seconds, to fit the rates again. */
#ifndef TLI_RATES_H
#define TLI_RATES_H

/* Streamed from memory. */
#define TLI_WORK_PER_BYTE 0.11
/* In the dense kernels of a large factorization, and for each entry of its factors. */
#define TLI_DIRECT_PER_FLOP 0.03
#define TLI_DIRECT_PER_FACTOR_ENTRY 12.0
/* Of one message between nodes. A reduction takes one for each doubling of the ranks. */
#define TLI_WORK_PER_MESSAGE 2000.0
/* Of a product with A and a Krylov method's own passes. */
#define TLI_KRYLOV_PER_ENTRY 1.3
#define TLI_KRYLOV_PER_ROW 20.0

/* Work that nobody notices in a set-up. */
#define TLI_SMALL_WORK 5e7

#endif
