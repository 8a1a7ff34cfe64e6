// Redis's patterns: *, ?, [abc], [^abc], [a-z], and a backslash before a literal byte.
#pragma once

#include "engine/base/slice.h"

// Neither recurses, and both take at most pattern length * subject length steps.
bool glob_match(struct slice pattern, struct slice subject);
bool glob_match_any_case(struct slice pattern, struct slice subject);
