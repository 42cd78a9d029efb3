/* The limits that the system sets on this process. They are read from Linux's /proc and /sys, at tens of
 * microseconds each; elsewhere there are none. */
#ifndef TLI_ROOM_H
#define TLI_ROOM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* In bytes. Both are INT64_MAX where there is no limit. */
typedef struct {
    int64_t limit, left;
} tli_room;

/* The tightest of this process's control group and those above it, of version 1 or 2. Cached files, which
 * the kernel can drop, do not count as used. */
tli_room tli_container_room(void);
/* The node's memory; and what can be had of it without swapping, or INT64_MAX if that is not known. */
int64_t tli_physical_memory(void);
int64_t tli_available_memory(void);
/* What can be had at all, within the container and with the swap space, before a process is killed. */
int64_t tli_memory_left(void);

/* Under ulimit -v and ulimit -d. The first of the two reads no file. */
bool tli_address_space_is_limited(void);
tli_room tli_address_room(void);
/* Whether so many more bytes could be mapped now. */
bool tli_can_map(size_t bytes);

/* The whole cores that the control groups' quota of time amounts to: at least 1, or INT_MAX without one. */
int tli_cpu_quota(void);
/* Whether this process is the child of a fork, and still runs its parent's program. */
bool tli_forked_without_exec(void);

/* The folder that holds proc and sys: "", but for tests. */
extern const char *tli_system_root;

#endif
