// A key with its expiry and its value, in one allocation:
//
//   header (6) | long key length (0 or 4) | key | expiry (0, 6 or 8) | value
//
// The value is a short string itself, an integer, a collection's handle (handle.h), or a pointer to
// a long string or to another collection. A 16-byte key with a 100-byte string and an expiry takes
// exactly 128 bytes.
//
// Nothing in an entry refers to an engine, so one thread can build it and another adopt it.
#pragma once

#include "engine/base/number.h"
#include "engine/types/value.h"

// Expiries are Unix times in milliseconds.
#define NO_EXPIRY INT64_C(-1)

struct entry;

// Encodes the string as SET does: int if it is one, embstr up to 44 bytes, else raw.
struct entry *entry_new_string(struct slice key, struct slice value, int64_t expiry);
// The same, but never as int, which is how INCRBYFLOAT leaves a string.
struct entry *entry_new_text(struct slice key, struct slice value, int64_t expiry);
// A raw string that entry_resize_string accepts.
struct entry *entry_new_editable(struct slice key, struct slice value, int64_t expiry);
struct entry *entry_new_integer(struct slice key, int64_t value, int64_t expiry);
// Takes over `object`, which is of the type's struct: a `struct list` for VALUE_LIST, and so on.
// The pointer is not valid afterwards; entry_object gives the new one.
struct entry *entry_new_object(struct slice key, enum value_type type, void *object,
                               int64_t expiry);
// A deep copy, expiry included.
struct entry *entry_copy(const struct entry *entry, struct slice key);
// Moves the value to an entry with this key and expiry, and frees `entry`, which must not be in a
// database. `key` may point into it.
struct entry *entry_rebuild(struct entry *entry, struct slice key, int64_t expiry);
void entry_free(struct entry *entry);

struct slice entry_key(const struct entry *entry);
int64_t entry_expiry(const struct entry *entry);
enum value_type entry_type(const struct entry *entry);
const char *entry_encoding_name(const struct entry *entry);
// About how many allocations entry_free frees.
size_t entry_allocation_count(const struct entry *entry);
// The bytes in use; `samples` is as in struct value_class.
size_t entry_memory(const struct entry *entry, size_t samples);

// The collection. The pointer is valid only as long as the entry, as it may point into it.
void *entry_object(const struct entry *entry);

// The bytes of a string. An int is written to `digits`.
struct slice entry_string(const struct entry *entry, struct digits *digits);
// Whether the string is an integer, in whichever encoding.
bool entry_integer(const struct entry *entry, int64_t *value);
// Changes an int in place. Returns false, and does nothing, for the other encodings.
bool entry_update_integer(struct entry *entry, int64_t value);
bool entry_is_editable(const struct entry *entry);
// Sets the length of an editable string and returns its bytes. New bytes are zero.
char *entry_resize_string(struct entry *entry, size_t length);

// 24 bits that say how recently or how often the key is used.
enum {
    ENTRY_USAGE_MAX = (1 << 24) - 1
};
uint32_t entry_usage(const struct entry *entry);
void entry_set_usage(struct entry *entry, uint32_t usage);

// Whether the entry is just as the key source gave it. A new or rebuilt entry is not.
bool entry_is_pristine(const struct entry *entry);
void entry_set_pristine(struct entry *entry, bool pristine);

// These two fit a dict of entries.
struct slice entry_dict_key(const void *entry);
void entry_dict_free(void *entry);
