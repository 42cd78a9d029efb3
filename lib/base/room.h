/* The limits that the system sets on the memory of this process. They are read from Linux's /proc and /sys;
 * elsewhere there are none. */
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
/* Under ulimit -v and ulimit -d. */
tli_room tli_address_room(void);
/* Whether so many more bytes could be mapped now. */
bool tli_can_map(size_t bytes);

/* The folder that holds proc and sys: "", but for tests. */
extern const char *tli_system_root;

#endif
