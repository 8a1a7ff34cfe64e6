// Writes all data as an RDB file: a base of the log, or a dump. It is RDB 10, unless a hash field
// has an expiry, which takes RDB 12. The file appears under its name only when it is whole and
// synced.
#pragma once

#include "engine/engine.h"
#include "storage/redis/rdb_writer.h"
#include "storage/snapshot/view.h"
#include "storage/system/progress.h"

// What keeps a plain Redis 7.0 from loading a file.
struct export_needs {
    uint64_t filter_count; // of Bloom filters
    bool has_field_expiries;
};

// Verifies every record and the counts on the way. Gives up if `worker` is cancelled. It is the
// view's last pass.
bool export_view(struct snapshot_view *view, const char *path, const struct worker *worker,
                 struct key_progress *progress, struct export_needs *needs, struct error *error);
// For an engine that has all its keys in memory, and does not change meanwhile.
bool export_engine(const struct engine *engine, const char *path, struct export_needs *needs,
                   struct error *error);
// The same, as the base of that store and moment.
bool export_engine_as_base(const struct engine *engine, const struct store_id *id,
                           const struct snapshot_moment *moment, const char *path,
                           struct error *error);

// The first two as a stream. The same data always gives the same number of bytes.
struct export_sink {
    rdb_sink_function *write;
    void *context;
};
bool export_view_to(struct snapshot_view *view, struct export_sink sink,
                    const struct worker *worker, struct error *error);
bool export_engine_to(const struct engine *engine, const struct replication_position *position,
                      struct export_sink sink, struct error *error);
// An RDB without keys.
bool export_libraries_to(const struct libraries *libraries, struct export_sink sink,
                         struct error *error);
