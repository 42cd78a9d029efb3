/* From the caller's labels to consecutive global numbers. Each label has a home rank, chosen by its hash,
 * that hears who owns it and answers those who ask. No rank holds more than its share of the labels. */
#include "api/input.h"
#include "base/exchange.h"
#include "base/random.h"

/* A claim to a label, or with the value -1 a question. */
typedef struct {
    int64_t label, value;
} note;

/* Reads the notes at their home, and answers each with the value of the first claim to its label. */
static void answer(tli_arena *a, const tli_mail *mail, bool shared, int64_t *answers) {
    tli_context *h = a->h;
    const note *notes = mail->received;
    tli_index_map known = {.arena = a};
    int64_t *value = TLI_NEW(a, int64_t, tli_items(&mail->from));
    int *claimant = TLI_NEW(a, int, tli_items(&mail->from));
    for (int asking = 0; asking < 2; asking++)
        for (int p = 0; p < mail->from.count; p++)
            for (int64_t k = mail->from.start[p]; k < mail->from.start[p + 1] && !tli_status(h); k++) {
                if ((notes[k].value < 0) != asking) continue;
                int count = known.count, rank = mail->from.rank[p];
                int at = asking ? tli_index_find(&known, notes[k].label)
                                : tli_index_insert(&known, notes[k].label);
                if (at < 0) {
                    tli_fail(h, TL_ERR_MATRIX,
                             "label %lld, an index on rank %d, is owned by nobody: no rank has it as a row",
                             (long long)notes[k].label, rank);
                    return;
                }
                if (at == count) value[at] = notes[k].value;
                if (!asking && at < count && (!shared || claimant[at] == rank))
                    tli_fail(h, TL_ERR_MATRIX, "label %lld is owned twice, by rank %d and by rank %d%s",
                             (long long)notes[k].label, claimant[at], rank,
                             claimant[at] == rank ? ""
                                                  : "; rows that several ranks add to need TL_SHARED_ROWS");
                claimant[at] = rank;
                answers[k] = value[at];
            }
}

tli_agreed tli_consult_labels(tli_context *h, int count, const int64_t *label, bool shared, int64_t *value) {
    TLI_SCRATCH(scratch, h);
    note *notes = TLI_NEW(&scratch, note, count);
    int *home = TLI_NEW(&scratch, int, count);
    for (int k = 0; k < count && !tli_status(h); k++) {
        notes[k] = (note){label[k], value[k]};
        home[k] = (int)(tli_hash((uint64_t)label[k] >> 6) % (uint64_t)h->size);
    }
    tli_mail mail;
    if (tli_route(&scratch, count, home, notes, sizeof *notes, &mail)) return h->status;
    int64_t *answers = TLI_NEW(&scratch, int64_t, tli_items(&mail.from)),
            *replies = TLI_NEW(&scratch, int64_t, count);
    tli_request *requests = tli_new_requests(&scratch, &mail.from, &mail.to, sizeof *answers);
    if (!tli_status(h)) answer(&scratch, &mail, shared, answers);
    if (tli_agree(h)) return h->status;
    tli_comm_wait(tli_post(h, &mail.from, answers, &mail.to, replies, sizeof *answers, requests), requests);
    for (int k = 0; k < count; k++) value[mail.sent[k]] = replies[k];
    return TL_OK;
}

/* Gives a local index to each label among the columns. */
static void index_labels(tli_input *in) {
    tli_context *h = in->arena->h;
    for (int i = 0; i < in->rows && !tli_status(h); i++)
        if (tli_index_insert(&in->labels, in->numbering->label[i]) != i)
            tli_fail(h, TL_ERR_MATRIX, "label %lld is owned twice by rank %d",
                     (long long)in->numbering->label[i], h->rank);
    for (int64_t k = 0, end = in->rows ? tli_input_start(in, in->rows) : 0; k < end && !tli_status(h); k++)
        tli_index_insert(&in->labels, tli_input_raw_column(in, k));
}

tli_agreed tli_resolve_labels(tli_input *in) {
    tli_context *h = in->arena->h;
    bool by_label = tli_input_has_labels(in);
    if (by_label) index_labels(in);
    int count = by_label ? in->labels.count : (int)in->numbering->count;
    const int64_t *label = by_label ? in->labels.number : in->numbering->label;
    int64_t *number = in->number = TLI_NEW(in->arena, int64_t, count);
    in->owned_row = TLI_NEW(in->arena, int, in->rows);
    if (tli_agree(h)) return h->status;

    /* Of the ranks that share a row, the lowest owns it. */
    for (int i = 0; i < count; i++) number[i] = i < in->rows ? h->rank : -1;
    if (in->numbering->flags & TL_SHARED_ROWS && tli_consult_labels(h, in->rows, label, true, number))
        return h->status;
    in->owned = 0;
    for (int i = 0; i < in->rows; i++) {
        if (number[i] == h->rank) in->owned_row[in->owned++] = i;
        number[i] = -1;
    }
    in->ranges = tli_ranges(in->arena, in->owned);
    if (!in->ranges) return h->status;
    for (int k = 0; k < in->owned; k++) number[in->owned_row[k]] = in->ranges[h->rank] + k;
    return tli_consult_labels(h, count, label, false, number);
}
