#include "tools/arguments/options.h"

#include <stdio.h>
#include <time.h>

#include "engine/base/memory.h"
#include "engine/base/quantity.h"
#include "storage/system/clock.h"
#include "tools/arguments/names.h"
#include "tools/arguments/timestamp.h"
#include "tools/console/console.h"

enum form {
    FORM_FLAG,
    FORM_TEXT,
    FORM_PLACE, // a path or an address
    FORM_SECRET,
    FORM_NUMBER,
    FORM_SIZE,
    FORM_SPAN, // in seconds
    FORM_TIME,
    FORM_SLOTS,
    FORM_CHOICE,
    FORM_PAIR, // two words, which become two values
};

// In the order of enum rdb_content, and of enum expiry_choice.
#define TYPE_CHOICES "string|list|set|zset|hash|stream|module|array|other"
#define EXPIRY_CHOICES "none|any|expired|unexpired"

static const struct {
    const char *name;
    const char *value; // its name in the help; for FORM_CHOICE, the choices
    const char *help;
    enum form form;
    bool repeats;
} table[OPTION_COUNT] = {
    [OPTION_DIR] = {"dir", "NEW", "The data folder to make.", FORM_PLACE},
    [OPTION_INTO] = {"into", "HOST:PORT",
                     "A server or cluster. Also a redis:// or rediss:// URL, or a socket.",
                     FORM_PLACE},
    [OPTION_FORMAT] = {"format", "FORMAT", "One of the formats above.", FORM_TEXT},
    [OPTION_RDB_VERSION] = {"rdb-version", "9|10|12",
                            "9 is for Redis 5 and 6. Default: 10, or 12 for field expiries.",
                            FORM_CHOICE},
    [OPTION_HTML] = {"html", "FILE", "Also write a self-contained page.", FORM_PLACE},
    [OPTION_TOP] = {"top", "N", "How many keys and prefixes to list. Default: 20.", FORM_NUMBER},
    [OPTION_SEPARATOR] = {"separator", "BYTES",
                          "Each of these ends a prefix. Default: \":\", and _ . / if needed.",
                          FORM_TEXT},
    [OPTION_DB] = {"db", "N", "Only this database.", FORM_NUMBER, true},
    [OPTION_KEY] = {"key", "KEY", "Only this key.", FORM_TEXT, true},
    [OPTION_MATCH] = {"match", "PATTERN", "Only keys that match, as for KEYS.", FORM_TEXT, true},
    [OPTION_SLOT] = {"slot", "SLOTS", "Only keys in these hash slots, such as 42 or 0-99,200.",
                     FORM_SLOTS, true},
    [OPTION_COMMAND] = {"command", "NAME", "Only this command.", FORM_TEXT, true},
    [OPTION_TYPE] = {"type", TYPE_CHOICES, "Only this type.", FORM_CHOICE, true},
    [OPTION_MIN_SIZE] = {"min-size", "SIZE",
                         "Only keys of this much memory, such as 10kb or 1.5MB.", FORM_SIZE},
    [OPTION_EXPIRY] = {"expiry", EXPIRY_CHOICES,
                       "Only keys with no expiry, with one, expired by now, or not.", FORM_CHOICE},
    [OPTION_EXPIRES_AFTER] = {"expires-after", "TIME", "Only keys that expire after this.",
                              FORM_TIME},
    [OPTION_EXPIRES_BEFORE] = {"expires-before", "TIME", "Only keys that expire before this.",
                               FORM_TIME},
    [OPTION_SINCE_LSN] = {"since-lsn", "N", "Start with this LSN.", FORM_NUMBER},
    [OPTION_SINCE_TIME] = {"since-time", "TIME",
                           "Start at this time, such as \"2025-03-01 14:03\" or -10m.", FORM_TIME},
    [OPTION_UNTIL_LSN] = {"until-lsn", "N", "Stop after this LSN.", FORM_NUMBER},
    [OPTION_UNTIL_TIME] = {"until-time", "TIME",
                           "Stop after this time, such as \"2025-03-01 14:03\" or -10m.",
                           FORM_TIME},
    [OPTION_B_UNTIL_LSN] = {"b-until-lsn", "N", "The same for B.", FORM_NUMBER},
    [OPTION_B_UNTIL_TIME] = {"b-until-time", "TIME", "The same for B.", FORM_TIME},
    [OPTION_IGNORE_SNAPSHOT] = {"ignore-snapshot", NULL, "Read a store from its log alone."},
    [OPTION_IGNORE_EXPIRY] = {"ignore-expiry", NULL, "Do not compare expiries."},
    [OPTION_SKIP_UNSUPPORTED] = {"skip-unsupported", NULL,
                                 "Leave out what cannot be held or replayed. Changes the data."},
    [OPTION_RENAME_COMMAND] = {"rename-command", "OLD NEW", "As in the redis.conf of an AOF.",
                               FORM_PAIR, true},
    [OPTION_DATABASES] = {"databases", "N", "The setting databases of the server. Default: 16.",
                          FORM_NUMBER},
    [OPTION_USER] = {"user", "NAME", "The user to log in as.", FORM_TEXT},
    [OPTION_PASSWORD] = {"password", "TEXT", "Safer: the variable HOLDFAST_PASSWORD.", FORM_SECRET},
    [OPTION_TLS_CA_CERT_FILE] = {"tls-ca-cert-file", "FILE",
                                 "The authorities to trust. Default: the system's.", FORM_PLACE},
    [OPTION_TLS_CERT_FILE] = {"tls-cert-file", "FILE", "The certificate to show to the server.",
                              FORM_PLACE},
    [OPTION_TLS_KEY_FILE] = {"tls-key-file", "FILE", "Its private key.", FORM_PLACE},
    [OPTION_TLS_SERVER_NAME] = {"tls-server-name", "NAME",
                                "The name in the server's certificate. Default: the host.",
                                FORM_PLACE},
    [OPTION_FOLLOW] = {"follow", NULL, "Keep running, and copy new writes as they are synced."},
    [OPTION_RETAIN] = {"retain", "SPAN", "Delete what only older moments need, such as 30d.",
                       FORM_SPAN},
    [OPTION_RELEASE] = {"release", NULL, "Copy nothing, and let the server forget this archive."},
    [OPTION_TIMELINES] = {"timelines", NULL,
                          "Of an archive, show only what it covers, and fetch nothing."},
    [OPTION_REPLACE] = {"replace", NULL, "Overwrite keys that the server has."},
    [OPTION_FORCE] = {"force", NULL, "Overwrite an output that exists."},
    [OPTION_FORCE_KEYS] = {"force", NULL, "Also put back keys that were written again since."},
    [OPTION_DRY_RUN] = {"dry-run", NULL, "Print the whole plan, and change nothing."},
    [OPTION_YES] = {"yes", NULL, "Do it, without asking."},
    [OPTION_JSON] = {"json", NULL, "Report as JSON."},
    [OPTION_HELP] = {"help", NULL, "Show this help."},
};

static bool parse_number(struct slice text, int64_t *number) {
    uint64_t value = 0;
    bool ok = number_parse_unsigned(text, &value) && value <= INT64_MAX;
    *number = (int64_t)value;
    return ok;
}

static bool parse_choice(struct slice text, const char *choices, int64_t *index) {
    for (*index = 0; *choices != '\0'; (*index)++) {
        size_t length = strcspn(choices, "|");
        if (slice_equal(text, slice_of(choices, length))) {
            return true;
        }
        choices += length + (choices[length] == '|');
    }
    return false;
}

static bool fail_value(enum option option, struct slice text, const char *wanted,
                       struct error *error) {
    return error_set(error, ERROR_INVALID, "--%s takes %s, not %s", table[option].name, wanted,
                     slice_quote(slice_of_text(names_without_secrets(text.data).text)).text);
}

static bool fail_with_cause(enum option option, struct slice text, const char *wanted,
                            const char *cause, struct error *error) {
    struct error form;
    fail_value(option, text, wanted, &form);
    return error_set(error, ERROR_INVALID, "%s: %s", form.message, cause);
}

// On standard error, so that it spoils no output.
static void say_time(enum option option, const char *text, const struct timestamp *timestamp) {
    time_t seconds = timestamp->time / 1000;
    struct tm parts;
    char local[96] = "";
    if (localtime_r(&seconds, &parts) != NULL && parts.tm_gmtoff != 0 &&
        strftime(local, sizeof local, " (%F %T %Z)", &parts) == 0) {
        local[0] = '\0';
    }
    console_say("--%s %s is taken as %s%s%s%s", table[option].name, text,
                clock_format(timestamp->time).text, local, timestamp->remark != NULL ? ": " : "",
                timestamp->remark != NULL ? timestamp->remark : "");
}

static bool parse_time(struct invocation *invocation, enum option option,
                       struct option_value *value, struct error *error) {
    struct timestamp timestamp;
    bool is_expiry = option == OPTION_EXPIRES_AFTER || option == OPTION_EXPIRES_BEFORE;
    // No write lies in the future, so digits that could be a date were meant as one.
    if (!timestamp_parse(value->text.data, invocation->now, &timestamp) ||
        (timestamp.may_be_date && !is_expiry && timestamp.time > invocation->now)) {
        return fail_with_cause(option, value->text,
                               "a time such as \"2025-03-01 14:03 UTC\" or \"10 minutes ago\"",
                               timestamp.remark, error);
    }
    say_time(option, value->text.data, &timestamp);
    invocation->has_time = true;
    value->number = timestamp.time;
    return true;
}

static bool parse_value(struct invocation *invocation, enum option option,
                        struct option_value *value, struct error *error) {
    struct slice text = value->text;
    struct error cause;
    switch (table[option].form) {
    case FORM_NUMBER:
        return parse_number(text, &value->number) ||
               fail_value(option, text, "a whole number", error);
    case FORM_SIZE:
        return quantity_parse_size(text, &value->number, &cause) ||
               fail_with_cause(option, text, "a size", cause.message, error);
    case FORM_SPAN:
        return quantity_parse_span(text, SPAN_SECOND, &value->number, &cause) ||
               fail_with_cause(option, text, "a span of time", cause.message, error);
    case FORM_TIME:
        return parse_time(invocation, option, value, error);
    case FORM_SLOTS:
        return slot_list_parse(&invocation->slots, text.data) ||
               fail_value(option, text, "slots from 0 to 16383, such as 42 or 0-99,200", error);
    case FORM_CHOICE:
        return parse_choice(text, table[option].value, &value->number) ||
               fail_value(option, text, table[option].value, error);
    default:
        return true;
    }
}

static bool add_value(struct invocation *invocation, enum option option, const char *text,
                      struct error *error) {
    struct option_values *values = &invocation->values[option];
    if (values->count > 0 && !table[option].repeats) {
        return error_set(error, ERROR_INVALID, "--%s is given twice", table[option].name);
    }
    invocation->given |= UINT64_C(1) << option;
    values->items = memory_resize_array(values->items, values->count + 1, sizeof *values->items);
    values->items[values->count] = (struct option_value){.text = slice_of_text(text)};
    return parse_value(invocation, option, &values->items[values->count++], error);
}

// Every user of the machine can read a process's command line, so the secret is wiped there.
static const char *take_secret(char **secret, char *text) {
    memory_free(*secret);
    *secret = memory_duplicate_text(text);
    memset(text, 0, strlen(text));
    return *secret;
}

// A password may follow an option's name, as in -aSECRET, --pass=SECRET and "--password SECRET".
static bool fail_unknown(const char *word, struct error *error) {
    size_t length = word[1] == '-' ? strcspn(word, "=: ") : 2;
    if (strncmp(word, "--password", strlen("--password")) == 0 &&
        word[strlen("--password")] != '-') {
        length = strlen("--password");
    }
    return error_set(error, ERROR_INVALID, "this verb has no option %.*s%s", (int)length, word,
                     word[length] != '\0' && word[length] != '=' ? "..." : "");
}

// The words that follow an option, and how many of them it has taken.
struct rest {
    char **words;
    int count;
    int taken;
};

static bool add_values(struct invocation *invocation, enum option option, char *attached,
                       struct rest *rest, struct error *error) {
    bool is_pair = table[option].form == FORM_PAIR;
    // Otherwise `--dir --force` would make a folder of that name.
    if (rest->count < is_pair + (attached == NULL) ||
        (attached == NULL && table[option].form == FORM_PLACE &&
         strncmp(rest->words[0], "--", 2) == 0)) {
        return error_set(error, ERROR_INVALID, "--%s needs %s", table[option].name,
                         is_pair ? "two values" : "a value");
    }
    char *first = attached != NULL ? attached + 1 : rest->words[rest->taken++];
    bool is_secret =
        table[option].form == FORM_SECRET || (option == OPTION_INTO && strchr(first, '@') != NULL);
    return add_value(invocation, option,
                     is_secret ? take_secret(&invocation->secrets[option], first) : first, error) &&
           (!is_pair || add_value(invocation, option, rest->words[rest->taken++], error));
}

static bool parse_option(struct invocation *invocation, option_set allowed, const char *word,
                         struct rest *rest, struct error *error) {
    struct slice name = slice_of(word + 2, word[1] == '-' ? strcspn(word + 2, "=") : 0);
    char *attached = strchr(word, '=');
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        if ((allowed >> option & 1) == 0 || !slice_equal(name, slice_of_text(table[option].name))) {
            continue;
        }
        if (table[option].form == FORM_FLAG) {
            return attached == NULL
                       ? add_value(invocation, option, "", error)
                       : fail_value(option, slice_of_text(attached + 1), "no value", error);
        }
        return add_values(invocation, option, attached, rest, error);
    }
    return fail_unknown(word, error);
}

bool invocation_parse(struct invocation *invocation, option_set allowed, int count, char **words,
                      struct error *error) {
    *invocation = (struct invocation){.now = clock_unix_milliseconds()};
    bool options_ended = false;
    for (int index = 0; index < count; index++) {
        const char *word = words[index];
        struct rest rest = {words + index + 1, count - index - 1, 0};
        if (options_ended || word[0] != '-' || word[1] == '\0') {
            invocation->operands[size_min(invocation->operand_count++, 1)] = word;
        } else if (strcmp(word, "--") == 0) {
            options_ended = true;
        } else if (!parse_option(invocation, allowed | OPTION(HELP),
                                 strcmp(word, "-h") == 0 ? "--help" : word, &rest, error)) {
            return false;
        }
        index += rest.taken;
    }
    return true;
}

void invocation_release(struct invocation *invocation) {
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        memory_free(invocation->values[option].items);
        memory_free(invocation->secrets[option]);
    }
}

const char *invocation_text(const struct invocation *invocation, enum option option,
                            const char *fallback) {
    return invocation_has(invocation, option) ? invocation->values[option].items[0].text.data
                                              : fallback;
}

int64_t invocation_number(const struct invocation *invocation, enum option option,
                          int64_t fallback) {
    return invocation_has(invocation, option) ? invocation->values[option].items[0].number
                                              : fallback;
}

bool invocation_choice(const struct invocation *invocation, enum option option, const char *choices,
                       int *index, struct error *error) {
    int64_t found = 0;
    struct slice text = slice_of_text(invocation_text(invocation, option, ""));
    bool ok = !invocation_has(invocation, option) || parse_choice(text, choices, &found) ||
              fail_value(option, text, choices, error);
    *index = (int)found;
    return ok;
}

struct moment_limit invocation_limit(const struct invocation *invocation, enum option lsn,
                                     enum option time) {
    return (struct moment_limit){
        invocation_has(invocation, lsn) ? (uint64_t)invocation_number(invocation, lsn, 0)
                                        : NO_LSN_LIMIT,
        invocation_number(invocation, time, NO_TIME_LIMIT),
    };
}

struct command_renames invocation_list_renames(const struct invocation *invocation) {
    const struct option_values *names = &invocation->values[OPTION_RENAME_COMMAND];
    size_t count = names->count / 2;
    struct command_rename *items = memory_resize_array(NULL, count, sizeof *items);
    for (size_t index = 0; index < count; index++) {
        const struct option_value *pair = &names->items[2 * index];
        items[index] = (struct command_rename){pair[0].text, pair[1].text};
    }
    return (struct command_renames){count, items};
}

bool invocation_forbid(const struct invocation *invocation, option_set options, const char *reason,
                       struct error *error) {
    option_set found = invocation->given & options;
    return found == 0 || error_set(error, ERROR_INVALID, "--%s does not go with %s",
                                   table[__builtin_ctzll(found)].name, reason);
}

void options_print_help(option_set options) {
    enum {
        COLUMN = 24
    };
    for (enum option option = 0; option < OPTION_COUNT; option++) {
        if ((options >> option & 1) != 0) {
            int width = printf("  --%s %s", table[option].name,
                               table[option].value != NULL ? table[option].value : "");
            (void)printf("%s%*s%s%s\n", width >= COLUMN ? "\n" : "",
                         width >= COLUMN ? COLUMN : COLUMN - width, "", table[option].help,
                         table[option].repeats ? " May be repeated." : "");
        }
    }
}
