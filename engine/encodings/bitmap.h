// A string as an array of bits. Bit 0 is the most significant bit of the first byte.
#pragma once

#include <stdint.h>

#include "engine/base/processor.h"
#include "engine/base/slice.h"

// The bits from `first` up to, but without, `end`.
struct bit_range {
    uint64_t first;
    uint64_t end;
};

enum bit_operation {
    BITS_AND,
    BITS_OR,
    BITS_XOR,
    BITS_NOT, // of the source; what the target held does not matter
};

// The number in `width` bits, at most 64, most significant first. Bits past the end read as 0.
uint64_t bitmap_read(struct slice bytes, uint64_t offset, unsigned width);
// Stores the low `width` bits of `value`, which must lie inside `bytes`.
void bitmap_write(char *bytes, uint64_t offset, unsigned width, uint64_t value);

// The range of these two must lie inside `bytes`.
// How many bits are set.
uint64_t bitmap_count(struct slice bytes, struct bit_range range, enum instruction_set set);
// The position of the first bit that equals `bit`, or `range.end`.
uint64_t bitmap_find(struct slice bytes, struct bit_range range, bool bit);

// Combines the first `source.length` bytes of `target` with the source. They must not overlap.
void bitmap_combine(char *target, struct slice source, enum bit_operation operation,
                    enum instruction_set set);
