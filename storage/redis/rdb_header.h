// The nine bytes that start an RDB: "REDIS" and four digits, or "VALKEY" and three.
#pragma once

#include "engine/codec/rdb_format.h"
#include "engine/codec/rdb_input.h"

struct rdb_header {
    enum rdb_flavour flavour;
    unsigned version;
};

bool rdb_header_looks_like(struct slice start);
// What a file that is often mistaken for an RDB is, to follow "it"; or NULL.
const char *rdb_header_lookalike(struct slice start);

// Where there is no such header, the error says what the input looks like instead.
bool rdb_header_read(struct rdb_input *input, struct rdb_header *header);
// Whether every type and opcode of this version is known, so that any other is damage or a fork's.
bool rdb_header_is_known(const struct rdb_header *header);
// Whether the file may have the types and opcodes that Redis has added since 8.6.
bool rdb_header_has_newer_records(const struct rdb_header *header);
// Whether the type can be read, and can be in such a file.
bool rdb_header_allows_type(const struct rdb_header *header, uint8_t type);
