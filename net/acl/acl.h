// Access control: the users, who is logged in as whom, and the refusals.
#pragma once

#include "net/acl/refusal_log.h"
#include "net/acl/user.h"
#include "net/config/configuration.h"
#include "net/connection/client.h"

// Sorted by name. It owns them.
struct users {
    struct user **items;
    size_t count;
};

struct acl {
    struct clients *clients;
    const struct security_settings *settings;
    struct users users;
    struct user *default_user;
    struct user *nobody; // for the rest of a transaction that has deleted its own user
    struct refusal_log refusals;
    char objection[512]; // room for the error that refuses a call
};

// From requirepass, and from the configuration's "user" lines or the ACL file.
struct acl *acl_create(struct clients *clients, const struct configuration *configuration,
                       struct error *error);
void acl_destroy(struct acl *acl);

struct user *acl_find_user(const struct acl *acl, struct slice name);
// Applies all rules or none. Closes the clients whose subscriptions the user may no longer have.
bool acl_set_user(struct acl *acl, struct slice name, size_t count, const struct slice *rules,
                  struct error *error);
// For requirepass. An empty one means that the default user needs none.
void acl_set_default_password(struct acl *acl, struct slice password);
// Closes its clients. It is not the default user.
void acl_delete_user(struct acl *acl, struct user *user);

// Replaces all users with those of the ACL file, or changes nothing.
bool acl_load(struct acl *acl, struct error *error);
// A line for each user, as an ACL file has them.
void acl_describe(const struct acl *acl, struct buffer *text);
// The same for a configuration file, where words may need quotes. It leaves out the users of
// `included`, and fails if one of them has changed.
bool acl_describe_for_configuration(const struct acl *acl, const struct directives *included,
                                    struct buffer *text, struct error *error);

// Replies only if it fails.
bool acl_log_in(struct acl *acl, struct call *call, struct slice name, struct slice password);
// NULL, or the error for a call that the client's user may not make. A refusal is logged.
const char *acl_objection(struct acl *acl, const struct call *call);
