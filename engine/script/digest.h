// The SHA-1 by which clients name a script.
#pragma once

#include "engine/base/slice.h"

enum {
    SCRIPT_DIGEST_LENGTH = 40
};

struct script_digest {
    char hex[SCRIPT_DIGEST_LENGTH]; // in lower case, with no NUL
};

struct script_digest script_digest_of(struct slice bytes);

static inline struct slice script_digest_slice(const struct script_digest *digest) {
    return slice_of(digest->hex, sizeof digest->hex);
}
