// The slow log, with its command.
#pragma once

#include "engine/commands/call.h"

struct slowlog;

struct slowlog *slowlog_create(void);
void slowlog_destroy(struct slowlog *slowlog);
// Keeps the call if it took long enough.
void slowlog_offer(struct slowlog *slowlog, const struct call *call, int64_t microseconds);
