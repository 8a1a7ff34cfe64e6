// The bytes of a file or a pipe, without their compression. Read it to the end, as a checksum comes
// last.
#pragma once

#include "storage/system/file.h"
#include "tools/packing/formats.h"

struct packed_input {
    const struct file *file;
    bool is_pipe;
    struct slice head; // its first bytes; those of a pipe have been taken out of it
};

struct decompressor;

// A container, or a file that is not packed, passes as it is.
struct decompressor *decompressor_create(struct packed_input input);
void decompressor_destroy(struct decompressor *decompressor);

// The next bytes, valid until the next call. Each piece but the last has 512 bytes at least, and an
// empty one is the end.
bool decompressor_read(struct decompressor *decompressor, struct slice *bytes, struct error *error);
// How many packed bytes it has taken.
uint64_t decompressor_position(const struct decompressor *decompressor);
