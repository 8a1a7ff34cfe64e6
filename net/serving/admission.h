// Whether a request runs now, waits, or is refused.
#pragma once

#include "net/acl/acl.h"
#include "net/serving/cluster_port.h"
#include "net/serving/maxmemory.h"

struct admission {
    const struct settings *settings;
    const struct conditions *conditions;
    struct store *store;
    struct acl *acl;
    struct maxmemory *maxmemory;
    const struct replication_port *replication;
    const struct cluster_port *cluster; // NULL without cluster mode
    char objection[512];                // room for the error that refuses a call
};

enum admission_time {
    ADMISSION_NOW, // to run, or to be refused
    ADMISSION_LATER,
    ADMISSION_IN_LINE, // a write that waits for room, and that later writes must not overtake
};

// Before a request of `bytes` bytes: makes room in memory and in the log. `command` may be NULL.
enum admission_time admission_prepare(const struct admission *admission, struct client *client,
                                      const struct command *command, size_t bytes);
// NULL, or the error to refuse the call with. It lasts until the next call.
const char *admission_objection(struct admission *admission, const struct call *call);

const char *admission_busy_error(const struct client *busy_client);
// The same for a command of the primary, which no limit or rule refuses: at worst it waits.
bool admission_prepare_for_primary(const struct admission *admission, struct client *client,
                                   const struct command *command, size_t bytes);
// For a request that is about to run.
enum expiry_mode admission_expiry_mode(const struct admission *admission, const struct call *call);
// For the enable-* settings, which hold an enum permission.
bool admission_is_permitted(const struct client *client, int permission);
