// A user: whether and how it can log in, and what it may do.
#pragma once

#include "net/acl/selector.h"

struct user {
    char *name;
    bool is_enabled;
    bool needs_no_password;
    const char *payload_flag;   // kept for describing it; payloads are always checked. May be NULL.
    struct buffer passwords;    // a name list of SHA-256 digests, in hex
    struct selector *selectors; // the first is the one outside any parentheses
    size_t selector_count;
};

// What rules are read against.
struct rule_context {
    const struct command_table *commands;
    bool starts_with_all_channels; // acl-pubsub-default
};

// Disabled, and allowed nothing.
struct user *user_create(struct slice name, const struct rule_context *context);
struct user *user_copy(const struct user *user);
void user_free(struct user *user);

// A selector may be one word, or run from a word with "(" to one with ")". After a failure some
// rules have been applied, so try them on a copy.
bool user_apply(struct user *user, const struct rule_context *context, size_t count,
                const struct slice *rules, struct error *error);
// Replaces its passwords. An empty one means that it needs none.
void user_set_password(struct user *user, struct slice password);
// As "user <name> <rules>".
void user_describe(const struct user *user, struct buffer *text);

bool user_accepts_password(const struct user *user, struct slice password);
// The count fits the command's arity.
struct verdict user_check(const struct user *user, const struct command *command, size_t count,
                          const struct slice *arguments);
// Whether a selector that allows the request also lets it read any other key.
bool user_may_read_all_keys(const struct user *user, const struct command *command, size_t count,
                            const struct slice *arguments);
bool user_allows_channel(const struct user *user, struct slice name, bool is_pattern);
