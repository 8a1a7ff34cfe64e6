// What the commands that address single bits and bit fields share.
#pragma once

#include "engine/commands/call.h"

// The bytes of a string that is being changed in place.
struct writable_bitmap {
    char *bytes;
    size_t length;
    bool grew; // it was created or extended, which is a change even if no bit is then set
};

// With a `field_width` other than 0, "#n" stands for the start of the nth field of that width.
bool bitmap_parse_offset(struct call *call, struct slice text, unsigned field_width,
                         uint64_t *offset);

// The bytes at `key`, which are none if it is missing. They may lie in `digits`.
bool bitmap_open_to_read(struct call *call, struct slice key, struct digits *digits,
                         struct slice *bytes);
// Creates or extends the string at `key` so that it has at least `bit_count` bits.
bool bitmap_open_to_write(struct call *call, struct slice key, uint64_t bit_count,
                          struct writable_bitmap *bitmap);
