// Writes an RDB 10 file, which stock Redis 7.0 loads, to a sink in large pieces. The usual order is
// aux fields, functions, each database followed by its keys, and the finish.
//
// Only the sink can fail. Its error is passed on, and the writer can then only be destroyed.
#pragma once

#include "engine/base/error.h"
#include "engine/ports.h"
#include "engine/types/entry.h"

// Ends a sentence that starts with the name of the file.
#define RDB_12_WARNING                                                                             \
    "is RDB 12, because hash fields have expiries: Redis 7.0 cannot load it, and 7.4 can"

struct rdb_writer;

// Takes all of `bytes`, or fails.
typedef bool rdb_sink_function(void *context, struct slice bytes, struct error *error);

// Starts the file with its header and the aux fields redis-ver and redis-bits.
struct rdb_writer *rdb_writer_create(rdb_sink_function *write, void *context);
// For version 9, 10 or 12. The caller sees to it that there are only that version's types, and in
// version 9 no functions.
struct rdb_writer *rdb_writer_create_version(unsigned version, rdb_sink_function *write,
                                             void *context);
void rdb_writer_destroy(struct rdb_writer *writer);

bool rdb_writer_aux(struct rdb_writer *writer, const char *name, struct slice value,
                    struct error *error);
bool rdb_writer_function(struct rdb_writer *writer, struct slice source, struct error *error);
// The keys that follow belong to this database. The counts are a hint for whoever loads the file.
bool rdb_writer_database(struct rdb_writer *writer, int number, struct key_counts counts,
                         struct error *error);
// A key whose value rdb_value_encode has encoded.
bool rdb_writer_record(struct rdb_writer *writer, struct slice key, int64_t expiry, uint8_t type,
                       struct slice payload, struct error *error);
bool rdb_writer_entry(struct rdb_writer *writer, const struct entry *entry, struct error *error);
// Ends the file with its checksum, and hands the sink what is left.
bool rdb_writer_finish(struct rdb_writer *writer, struct error *error);
