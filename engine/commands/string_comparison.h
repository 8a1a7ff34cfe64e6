// The conditions on a string's value, which SET and DELEX share.
#pragma once

#include "engine/commands/call.h"

struct comparison {
    bool wants_equal;
    bool by_digest;
    struct slice operand;
};

// Whether `word` is IFEQ, IFNE, IFDEQ or IFDNE. If so, it sets all but the operand.
bool comparison_parse(struct slice word, struct comparison *comparison);
// `entry` is a string, or NULL for a missing key, which equals nothing. Replies with an error if it
// returns false.
bool comparison_evaluate(struct call *call, const struct comparison *comparison,
                         const struct entry *entry, bool *holds);
