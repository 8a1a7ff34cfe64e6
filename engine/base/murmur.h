// MurmurHash64A. HyperLogLogs and Bloom filters store what it gives, so it is part of their
// formats. It has no secret: tables of client-chosen names use siphash instead.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

uint64_t murmur64a(struct slice bytes, uint64_t seed);
