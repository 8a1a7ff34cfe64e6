// Appends RDB's lengths and strings to a buffer, each in its shortest form.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"

void rdb_append_length(struct buffer *output, uint64_t length);
// Eight bytes, little-endian.
void rdb_append_fixed(struct buffer *output, uint64_t value);
void rdb_append_double(struct buffer *output, double value);
// As an integer if it is one that fits 32 bits, else as it is.
void rdb_append_string(struct buffer *output, struct slice string);
// The same, or LZF if that saves a few bytes.
void rdb_append_compressed_string(struct buffer *output, struct slice string);
