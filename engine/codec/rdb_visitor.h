// What the RDB parser tells its caller about a value: the content, whichever form it was stored in.
// Every slice is valid only during the call that gets it.
#pragma once

#include "engine/base/error.h"
#include "engine/codec/rdb_stream_piece.h"
#include "engine/types/entry.h"

enum rdb_content {
    RDB_CONTENT_STRING,
    RDB_CONTENT_LIST,
    RDB_CONTENT_SET,
    RDB_CONTENT_ZSET,
    RDB_CONTENT_HASH,
    RDB_CONTENT_STREAM, // it comes as pieces, not as elements
    RDB_CONTENT_MODULE,
    // The engine cannot hold these two.
    RDB_CONTENT_ARRAY, // an element's member is its index
    RDB_CONTENT_OTHER, // a type of one fork, as the list of its strings and numbers
};

struct rdb_module {
    char name[10];
    unsigned version; // of the module's own format
};

struct rdb_outline {
    enum rdb_content content;
    // How many elements to make room for, or 0. It is never more than the bytes at hand could hold.
    size_t expected;
    struct rdb_module module; // for RDB_CONTENT_MODULE
};

// A string is one element.
struct rdb_element {
    struct slice member; // of a hash, the field
    struct slice value;  // of a hash
    double score;        // of a sorted set; never NaN
    int64_t expiry;      // of a hash field, or NO_EXPIRY
};

enum rdb_packing {
    RDB_PACKING_LISTPACK, // with one listpack element for each member, value and score
    RDB_PACKING_INTSET,
    RDB_PACKING_TRIPLES, // a listpack of fields, values and expiries, which have not been checked
};

enum rdb_module_tag {
    RDB_MODULE_END,
    RDB_MODULE_SIGNED,
    RDB_MODULE_UNSIGNED,
    RDB_MODULE_FLOAT,
    RDB_MODULE_DOUBLE,
    RDB_MODULE_STRING,
};

struct rdb_module_field {
    enum rdb_module_tag tag;
    uint64_t integer;
    double real;
    struct slice string;
};

// Any function may be NULL. Those that take an error stop the parser by failing.
struct rdb_visitor {
    void *context;
    // Comes first, and once.
    bool (*begin)(void *context, const struct rdb_outline *outline, struct error *error);
    bool (*element)(void *context, const struct rdb_element *element, struct error *error);
    // Offers the whole value, or one node of a list, in a packed form that is sound and not empty.
    // Returns true to take it as it is, or false to get its elements one by one.
    bool (*adopt)(void *context, enum rdb_packing packing, struct slice bytes);
    bool (*module_field)(void *context, const struct rdb_module_field *field, struct error *error);
    // Each piece of a stream, in the order of rdb_stream_piece.h.
    bool (*stream_piece)(void *context, const struct rdb_stream_piece *piece, struct error *error);
    // After a node's piece, each of its live entries. Read one with stream_entry_fields.
    bool (*stream_entry)(void *context, const struct stream_entry *entry, struct error *error);
};

static inline bool rdb_visit_begin(const struct rdb_visitor *visitor,
                                   const struct rdb_outline *outline, struct error *error) {
    return visitor->begin == NULL || visitor->begin(visitor->context, outline, error);
}

static inline bool rdb_visit_element(const struct rdb_visitor *visitor,
                                     const struct rdb_element *element, struct error *error) {
    return visitor->element == NULL || visitor->element(visitor->context, element, error);
}

static inline bool rdb_visit_adopt(const struct rdb_visitor *visitor, enum rdb_packing packing,
                                   struct slice bytes) {
    return visitor->adopt != NULL && visitor->adopt(visitor->context, packing, bytes);
}
