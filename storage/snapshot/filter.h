// A Bloom filter of the places in one file. It lets a lookup pass over 99 in 100 of the files that
// do not have its key. A place sets a few bits of one line of 64 bytes, so a test is one cache
// miss.
#pragma once

#include "storage/snapshot/record.h"

// What the functions below take for a place.
uint64_t filter_mark(struct place place);
void filter_build(struct buffer *filter, const uint64_t *marks, size_t count);
bool filter_may_have(struct slice filter, uint64_t mark);
