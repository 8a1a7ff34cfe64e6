// A set of permissions: commands, keys and channels. A request must fit one selector as a whole.
#pragma once

#include "engine/base/buffer.h"
#include "engine/commands/table.h"

enum key_access {
    ACCESS_READ = 1,
    ACCESS_WRITE = 2,
    ACCESS_BOTH = 3,
};

// The buffers are name lists. Zeroed, it allows nothing.
struct selector {
    bool allowed[COMMAND_TABLE_CAPACITY];
    bool starts_from_all;          // whether `command_rules` follow +@all or -@all
    struct buffer command_rules;   // as they were given, for describing it
    struct buffer first_arguments; // such as "select|0"
    struct buffer keys;            // each pattern after a byte for its enum key_access
    struct buffer channels;
    bool has_all_keys;
    bool has_all_channels;
};

struct selector selector_copy(const struct selector *selector);
void selector_release(struct selector *selector);

// Whether it has a space or a NUL, with which no name or pattern could be written to a file.
bool acl_has_separator(struct slice text);
// Returns NULL, or Redis's text for what is wrong with the rule.
const char *selector_apply(struct selector *selector, const struct command_table *commands,
                           struct slice rule);

// As rules with spaces between them.
void selector_describe_commands(const struct selector *selector, struct buffer *text);
void selector_describe_keys(const struct selector *selector, struct buffer *text);
void selector_describe_channels(const struct selector *selector, struct buffer *text);
void selector_describe(const struct selector *selector, struct buffer *text);

// In the order of how far a check gets.
enum denial {
    DENIED_NOTHING,
    DENIED_COMMAND,
    DENIED_KEY,
    DENIED_CHANNEL,
    DENIED_LOGIN,
};

struct verdict {
    enum denial denial;
    size_t argument; // the key or the channel
};

// The count fits the command's arity.
struct verdict selector_check(const struct selector *selector, const struct command *command,
                              size_t count, const struct slice *arguments);
bool selector_allows_channel(const struct selector *selector, struct slice name, bool is_pattern);
bool selector_may_read_all_keys(const struct selector *selector);
