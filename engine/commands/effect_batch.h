// Logs any number of elements as effects of the form "NAME key element ...", each of a bounded
// size.
#pragma once

#include "engine/commands/call.h"

enum {
    EFFECT_BATCH_WORDS = 256
};

// The fields are private.
struct effect_batch {
    struct call *call;
    size_t count;
    struct slice words[EFFECT_BATCH_WORDS]; // after the key, only lengths until they are logged
    struct buffer copies;
};

void effect_batch_start(struct effect_batch *batch, struct call *call, struct slice name,
                        struct slice key);
// These two copy their arguments.
void effect_batch_add(struct effect_batch *batch, struct slice element);
void effect_batch_add_scored(struct effect_batch *batch, double score, struct slice member);
// Logs what is left. A batch without elements logs nothing.
void effect_batch_finish(struct effect_batch *batch);
