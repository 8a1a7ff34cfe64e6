// The keys of a reading, printed to standard output in the format that --format names.
#pragma once

#include "tools/arguments/options.h"

#define DUMP_FORMATS "jsonl|csv|resp"
#define GET_FORMATS DUMP_FORMATS "|raw"

// Prints the key `only_key`, or all if that is NULL, and counts them. After a failure the keys
// before it have been printed.
bool listing_print(const struct invocation *invocation, const char *formats, const char *only_key,
                   uint64_t *count, struct error *error);
