#include "tools/verbs/restore.h"

#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/verbs/verb.h"

#define FOLDER_OPTIONS (OPTION(DIR) | OPTION(DATABASES) | OPTION(FORCE))
#define SERVER_OPTIONS (TARGET_OPTIONS | OPTION(RDB_VERSION) | OPTION(REPLACE))

static enum exit_status run(const struct invocation *invocation) {
    bool to_server = invocation_has(invocation, OPTION_INTO);
    struct outcome outcome = {
        .verb = "Restored",
        .target = invocation_text(invocation, to_server ? OPTION_INTO : OPTION_DIR, ""),
    };
    struct reading reading = {0};
    struct target *target = NULL;
    struct error error;
    bool ok = (outcome.target[0] != '\0' ||
               error_set(&error, ERROR_INVALID, "restore needs --dir NEW or --into HOST:PORT")) &&
              invocation_forbid(invocation, to_server ? FOLDER_OPTIONS : SERVER_OPTIONS,
                                to_server ? "--into" : "--dir", &error) &&
              (to_server ? (target = target_create(invocation, &error)) != NULL
                         : names_check_output(outcome.target, OUTPUT_FOLDER, &error)) &&
              reading_open(&reading, invocation, invocation->operands[0], to_server, &error) &&
              (to_server ? restore_to_server(&reading, target, &outcome, &error)
                         : restore_to_folder(&reading, &outcome, &error)) &&
              outcome_print(&outcome, &reading, &error);
    reading_close(&reading);
    target_destroy(target);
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
        "key was found, or if one was left as the server had it. Any node of a cluster will do\n"
        "as the address: each key goes to its owner, and function libraries go to every primary.\n",
    .examples = "  holdfast restore backup --dir data\n"
                "  holdfast restore data --dir undone --until-lsn 41\n"
                "  holdfast restore data --until-time 2025-03-01T12:00 --key user:42 \\\n"
                "      --into 127.0.0.1:6379 --replace\n",
    .options = FOLDER_OPTIONS | SERVER_OPTIONS | FILTER_OPTIONS | READING_OPTIONS | OPTION(JSON),
    .run = run,
};
