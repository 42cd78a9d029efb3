/* Keeps METIS from the host's signals.
 *
 * METIS reports its errors to itself by raising SIGABRT and SIGTERM, and takes both for as long as it runs.
 * A batch system's SIGTERM would be swallowed, or crash the thread that receives it. */
#ifndef TLI_METIS_SIGNALS_H
#define TLI_METIS_SIGNALS_H

/* Returns call(data), which is one call of METIS, with the host's actions in force during and after it. For
 * one thread at a time. The call may be repeated. */
int tli_shield_signals(int (*call)(void *data), void *data);
/* The same for a call of another library, which may call METIS. It is neither repeated nor cut short. */
int tli_shield_signals_around(int (*call)(void *data), void *data);

#endif
