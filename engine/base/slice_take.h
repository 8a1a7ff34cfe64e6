// Parses untrusted bytes from the front, with the bounds check in one place.
#pragma once

#include "engine/base/slice.h"

// Moves the first `count` bytes of `rest` to `taken`, or fails if there are fewer.
static inline bool slice_take(struct slice *rest, size_t count, struct slice *taken) {
    if (count > rest->length) {
        return false;
    }
    *taken = slice_of(rest->data, count);
    *rest = slice_skip(*rest, count);
    return true;
}
