// The command line. Every option is declared once, and means the same to each verb that takes it.
#pragma once

#include "engine/commands/table.h"
#include "storage/dataset/store_start.h"
#include "tools/arguments/slot_list.h"

enum option {
    OPTION_DIR,
    OPTION_INTO,
    OPTION_FORMAT,
    OPTION_RDB_VERSION,
    OPTION_HTML,
    OPTION_TOP,
    OPTION_SEPARATOR,
    OPTION_DB,
    OPTION_KEY,
    OPTION_MATCH,
    OPTION_SLOT,
    OPTION_COMMAND,
    OPTION_TYPE,
    OPTION_MIN_SIZE,
    OPTION_EXPIRY,
    OPTION_EXPIRES_AFTER,
    OPTION_EXPIRES_BEFORE,
    OPTION_SINCE_LSN,
    OPTION_SINCE_TIME,
    OPTION_UNTIL_LSN,
    OPTION_UNTIL_TIME,
    OPTION_B_UNTIL_LSN,
    OPTION_B_UNTIL_TIME,
    OPTION_IGNORE_SNAPSHOT,
    OPTION_IGNORE_EXPIRY,
    OPTION_SKIP_UNSUPPORTED,
    OPTION_RENAME_COMMAND,
    OPTION_DATABASES,
    OPTION_USER,
    OPTION_PASSWORD,
    OPTION_TLS_CA_CERT_FILE,
    OPTION_TLS_CERT_FILE,
    OPTION_TLS_KEY_FILE,
    OPTION_TLS_SERVER_NAME,
    OPTION_FOLLOW,
    OPTION_RETAIN,
    OPTION_RELEASE,
    OPTION_TIMELINES,
    OPTION_REPLACE,
    OPTION_FORCE,
    OPTION_FORCE_KEYS,
    OPTION_DRY_RUN,
    OPTION_YES,
    OPTION_JSON,
    OPTION_HELP,
    OPTION_COUNT,
};

typedef uint64_t option_set;

#define OPTION(name) (UINT64_C(1) << OPTION_##name)
#define READING_OPTIONS                                                                            \
    (OPTION(UNTIL_LSN) | OPTION(UNTIL_TIME) | OPTION(IGNORE_SNAPSHOT) | OPTION(SKIP_UNSUPPORTED) | \
     OPTION(RENAME_COMMAND))
#define NAME_FILTERS (OPTION(KEY) | OPTION(MATCH) | OPTION(SLOT))
#define FILTER_OPTIONS                                                                             \
    (OPTION(DB) | NAME_FILTERS | OPTION(TYPE) | OPTION(MIN_SIZE) | OPTION(EXPIRY) |                \
     OPTION(EXPIRES_AFTER) | OPTION(EXPIRES_BEFORE))

struct option_value {
    struct slice text; // ends in a NUL
    int64_t number;    // of a count, a size, a span or a time; of a choice, its index
};

struct option_values {
    struct option_value *items;
    size_t count;
};

struct invocation {
    const char *operands[2];
    size_t operand_count;
    option_set given;
    struct option_values values[OPTION_COUNT];
    struct slot_list slots; // of every --slot
    int64_t now;            // from which times such as -10m count
    bool has_time;
    char *secrets[OPTION_COUNT]; // the texts that have been wiped out of the words
};

// Checks the form of every value, and wipes a password out of `words`. Release the invocation also
// after a failure.
bool invocation_parse(struct invocation *invocation, option_set allowed, int count, char **words,
                      struct error *error);
void invocation_release(struct invocation *invocation);

static inline bool invocation_has(const struct invocation *invocation, enum option option) {
    return invocation->values[option].count > 0;
}

// Both give `fallback` for an option that is absent.
const char *invocation_text(const struct invocation *invocation, enum option option,
                            const char *fallback);
int64_t invocation_number(const struct invocation *invocation, enum option option,
                          int64_t fallback);
// The index of the value among `choices`, which are like "jsonl|csv". The first is the default.
bool invocation_choice(const struct invocation *invocation, enum option option, const char *choices,
                       int *index, struct error *error);
struct moment_limit invocation_limit(const struct invocation *invocation, enum option lsn,
                                     enum option time);
// The caller frees `items`.
struct command_renames invocation_list_renames(const struct invocation *invocation);
// Fails if one of `options` is given, as they do not go with `reason`.
bool invocation_forbid(const struct invocation *invocation, option_set options, const char *reason,
                       struct error *error);

void options_print_help(option_set options);
