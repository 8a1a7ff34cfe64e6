// The values that can be read and shown, but that the engine cannot hold. With L a length and S a
// string:
//
//   Redis's array        L count, L has a position, [L position], and that many:
//                          L index, L kind, then S, an integer (8) or a double (8)
//   Valkey's path hash   L count, and that many: S path, L count, and that many: S field, S value
//   KeyDB's cron job     S script, start (8), interval (8), L and that many keys,
//                        L and that many arguments
#pragma once

#include "engine/codec/rdb_format.h"
#include "engine/codec/rdb_input.h"
#include "engine/codec/rdb_visitor.h"

static inline bool rdb_content_is_foreign(enum rdb_content content) {
    return content == RDB_CONTENT_ARRAY || content == RDB_CONTENT_OTHER;
}

// These take one of the three types above. The first hands the visitor only the elements.
bool rdb_foreign_parse(struct rdb_input *input, uint8_t type, const struct rdb_visitor *visitor,
                       struct rdb_string *scratch);
// Sets ERROR_UNSUPPORTED, with the type's name.
bool rdb_foreign_refuse(uint8_t type, struct error *error);
