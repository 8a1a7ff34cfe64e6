// HyperLogLog registers as runs of equal values:
//
//   00nnnnnn             n + 1 zeros
//   01nnnnnn nnnnnnnn    n + 1 zeros
//   1vvvvvnn             n + 1 registers of value v + 1
//
// The runs must add up to REGISTER_COUNT. A client can store any bytes, so nothing here trusts
// them.
#pragma once

#include "engine/base/buffer.h"
#include "engine/encodings/registers.h"

enum raise_result {
    RAISE_UNCHANGED,
    RAISE_CHANGED,
    RAISE_DOES_NOT_FIT, // the value is too high for a run, or the bytes would pass their limit
    RAISE_CORRUPT,
};

// Where a run starts, and its first register.
struct sparse_position {
    size_t offset;
    size_t index;
};

// Runs that are being changed: the bytes of `buffer` from `start` on.
struct sparse_editor {
    struct buffer *buffer;
    size_t start;
    size_t limit;                  // the buffer does not grow beyond this length
    struct sparse_position resume; // zero at first; makes updates in rising order take linear time
};

// The same registers can be written in many ways, and clients see the bytes. This gives the ones
// that Redis gives. It reads only as far as the register, and changes nothing unless it says so.
enum raise_result registers_sparse_raise(struct sparse_editor *editor,
                                         struct register_update update);

// These two return false if the runs are corrupt.
// Raises each register of `maximum` to its value in `runs`.
bool registers_sparse_merge(struct slice runs, struct registers *maximum);
// Appends the runs as PFDEBUG DECODE shows them, whatever they add up to.
bool registers_sparse_describe(struct slice runs, struct buffer *text);
