// Which requests must wait while keys are on their way to another server.
//
// Nothing may change such a key before it is deleted, or the change would be lost. So a command
// waits if it names one, in any database, or if it may write to keys that it does not name.
#pragma once

#include "engine/codec/resp.h"
#include "engine/encodings/dict.h"
#include "engine/session.h"

// `names` is a dict of the keys. `command` may be NULL.
bool moving_keys_hold_command(const struct dict *names, const struct command *command, size_t count,
                              const struct slice *arguments);
// The same for what the request would run now: all of a transaction, or nothing if it is queued.
bool moving_keys_hold_request(const struct dict *names, const struct session *session,
                              const struct command *command, const struct argument_list *arguments);
