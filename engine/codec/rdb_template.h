// A *template* is a list of field names that a file states once, for the hashes that share it. With
// L a length and S a string:
//
//   the template   L id, L count, and that many S
//   type 30        S listpack of the id, and then a value for each field
//   type 32        L id, and then an S for each field
#pragma once

#include "engine/codec/rdb_input.h"
#include "engine/codec/rdb_visitor.h"
#include "engine/types/stream_index.h"

// Zeroed, it has none.
struct rdb_templates {
    struct stream_index by_id; // for its ordered map from numbers to pointers
};

void rdb_templates_release(struct rdb_templates *templates);
bool rdb_templates_read(struct rdb_templates *templates, struct rdb_input *input,
                        struct rdb_string *scratch);
// Hands the visitor the fields of a hash of either type. `templates` may be NULL.
bool rdb_templates_parse_hash(const struct rdb_templates *templates, struct rdb_input *input,
                              uint8_t type, const struct rdb_visitor *visitor,
                              struct rdb_string *scratch);
