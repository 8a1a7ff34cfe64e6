// Reads and writes the ziplist, in which Redis kept small collections until 7.0:
//
//   size (4) | offset of the last entry (4) | count (2; 65535 for "count them") | entries | 0xff
//
// An entry is the size of the entry before it (1 byte, or 0xfe and 4), and then one of:
//
//   00llllll                        a string of up to 63 bytes
//   01llllll llllllll               a string with a 14-bit length, big-endian
//   0x80 and 4 bytes                a string with a 32-bit length, big-endian
//   0xfe, 0xc0, 0xf0, 0xd0, 0xe0    an integer of 1, 2, 3, 4 or 8 bytes
//   0xf1 to 0xfd                    the integers 0 to 12
//
// All other numbers are little-endian.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/error.h"
#include "engine/base/number.h"

struct ziplist_iterator {
    struct slice rest;
};

// Checks every entry and every redundant field, and counts the entries.
bool ziplist_validate(struct slice bytes, size_t *count, struct error *error);

// `bytes` must be valid.
struct ziplist_iterator ziplist_iterate(struct slice bytes);
// Returns false after the last element. An integer is written to `digits`.
bool ziplist_next(struct ziplist_iterator *iterator, struct slice *element, struct digits *digits);

// Zeroed, it is ready. Its owner releases `bytes`, and keeps them under 4 GB.
struct ziplist_builder {
    struct buffer bytes;
    size_t count;
    size_t last_offset;
};

void ziplist_builder_add(struct ziplist_builder *builder, struct slice element);
// At least one element must have been added.
struct slice ziplist_builder_finish(struct ziplist_builder *builder);
