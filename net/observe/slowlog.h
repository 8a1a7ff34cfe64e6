// The slow log: the latest commands that took long.
#pragma once

#include "engine/commands/call.h"
#include "net/config/settings.h"
#include "net/process/link.h"

// Its reply is the same in both protocols, so it is kept in that form.
struct slow_command {
    struct link link;
    struct buffer reply;
};

struct slowlog {
    const struct monitoring_settings *settings;
    struct link commands; // oldest first
    size_t count;
    int64_t next_id;
};

struct slowlog *slowlog_create(const struct monitoring_settings *settings);
void slowlog_destroy(struct slowlog *slowlog);
// Keeps the newest `count`.
void slowlog_trim(struct slowlog *slowlog, size_t count);
// Keeps the call if it took long enough.
void slowlog_offer(struct slowlog *slowlog, const struct call *call, int64_t microseconds);
