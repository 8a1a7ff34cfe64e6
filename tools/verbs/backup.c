#include "storage/offline/backup.h"
#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/console/interrupt.h"
#include "tools/verbs/restore.h"
#include "tools/verbs/verb.h"

static bool back_up_store(struct reading *reading, struct outcome *outcome, struct error *error) {
    struct backup backup = {
        .source = &reading->source,
        .options = &reading->options,
        .observer = console_observer(),
    };
    interrupt_catch();
    bool ok = backup_run(&backup, outcome->target,
                         invocation_has(reading->invocation, OPTION_FORCE), error);
    outcome->keys = backup.keys;
    outcome->facts = backup.facts;
    return ok;
}

static enum exit_status run(const struct invocation *invocation) {
    struct outcome outcome = {.verb = "Backed up", .target = invocation->operands[1]};
    struct reading reading = {0};
    struct excerpt_need whole = {
        .moment = NO_MOMENT_LIMIT, .until = NO_MOMENT_LIMIT, .bases = EXCERPT_ALL_BASES};
    struct error error;
    bool ok =
        names_check_output(outcome.target, OUTPUT_FOLDER, &error) &&
        reading_open_for(&reading, invocation, invocation->operands[0], false, whole, &error) &&
        (reading.source.kind == SOURCE_STORE ? back_up_store
                                             : restore_to_folder)(&reading, &outcome, &error) &&
        outcome_print(&outcome, &reading, &error);
    reading_close(&reading);
    return ok ? EXIT_SOUND : verb_fail_reading(invocation->operands[0], &error);
}

const struct verb backup_verb = {
    .name = "backup",
    .operands = "DIR OUT",
    .summary = "Copies a store, also while its server runs, and verifies the copy.",
    .details = "The folder OUT has every write that was acknowledged before the backup began, and\n"
               "every moment that the store retains. Any other source is made into a store.\n",
    .examples = "  holdfast backup data /backups/monday\n",
    .options = OPTION(FORCE) | OPTION(JSON),
    .run = run,
};
