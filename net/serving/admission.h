// Whether a request runs now, waits, or is refused.
#pragma once

#include "net/connection/client.h"

enum admission {
    ADMISSION_NOW, // to run, or to be refused
    ADMISSION_LATER,
    ADMISSION_IN_LINE, // a write that waits for room, and that later writes must not overtake
};

// Before a request of `bytes` bytes: makes room in memory and in the log. `command` may be NULL.
enum admission admission_prepare(struct client *client, const struct command *command,
                                 size_t bytes);
// NULL, or the error to refuse the call with. It lasts until the next call.
const char *admission_objection(const struct call *call);

const char *admission_busy_error(const struct client *busy_client);
// The same for a command of the primary, which no limit or rule refuses: at worst it waits.
bool admission_prepare_for_primary(struct client *client, const struct command *command,
                                   size_t bytes);
// For a request that is about to run.
enum expiry_mode admission_expiry_mode(const struct call *call);
bool admission_needs_authentication(const struct client *client);
// For the enable-* settings, which hold an enum permission.
bool admission_is_permitted(const struct client *client, int permission);
