// Distinct integers in one sorted array, held in memory just as RDB stores them:
//
//   width (4) | count (4) | count integers of `width` bytes each, ascending
//
// All of it is little-endian. The width is 2, 4 or 8. It grows when an integer needs it to, and
// never shrinks.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "engine/base/slice.h"

// The most that intset_add takes. It keeps the bytes within what one RDB string can hold.
#define INTSET_MAX_COUNT ((size_t)1 << 27)

// One allocation; free it with memory_free.
struct intset;

struct intset *intset_create(void);
// Checks untrusted bytes throughout: the width, the length and the order. An empty intset passes.
bool intset_validate(struct slice bytes, struct error *error);
// Copies bytes that intset_validate passed or that intset_bytes gave.
struct intset *intset_from_bytes(struct slice bytes);
struct slice intset_bytes(const struct intset *intset);

size_t intset_count(const struct intset *intset);
// The integer of this rank, from 0 for the lowest.
int64_t intset_get(const struct intset *intset, size_t index);
bool intset_contains(const struct intset *intset, int64_t value);

// Both may move the intset, and return whether they changed it.
bool intset_add(struct intset **intset, int64_t value);
bool intset_remove(struct intset **intset, int64_t value);
