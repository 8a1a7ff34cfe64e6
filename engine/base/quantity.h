// Sizes and spans of time as people type them. Neither may be negative. A failure's message says
// what is wrong and gives an example; it does not repeat the text.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "engine/base/slice.h"

// Such as "4096", "1.5GB", "512Mi" or "1 gb", in any case. As in Redis, k, m and g are powers of
// 1000, and kb, mb and gb are powers of 1024, as Ki and KiB are. Part of a byte is dropped.
bool quantity_parse_size(struct slice text, int64_t *bytes, struct error *error);

// In microseconds.
#define SPAN_MICROSECOND INT64_C(1)
#define SPAN_MILLISECOND INT64_C(1000)
#define SPAN_SECOND INT64_C(1000000)
#define SPAN_MINUTE INT64_C(60000000)

// Such as "90", "7d", "1.5h", "1h30m" or "10 minutes", as a count of `unit`, which is one of the
// four above. A bare number is taken as that count. A span that is not a whole count is refused
// and not rounded, because 0 often means "never". A day is 24 hours, and a year is 365 days.
bool quantity_parse_span(struct slice text, int64_t unit, int64_t *count, struct error *error);

// After a failure of either: whether the text was nothing like a size or a span, so that the
// message has only examples and no cause.
bool quantity_was_unrecognised(const struct error *error);
