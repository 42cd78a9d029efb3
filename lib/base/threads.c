#include "base/threads.h"

#include <omp.h>
#include <string.h>

bool tli_inside_region(void) { return omp_in_parallel(); }

int tli_thread(void) { return omp_get_thread_num(); }

void tli_for_each(int threads, int count, tli_item_body *body, void *data) {
    if (threads <= 1 || count <= 1) {
        for (int item = 0; item < count; item++) body(data, item, 0);
        return;
    }
#pragma omp parallel for num_threads(threads) schedule(dynamic, 1 + count / (64 * threads))
    for (int item = 0; item < count; item++) body(data, item, omp_get_thread_num());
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

typedef struct {
    char *to;
    const char *from;
    size_t size;
} copy;

static void copy_range(void *data, int begin, int end) {
    const copy *c = data;
    memcpy(c->to + begin * c->size, c->from + begin * c->size, (size_t)(end - begin) * c->size);
}

void tli_parallel_copy(const tli_context *h, void *to, const void *from, int count, size_t size) {
    tli_for_range(h, count, copy_range, &(copy){to, from, size});
}
