// The framing of a stream, which is enough to find the key after it. With L a length, S a string,
// and [2] or [3] the revision that added a field:
//
//   L nodes, each: S first id (16 bytes), S listpack
//   L entries, L L last id, [2] L L first id, [2] L L highest deleted id, [2] L entries ever added
//   L groups, each:
//     S name, L L last delivered id, [2] L entries read
//     L pending entries, each: id (16), delivery time (8), L deliveries
//     L consumers, each: S name, seen time (8), [3] active time (8), L pending ids (16 each)
#pragma once

#include "engine/codec/rdb_input.h"

// `revision` is 1, 2 or 3. `scratch` holds each string in turn.
bool rdb_stream_skip(struct rdb_input *input, unsigned revision, struct rdb_string *scratch);
