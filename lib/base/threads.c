#include "base/threads.h"

#include <omp.h>

bool tli_inside_region(void) { return omp_in_parallel(); }

int tli_thread(void) { return omp_get_thread_num(); }

typedef struct {
    int count, chunk;
    tli_item_body *body;
    void *data;
} item_loop;

static void share_items(void *data, int thread) {
    const item_loop *loop = data;
#pragma omp for schedule(dynamic, loop->chunk) nowait
    for (int item = 0; item < loop->count; item++) loop->body(loop->data, item, thread);
}

void tli_for_each(int threads, int count, tli_item_body *body, void *data) {
    if (threads <= 1 || count <= 1) {
        for (int item = 0; item < count; item++) body(data, item, 0);
        return;
    }
    tli_run_team(threads, share_items, &(item_loop){count, 1 + count / (64 * threads), body, data});
}

enum { PIECE = 16384 };

typedef struct {
    int count;
    tli_range_body *body;
    void *data;
} range_loop;

static void run_piece(void *data, int piece, int thread) {
    (void)thread;
    const range_loop *loop = data;
    loop->body(loop->data, piece * PIECE, (int)TLI_MIN((int64_t)(piece + 1) * PIECE, loop->count));
}

void tli_for_range(const tli_context *h, int count, tli_range_body *body, void *data) {
    range_loop loop = {count, body, data};
    tli_for_each(h->threads, (int)(((int64_t)count + PIECE - 1) / PIECE), run_piece, &loop);
}
