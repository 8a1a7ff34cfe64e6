// Parses one RDB value of any known type and hands it to a visitor. It holds one element or one
// packed node at a time, however large the value is.
//
// It checks all that can be checked that way. Finding a member that occurs twice takes memory for
// the whole value, so that is left to the visitor.
#pragma once

#include "engine/codec/rdb_format.h"
#include "engine/codec/rdb_input.h"
#include "engine/codec/rdb_stream.h"
#include "engine/codec/rdb_visitor.h"

struct rdb_templates;

// Keeps its buffers from one value to the next. Set the first two fields, and zero the rest.
struct rdb_parser {
    struct rdb_input *input;
    enum rdb_flavour flavour;
    const struct rdb_templates *templates; // of the file, if the value is in one
    struct rdb_stream_extras extras;       // set by a stream, and cleared by whoever reports them
    uint8_t type;
    const struct rdb_visitor *visitor;
    uint64_t expiry_base; // what the expiries of hash fields are counted from
    struct rdb_string member;
    struct rdb_string value;
};

void rdb_parser_release(struct rdb_parser *parser);

// Errors go to the input's error.
bool rdb_parse_value(struct rdb_parser *parser, uint8_t type, const struct rdb_visitor *visitor);

bool rdb_type_is_known(enum rdb_flavour flavour, uint8_t type);
// What a type holds; a string if it is unknown.
enum rdb_content rdb_type_content(enum rdb_flavour flavour, uint8_t type);
