#include "engine/commands/effect_batch.h"

enum {
    LEADING_WORDS = 2,
    FLUSH_BYTES = 64 * 1024,
};

_Static_assert(EFFECT_BATCH_WORDS % 2 == 0, "a score and its member must fit together");

void effect_batch_start(struct effect_batch *batch, struct call *call, struct slice name,
                        struct slice key) {
    batch->call = call;
    batch->count = LEADING_WORDS;
    batch->words[0] = name;
    batch->words[1] = key;
    batch->copies = (struct buffer){0};
}

static void flush(struct effect_batch *batch) {
    const char *next = buffer_slice(&batch->copies).data;
    for (size_t index = LEADING_WORDS; index < batch->count; index++) {
        batch->words[index].data = next;
        next += batch->words[index].length;
    }
    call_log(batch->call, batch->count, batch->words);
    batch->count = LEADING_WORDS;
    batch->copies.length = 0;
}

static void hold(struct effect_batch *batch, struct slice word) {
    buffer_append(&batch->copies, word);
    batch->words[batch->count++].length = word.length;
}

void effect_batch_add(struct effect_batch *batch, struct slice element) {
    hold(batch, element);
    if (batch->count == EFFECT_BATCH_WORDS || batch->copies.length >= FLUSH_BYTES) {
        flush(batch);
    }
}

void effect_batch_add_scored(struct effect_batch *batch, double score, struct slice member) {
    struct digits digits;
    hold(batch, number_format_double(score, &digits));
    effect_batch_add(batch, member);
}

void effect_batch_finish(struct effect_batch *batch) {
    if (batch->count > LEADING_WORDS) {
        flush(batch);
    }
    buffer_release(&batch->copies);
}
