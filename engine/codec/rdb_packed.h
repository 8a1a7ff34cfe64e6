// The encodings that keep many elements in one RDB string. Each function validates the string,
// offers it to the visitor if the engine can hold it as it is, and else hands over its elements.
#pragma once

#include "engine/codec/rdb_visitor.h"

// Which packed items make up one element.
enum rdb_tuple {
    RDB_TUPLE_MEMBER,
    RDB_TUPLE_SCORED,   // member, score
    RDB_TUPLE_FIELD,    // field, value
    RDB_TUPLE_EXPIRING, // field, value, expiry or 0
};

typedef bool rdb_unpack_function(struct slice bytes, enum rdb_tuple tuple,
                                 const struct rdb_visitor *visitor, struct error *error);

rdb_unpack_function rdb_unpack_listpack;
rdb_unpack_function rdb_unpack_ziplist;
rdb_unpack_function rdb_unpack_intset; // RDB_TUPLE_MEMBER only
rdb_unpack_function rdb_unpack_zipmap; // RDB_TUPLE_FIELD only

// Sets the score of an element that has its member. Refuses NaN and whatever else is no number.
bool rdb_parse_score(struct slice text, struct rdb_element *element, struct error *error);
