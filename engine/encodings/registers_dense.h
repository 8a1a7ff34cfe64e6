// HyperLogLog registers as 6 bits each, from the least significant bit of the first byte on. Any
// DENSE_REGISTERS_SIZE bytes are valid.
#pragma once

#include "engine/base/processor.h"
#include "engine/encodings/registers.h"

enum {
    DENSE_REGISTERS_SIZE = REGISTER_COUNT * 6 / 8
};

// Returns whether the register was lower.
bool registers_dense_raise(char *dense, struct register_update update);
// Raises each register of `maximum` to its value in `dense`.
void registers_dense_merge(const char *dense, struct registers *maximum, enum instruction_set set);
void registers_dense_pack(char *dense, const struct registers *registers);
