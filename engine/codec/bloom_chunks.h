// A Bloom filter in the pieces of BF.SCANDUMP and BF.LOADCHUNK, which RedisBloom reads and writes
// too. The first is a header, little-endian and with these widths:
//
//   items (8), layers (4), options (4), growth (4), and for each layer:
//     bytes (8), bits (8), items (8), error rate (8), bits per item (8), hashes (4), capacity (8),
//     size exponent (1)
//
// The others are runs of the layers' bytes, which count as one sequence.
#pragma once

#include "engine/base/buffer.h"
#include "engine/types/bloom.h"

void bloom_header_append(struct buffer *output, const struct bloom *bloom);
// A filter of that shape with no bit set, or NULL with an error, also if it is over `max_bytes`.
struct bloom *bloom_header_decode(struct slice header, uint64_t max_bytes, struct error *error);

// The bytes from `offset` to the end of their layer, or NULL if it is past the last.
char *bloom_chunk_at(const struct bloom *bloom, uint64_t offset, size_t *length);
