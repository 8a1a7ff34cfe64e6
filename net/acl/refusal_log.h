// ACL LOG: the latest refusals. One that repeats within a minute is counted, not listed again.
#pragma once

#include "engine/commands/call.h"
#include "net/acl/selector.h"
#include "net/config/settings.h"
#include "net/process/link.h"

struct refusal_log {
    const struct security_settings *settings;
    struct link refusals; // oldest first
    size_t count;
};

void refusal_log_init(struct refusal_log *log, const struct security_settings *settings);
// Keeps the newest `count`.
void refusal_log_trim(struct refusal_log *log, size_t count);
void refusal_log_add(struct refusal_log *log, const struct call *call, enum denial denial,
                     struct slice object, struct slice user_name);
// Replies with up to `count`, newest first.
void refusal_log_reply(const struct refusal_log *log, struct call *call, size_t count);
