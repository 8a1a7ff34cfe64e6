// A value as Redis 5 and 6 read it: with ziplists in place of listpacks, and the first stream type.
#pragma once

#include "engine/base/buffer.h"
#include "engine/types/entry.h"

// Like rdb_value_encode_compressed. A hash with field expiries gets a type that RDB 9 lacks.
uint8_t rdb_value_encode_version_9(const struct entry *entry, struct buffer *payload);
