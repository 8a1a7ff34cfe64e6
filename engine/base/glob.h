// Redis's patterns: *, ?, [abc], [^abc], [a-z], and a backslash before a literal byte.
#pragma once

#include "engine/base/slice.h"

// Neither recurses, and both take at most pattern length * subject length steps.
bool glob_match(struct slice pattern, struct slice subject);
bool glob_match_any_case(struct slice pattern, struct slice subject);

enum {
    GLOB_MAX_WILD_LENGTH = 256
};
#define GLOB_TOO_COSTLY "the pattern has more than 256 bytes from its first * or [ on"

// Whether a match takes at most about GLOB_MAX_WILD_LENGTH steps for each byte of any subject. Ask
// it of every pattern from outside.
bool glob_is_affordable(struct slice pattern);
