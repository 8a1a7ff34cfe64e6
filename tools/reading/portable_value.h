// A value of any source, encoded anew for RDB 9, 10 or 12. It is built on the way, which checks it
// and takes its memory; a module's value is only copied.
#pragma once

#include "engine/base/buffer.h"
#include "storage/dataset/key_record.h"
#include "tools/arguments/options.h"

// Set the first field, and zero the rest. It can be used again and again.
struct portable_value {
    unsigned version; // the newest that may be used
    bool is_empty;    // an empty collection, which is no key
    uint8_t type;
    struct buffer payload;
    struct rdb_module module; // of RDB_TYPE_MODULE
    bool has_groups;          // of a stream
    bool has_rules;
    struct encoding_rules rules;
};

// What --rdb-version asks for, or else the newest.
unsigned portable_version(const struct invocation *invocation);

// ERROR_UNSUPPORTED is for a value that the version cannot hold.
bool portable_value_make(struct portable_value *value, const struct key_record *record,
                         struct error *error);
// Replaces the bytes of `dump` with the value that has been made, as RESTORE takes it.
void portable_value_seal(const struct portable_value *value, struct buffer *dump);
void portable_value_release(struct portable_value *value);
