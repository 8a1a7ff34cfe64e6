// A module's value or aux data. It is an id and then tagged fields, so it can be walked without the
// module that wrote it.
#pragma once

#include "engine/codec/rdb_input.h"
#include "engine/codec/rdb_visitor.h"

// The id, which is stored as a length. The name must be nine letters of the id's alphabet.
uint64_t rdb_module_id(const struct rdb_module *module);
bool rdb_module_read_id(struct rdb_input *input, struct rdb_module *module);
// Reads up to and including the end tag. `scratch` holds each string in turn.
bool rdb_module_read_fields(struct rdb_input *input, const struct rdb_visitor *visitor,
                            struct rdb_string *scratch);

// A field with its tag, as rdb_module_read_fields reads it.
void rdb_module_append_field(struct buffer *output, const struct rdb_module_field *field);
const char *rdb_module_tag_name(enum rdb_module_tag tag);
