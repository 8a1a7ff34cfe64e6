// A sequence of byte strings packed into one allocation, byte for byte in Redis's listpack format,
// so that it goes into an RDB as it is. A string that is the text of an integer is stored as that
// integer, and reads back as the same text.
//
// An element is named by its position, an offset that is never LISTPACK_END. A change keeps the
// positions before it valid, and may move the listpack: hence `struct listpack **`, and hence a
// value that is passed in must not point into the listpack that it is added to.
#pragma once

#include "engine/base/error.h"
#include "engine/base/number.h"

// No element: what lies past either end. Inserting before it appends.
#define LISTPACK_END ((size_t)0)
// The bytes of a listpack without elements.
#define LISTPACK_EMPTY_SIZE ((size_t)7)
// Callers keep a listpack under this size, far below what its 32-bit header could say.
#define LISTPACK_SAFE_SIZE ((size_t)1 << 30)

struct listpack;

struct listpack *listpack_new(void);
struct listpack *listpack_copy(const struct listpack *pack);
void listpack_free(struct listpack *pack);

// Checks every byte of an untrusted listpack, and counts its elements. Sets ERROR_DAMAGED.
bool listpack_validate(struct slice bytes, size_t *count, struct error *error);
// A copy of bytes that listpack_validate accepted or listpack_bytes gave.
struct listpack *listpack_from_bytes(struct slice bytes);
// The same bytes as a listpack to read in place. They need no alignment.
const struct listpack *listpack_view(struct slice bytes);
struct slice listpack_bytes(const struct listpack *pack);

// Takes constant time below 65,535 elements, and a walk from there on.
size_t listpack_count(const struct listpack *pack);
// The length of the longest element, as listpack_get gives it.
size_t listpack_longest(const struct listpack *pack);
// By how many bytes `value` would make a listpack grow.
size_t listpack_encoded_size(struct slice value);
// Whether `count` more values of `length` bytes in all keep it within LISTPACK_SAFE_SIZE.
bool listpack_has_room(const struct listpack *pack, size_t count, size_t length);

// These return LISTPACK_END where there is no such element.
size_t listpack_first(const struct listpack *pack);
size_t listpack_next(const struct listpack *pack, size_t position);
// From LISTPACK_END it steps to the last element.
size_t listpack_previous(const struct listpack *pack, size_t position);
// Walks from the nearer end.
size_t listpack_seek(const struct listpack *pack, size_t index);
// Compares `value` with the element at `position`, which may be LISTPACK_END, and with every
// `stride`-th after it. A stride of 2 from the first element searches the keys of pairs.
size_t listpack_find(const struct listpack *pack, size_t position, struct slice value,
                     size_t stride);
size_t listpack_count_matches(const struct listpack *pack, struct slice value);

// The element's bytes, valid until the next change. An integer is written to `digits`.
struct slice listpack_get(const struct listpack *pack, size_t position, struct digits *digits);
// The same, and moves `position` to the next element.
struct slice listpack_take(const struct listpack *pack, size_t *position, struct digits *digits);
// Whether the element is an integer as number_parse_integer sees it, however it is stored.
bool listpack_get_integer(const struct listpack *pack, size_t position, int64_t *value);

// Each batch takes one reallocation. The first new element lands at `position`.
void listpack_insert(struct listpack **pack, size_t position, size_t count,
                     const struct slice *values);
void listpack_append(struct listpack **pack, size_t count, const struct slice *values);
void listpack_replace(struct listpack **pack, size_t position, struct slice value);
// Deletes `count` elements from `position` on, or as many as there are. Returns the position of
// the element that followed them.
size_t listpack_delete(struct listpack **pack, size_t position, size_t count);
// Passes over the first `spared` elements that equal `value`, and deletes the next `count` of them.
void listpack_delete_matches(struct listpack **pack, struct slice value, size_t spared,
                             size_t count);

// Moves the elements from `position` on to a new listpack.
struct listpack *listpack_split(struct listpack **pack, size_t position);
// Appends the elements of `other`, which is a different listpack and stays as it is.
void listpack_merge(struct listpack **pack, const struct listpack *other);
