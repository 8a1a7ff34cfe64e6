// Reads the zipmap, in which Redis kept small hashes until 2.6:
//
//   count (1; 254 for "count them") | pairs | 0xff
//   pair:  length | field | length | spare (1) | value | that many spare bytes
//
// A length is one byte below 254, or 254 and four bytes, little-endian.
#pragma once

#include "engine/base/error.h"
#include "engine/base/slice.h"

struct zipmap_iterator {
    struct slice rest;
};

// Checks the structure. It does not look for repeated fields.
bool zipmap_validate(struct slice bytes, struct error *error);

// `bytes` must be valid.
struct zipmap_iterator zipmap_iterate(struct slice bytes);
// Returns false after the last pair.
bool zipmap_next(struct zipmap_iterator *iterator, struct slice *field, struct slice *value);
