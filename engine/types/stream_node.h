// A run of stream entries in one listpack, laid out as in Redis, so that it goes into an RDB as it
// is:
//
//   header   live entries | deleted entries | N | N field names | 0
//   entry    flags | milliseconds | sequence | N values                       | length
//      or    flags | milliseconds | sequence | M | M fields with their values | length
//
// The length counts the entry's items before it, so that a node can be read backwards.
//
// An entry's id is stored as its two distances, modulo 2^64, from the node's *base*: the id of the
// entry that started the node. A deleted entry is only flagged.
//
// The live entries ascend from the base. Deleted ones may be out of order, as XSETID can move the
// last id back, so no function here shows them.
#pragma once

#include "engine/encodings/listpack.h"
#include "engine/types/stream_id.h"

// A live entry, valid until its node changes. Only the first two fields are public.
struct stream_entry {
    struct stream_id id;
    size_t field_count;
    const struct listpack *node;
    struct stream_id base;
    size_t header_names; // the position of the header's N
    size_t start;        // of the flags
    size_t first_item;   // of the first field or value
    bool shares_names;
};

// Reads the fields of an entry. Only `field` and `value` are public; the next step ends them.
struct stream_fields {
    struct slice field;
    struct slice value;
    const struct listpack *node;
    size_t remaining;
    size_t name_position; // in the header, or LISTPACK_END if the entry has its own names
    size_t position;
    struct digits digits[2];
};

struct stream_fields stream_entry_fields(const struct stream_entry *entry);
bool stream_fields_next(struct stream_fields *fields);

// What stream_node_validate found. The ids are set if there is a live entry.
struct stream_node_outline {
    uint64_t live_count;
    struct stream_id first_id;
    struct stream_id last_id;
};

// Checks every byte of an untrusted node. Sets ERROR_DAMAGED.
bool stream_node_validate(struct slice bytes, struct stream_id base,
                          struct stream_node_outline *outline, struct error *error);

// `pairs` is `field_count` times a field and its value. A new node has no entry yet.
struct listpack *stream_node_new(size_t field_count, const struct slice *pairs);
void stream_node_append(struct listpack **node, struct stream_id base, struct stream_id id,
                        size_t field_count, const struct slice *pairs);
// Deletes `count` live entries from `first` on, which must be there.
void stream_node_delete(struct listpack **node, struct stream_entry first, uint64_t count);

uint64_t stream_node_live_count(const struct listpack *node);
uint64_t stream_node_deleted_count(const struct listpack *node);

// These four return false where the node has no such entry.
bool stream_node_first(const struct listpack *node, struct stream_id base,
                       struct stream_entry *entry);
bool stream_node_last(const struct listpack *node, struct stream_id base,
                      struct stream_entry *entry);
bool stream_node_next(struct stream_entry *entry);
bool stream_node_previous(struct stream_entry *entry);
