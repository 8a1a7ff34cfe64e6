#include "tools/verbs/restore.h"

#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/verbs/verb.h"

#define FOLDER_OPTIONS (OPTION(DIR) | OPTION(DATABASES) | OPTION(FORCE))
#define TLS_OPTIONS                                                                                \
    (OPTION(TLS_CA_CERT_FILE) | OPTION(TLS_CERT_FILE) | OPTION(TLS_KEY_FILE) |                     \
     OPTION(TLS_SERVER_NAME))
#define SERVER_OPTIONS                                                                             \
    (OPTION(INTO) | OPTION(RDB_VERSION) | OPTION(USER) | OPTION(PASSWORD) | OPTION(REPLACE) |      \
     TLS_OPTIONS)

// With certificates but no TLS, the data would travel in the clear by mistake.
static bool choose_server(const struct invocation *invocation, struct address *address,
                          struct outcome *outcome, struct error *error) {
    bool ok = address_parse(address, outcome->target, error) &&
              (address->has_tls ||
               invocation_forbid(invocation, TLS_OPTIONS, "an address without rediss://", error));
    outcome->target = address->shown;
    return ok;
}

static enum exit_status run(const struct invocation *invocation) {
    bool to_server = invocation_has(invocation, OPTION_INTO);
    struct outcome outcome = {
        .verb = "Restored",
        .target = invocation_text(invocation, to_server ? OPTION_INTO : OPTION_DIR, ""),
    };
    struct reading reading = {0};
    struct address address = {0};
    struct error error;
    bool ok = (outcome.target[0] != '\0' ||
               error_set(&error, ERROR_INVALID, "restore needs --dir NEW or --into HOST:PORT")) &&
              invocation_forbid(invocation, to_server ? FOLDER_OPTIONS : SERVER_OPTIONS,
                                to_server ? "--into" : "--dir", &error) &&
              (to_server ? choose_server(invocation, &address, &outcome, &error)
                         : names_check_output(outcome.target, OUTPUT_FOLDER, &error)) &&
              reading_open(&reading, invocation, invocation->operands[0], to_server, &error) &&
              (to_server ? restore_to_server(&reading, &address, &outcome, &error)
                         : restore_to_folder(&reading, &outcome, &error)) &&
              outcome_print(&outcome, &reading, &error);
    reading_close(&reading);
    address_release(&address);
    if (!ok) {
        return verb_fail_reading(invocation->operands[0], &error);
    }
    if (to_server && outcome.keys + outcome.existing == 0) {
        console_say("there was no key to restore");
        return EXIT_DAMAGED;
    }
    return outcome.existing > 0 ? EXIT_DAMAGED : EXIT_SOUND;
}

const struct verb restore_verb = {
    .name = "restore",
    .operands = "SRC",
    .summary = "Makes a data folder of any retained moment, or puts keys into a running server.",
    .details =
        "Keys that have expired by now are left out. With --into, the exit status is 1 if no\n"
        "key was found, or if one was left as the server had it.\n",
    .examples = "  holdfast restore backup --dir data\n"
                "  holdfast restore data --dir undone --until-lsn 41\n"
                "  holdfast restore data --until-time 2025-03-01T12:00 --key user:42 \\\n"
                "      --into 127.0.0.1:6379 --replace\n",
    .options = FOLDER_OPTIONS | SERVER_OPTIONS | FILTER_OPTIONS | READING_OPTIONS | OPTION(JSON),
    .run = run,
};
