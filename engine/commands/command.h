// A command is declared once, as a row in the file of its family. Dispatch, COMMAND, HELP, access
// control and the command reference all come from that row.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

struct call;

enum command_flag {
    // Redis's flags, in the order in which COMMAND INFO lists them.
    COMMAND_WRITE = 1 << 0,
    COMMAND_READONLY = 1 << 1,
    COMMAND_DENYOOM = 1 << 2,
    COMMAND_ADMIN = 1 << 3,
    COMMAND_PUBSUB = 1 << 4,
    COMMAND_NOSCRIPT = 1 << 5,
    COMMAND_BLOCKING = 1 << 6,
    COMMAND_LOADING = 1 << 7,
    COMMAND_STALE = 1 << 8,
    COMMAND_SKIP_MONITOR = 1 << 9,
    COMMAND_SKIP_SLOWLOG = 1 << 10,
    COMMAND_ASKING = 1 << 11,
    COMMAND_FAST = 1 << 12,
    COMMAND_NO_AUTH = 1 << 13,
    COMMAND_NO_MANDATORY_KEYS = 1 << 14,
    COMMAND_NO_ASYNC_LOADING = 1 << 15,
    COMMAND_NO_MULTI = 1 << 16,
    COMMAND_ALLOW_BUSY = 1 << 17,
    // Holdfast's own.
    COMMAND_WHOLE_KEY = 1 << 23, // may replace or delete its key, which has KEY_RW all the same
    COMMAND_MAY_WRITE = 1 << 24, // may log effects although it is not COMMAND_WRITE
    COMMAND_WHOLE_KEYSPACE = 1 << 25,   // needs every key in memory, so waits for warm-up
    COMMAND_NEVER_QUEUED = 1 << 26,     // runs at once inside MULTI
    COMMAND_RUNS_QUEUE = 1 << 27,       // EXEC
    COMMAND_FORWARDED = 1 << 28,        // changes no data, yet counts as a write for a pause
    COMMAND_WHILE_SUBSCRIBED = 1 << 29, // allowed on a RESP2 connection that has subscriptions
    COMMAND_PROTECTED = 1 << 30,        // DEBUG, which is off unless a setting allows it
};

// ACL categories. A row names only those that its flags do not imply; see command_categories.
enum command_category {
    CATEGORY_KEYSPACE = 1 << 0,
    CATEGORY_READ = 1 << 1,
    CATEGORY_WRITE = 1 << 2,
    CATEGORY_SET = 1 << 3,
    CATEGORY_SORTEDSET = 1 << 4,
    CATEGORY_LIST = 1 << 5,
    CATEGORY_HASH = 1 << 6,
    CATEGORY_STRING = 1 << 7,
    CATEGORY_BITMAP = 1 << 8,
    CATEGORY_HYPERLOGLOG = 1 << 9,
    CATEGORY_GEO = 1 << 10,
    CATEGORY_STREAM = 1 << 11,
    CATEGORY_PUBSUB = 1 << 12,
    CATEGORY_ADMIN = 1 << 13,
    CATEGORY_FAST = 1 << 14,
    CATEGORY_SLOW = 1 << 15,
    CATEGORY_BLOCKING = 1 << 16,
    CATEGORY_DANGEROUS = 1 << 17,
    CATEGORY_CONNECTION = 1 << 18,
    CATEGORY_TRANSACTION = 1 << 19,
    CATEGORY_SCRIPTING = 1 << 20,
};

// What a command does with a key, as in Redis's key specifications.
enum key_flag {
    KEY_RO = 1 << 0,
    KEY_RW = 1 << 1,
    KEY_OW = 1 << 2,
    KEY_RM = 1 << 3,
    KEY_ACCESS = 1 << 4,
    KEY_UPDATE = 1 << 5,
    KEY_INSERT = 1 << 6,
    KEY_DELETE = 1 << 7,
    KEY_NOT_KEY = 1 << 8,
    KEY_INCOMPLETE = 1 << 9,
    KEY_VARIABLE_FLAGS = 1 << 10,
};

enum key_layout {
    KEYS_NONE,
    KEYS_RANGE,   // from the start to `last`
    KEYS_COUNTED, // a count at the start, then that many keys
    KEYS_UNKNOWN, // only the command's find_keys can tell
};

// Where a run of keys stands among the arguments.
struct key_spec {
    enum key_layout layout;
    uint32_t flags;
    int start;           // its index, or with a keyword the index to search from
    const char *keyword; // the run starts after this word
    int last;            // counted from the start, or from the end (-1) if negative
    int step;
    int limit; // with `last` -1: only 1 / limit of the remaining arguments are keys
};

#define KEY_RANGE(first, last_offset, stride, key_flags)                                           \
    {                                                                                              \
        .layout = KEYS_RANGE, .flags = (key_flags), .start = (first), .last = (last_offset),       \
        .step = (stride)                                                                           \
    }
#define KEY_AT(index, key_flags) KEY_RANGE(index, 0, 1, key_flags)
#define KEY_COUNT_AT(index, key_flags)                                                             \
    { .layout = KEYS_COUNTED, .flags = (key_flags), .start = (index), .step = 1 }

typedef void key_visit_function(void *context, size_t index, uint32_t key_flags);

enum {
    COMMAND_MAX_KEY_SPECS = 3
};

struct command_row {
    const char *name; // in lower case; a subcommand is "object|encoding"
    // NULL for a command that is only a holder of subcommands.
    void (*handler)(struct call *call);
    int arity; // arguments with the name; -n for at least n
    uint32_t flags;
    uint32_t categories;
    struct key_spec keys[COMMAND_MAX_KEY_SPECS];
    // Replaces `keys` where options decide which arguments are keys, or what is done with them.
    void (*find_keys)(size_t count, const struct slice *arguments, key_visit_function *visit,
                      void *context);
    const char *syntax;  // after the name, as in "key seconds [NX | XX] [member ...]"
    const char *summary; // one sentence
};

struct command_family {
    const char *group; // as COMMAND DOCS gives it: "string", "sorted-set", "generic", ...
    const struct command_row *rows; // a holder comes before its subcommands
    size_t count;
};

#define COMMAND_FAMILY(group, rows)                                                                \
    { (group), (rows), sizeof(rows) / sizeof((rows)[0]) }

// A row as one engine has registered it.
struct command {
    const struct command_row *row;
    const char *group;
    const char *name; // what clients call it: the row's name unless it has been renamed
    size_t index;     // its place in the table, for arrays that keep something for each command
    struct command *parent;
    struct command *first_subcommand;
    struct command *next_subcommand;
    uint64_t rejected_calls; // refused before they ran
};

// The name as a person types it: "OBJECT ENCODING".
struct command_title {
    char text[64];
};
struct command_title command_title(const struct command *command);

bool command_accepts_count(const struct command *command, size_t count);
uint32_t command_categories(const struct command *command);
// Visits the arguments that are keys. The count fits the arity. Returns false if the arguments do
// not fit the key specifications.
bool command_visit_keys(const struct command *command, size_t count, const struct slice *arguments,
                        key_visit_function *visit, void *context);

// The handler of every HELP subcommand: it lists the rows of its holder.
void command_help(struct call *call);
