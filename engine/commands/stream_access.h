// What the stream families share. The functions that return bool reply with Redis's error when they
// return false.
#pragma once

#include "engine/commands/call.h"
#include "engine/types/stream.h"

// A missing key gives true and NULL. The first is for a command that reads; see database_read.
bool stream_access_read(struct call *call, struct slice key, struct stream **stream);
bool stream_access_find(struct call *call, struct slice key, struct stream **stream);
// Puts an empty stream at a key that is missing.
struct stream *stream_access_create(struct call *call, struct slice key);

// NULL if the stream is, or has no such group.
struct stream_group *stream_access_group(const struct stream *stream, struct slice name);
// For a command that starts with a key and a group, both of which must exist.
bool stream_access_read_group(struct call *call, struct stream **stream,
                              struct stream_group **group);
// For a subcommand that starts with the key of `stream` and a group, which must exist.
bool stream_access_subcommand_group(struct call *call, const struct stream *stream,
                                    struct stream_group **group);

// An id whose sequence may be left out for 0.
bool stream_access_parse_id(struct call *call, struct slice text, struct stream_id *id);
// Checks all arguments from `first` on, so that a command can then use stream_id_parse.
bool stream_access_check_ids(struct call *call, size_t first);
// The inclusive ends of a range. Each is an id, "-", "+", or "(" and an id to leave out.
bool stream_access_parse_start(struct call *call, struct slice text, struct stream_id *id);
bool stream_access_parse_end(struct call *call, struct slice text, struct stream_id *id);

// Logs a trim of the stream at the call's first argument, as the length that it has left.
void stream_log_length(struct call *call, const struct stream *stream);

// The milliseconds from `time` until now, or 0 if the clock has been set back.
void stream_reply_idle_time(struct call *call, int64_t time);
void stream_reply_id(struct reply *reply, struct stream_id id);
void stream_reply_entry(struct reply *reply, const struct stream_entry *entry);
// The same with `extra` more elements, which the caller adds.
void stream_reply_extended_entry(struct reply *reply, const struct stream_entry *entry,
                                 size_t extra);

struct stream_range {
    struct stream_id start;
    struct stream_id end;
    int64_t limit; // 0 for none
    bool descending;
};

void stream_reply_range(struct reply *reply, const struct stream *stream,
                        const struct stream_range *range);
