// Reads an RDB file from front to back: any version of Redis's or Valkey's, as long as it holds
// only known types. The file may be a pipe, and may be compressed (rdb_compression.h); then the
// offsets in items and errors count the plain bytes. The reader holds a small window, the longest
// string and the hash templates in memory, and passes over idle times and frequencies.
//
// The checksum comes last: until RDB_ITEM_END, whatever was read may still turn out damaged.
//
// An error names the file, the offset, and the key if there is one. After an error every call fails
// in the same way, with the one exception that rdb_reader_entry describes.
#pragma once

#include "engine/base/error.h"
#include "engine/codec/rdb_format.h"
#include "engine/types/entry.h"
#include "storage/redis/rdb_remarks.h"
#include "storage/system/file.h"

struct rdb_reader;
struct rdb_visitor; // see rdb_visitor.h

enum rdb_item_kind {
    RDB_ITEM_AUX,        // `key` and `value`
    RDB_ITEM_FUNCTION,   // `value` is the source of a library
    RDB_ITEM_MODULE_AUX, // `key` is the module's name; its data has been skipped
    RDB_ITEM_KEY,
    RDB_ITEM_END, // the checksum is right, or the file has none; bytes after it are ignored
};

// The slices are valid until the next rdb_reader_next.
struct rdb_item {
    enum rdb_item_kind kind;
    uint64_t offset; // of its first byte, which for a key may be its expiry's
    uint64_t database;
    struct slice key;
    struct slice value;
    int64_t expiry; // NO_EXPIRY, or not negative
    uint8_t type;   // an enum rdb_type of the file's flavour
    // Something of a module's has been skipped: a key's metadata, or aux data that is not empty.
    bool has_module_data;
};

// Reads the header. Returns NULL for a file that is no RDB, and says what it is instead.
struct rdb_reader *rdb_reader_open(const char *path, struct error *error);
// The same for a file that stays open, and that several readers may share unless it is a pipe.
// `head` is what has been taken from a pipe already.
struct rdb_reader *rdb_reader_borrow(const struct file *file, struct slice head,
                                     struct error *error);
void rdb_reader_close(struct rdb_reader *reader);

// If the last item was a key whose value has not been read, checks and skips that value first.
bool rdb_reader_next(struct rdb_reader *reader, struct rdb_item *item, struct error *error);

// After RDB_ITEM_KEY, one of these two may be called, once.
//
// Builds the entry, which is NULL for an empty collection. A sound value that the engine cannot
// hold gives ERROR_UNSUPPORTED, and the caller may go on to the next item.
bool rdb_reader_entry(struct rdb_reader *reader, const struct encoding_rules *rules,
                      struct entry **entry, struct error *error);
// Hands the value to a visitor, element by element.
bool rdb_reader_visit(struct rdb_reader *reader, const struct rdb_visitor *visitor,
                      struct error *error);

// Makes the key that a reader has found at `offset` the next item. Not for a pipe, and the checksum
// cannot be verified afterwards.
void rdb_reader_seek(struct rdb_reader *reader, uint64_t offset, uint64_t database);
// Lets `reader` seek to the keys that `finder` finds, and for as long as that is open.
void rdb_reader_share_templates(struct rdb_reader *reader, const struct rdb_reader *finder);
// After RDB_ITEM_END: up to `count` of the bytes that follow the RDB.
bool rdb_reader_peek(struct rdb_reader *reader, size_t count, struct slice *bytes,
                     struct error *error);

// How many bytes of the file have been read. After RDB_ITEM_END, that is the length of the RDB.
uint64_t rdb_reader_offset(const struct rdb_reader *reader);
// These two after RDB_ITEM_END.
const struct rdb_remarks *rdb_reader_remarks(const struct rdb_reader *reader);
bool rdb_reader_has_checksum(const struct rdb_reader *reader);
unsigned rdb_reader_version(const struct rdb_reader *reader);
enum rdb_flavour rdb_reader_flavour(const struct rdb_reader *reader);
