#include "tools/repair.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "tools/console.h"
#include "tools/describe.h"
#include "tools/escape.h"
#include "tools/output.h"
#include "tools/verb.h"

static bool create_keep(struct repair *repair, const char *home, struct error *error) {
    char name[64];
    struct tm parts;
    time_t now = time(NULL);
    if (gmtime_r(&now, &parts) == NULL ||
        strftime(name, sizeof name, "removed-%Y%m%dT%H%M%SZ-XXXXXX", &parts) == 0) {
        return error_set(error, ERROR_SYSTEM, "the clock shows no date");
    }
    repair->keep = path_join(home, name);
    return (mkdtemp(repair->keep.text) != NULL ||
            error_system(error, errno, "cannot create a folder in %s", home)) &&
           directory_sync(home, error);
}

bool repair_propose(struct repair *repair, const char *home, struct error *error) {
    const struct invocation *invocation = repair->reading.invocation;
    bool is_json = invocation_has(invocation, OPTION_JSON);
    struct output output = {0};
    if (!is_json) {
        sentences_print(&repair->faults, "Found:", &output.bytes);
        sentences_print(&repair->steps, "Plan:", &output.bytes);
        sentences_print(&repair->losses, "Lost:", &output.bytes);
        buffer_printf(&output.bytes, "%s",
                      repair->losses.count == 0 ? "Lost:        nothing\n" : "");
    }
    if (!output_print(&output, error)) {
        return false;
    }
    repair->is_accepted = invocation_has(invocation, OPTION_YES) ||
                          (!is_json && console_confirm("Repair it like this?"));
    return !repair->is_accepted || create_keep(repair, home, error);
}

// These have nothing to cut at: an RDB's checksum covers the whole file, and a segment belongs to
// its log.
static bool refuse_or_pass(struct repair *repair, struct error *error) {
    struct reading *reading = &repair->reading;
    const char *path = reading->source.path.text;
    if (reading->source.kind == SOURCE_SEGMENT) {
        return error_set(error, ERROR_INVALID, "%s is one segment of a log; give its data folder",
                         path);
    }
    return (reading_replay(reading, error) &&
            dataset_scan(reading->dataset, &(struct dataset_visitor){0}, error)) ||
           (error->kind == ERROR_DAMAGED &&
            error_append(error,
                         "An RDB cannot be repaired in place; `holdfast dump %s --format resp` "
                         "saves the keys before the damage",
                         shell_word(path).text));
}

static bool report(const struct repair *repair, struct error *error) {
    struct output output = {0};
    struct buffer *text = &output.bytes;
    if (invocation_has(repair->reading.invocation, OPTION_JSON)) {
        struct json json = {.output = text};
        json_open(&json, NULL, '{');
        describe_source_json(&json, &repair->reading.source);
        sentences_print_json(&repair->faults, "found", &json);
        sentences_print_json(&repair->steps, "plan", &json);
        sentences_print_json(&repair->losses, "lost", &json);
        json_boolean(&json, "repaired", repair->is_accepted);
        json_text(&json, "kept_in", repair->is_accepted ? repair->keep.text : NULL);
        json_close(&json, '}');
        json_end_line(&json);
    } else if (repair->is_accepted) {
        buffer_append(text, SLICE("Repaired. What was removed is kept in "));
        escape_plain(text, slice_of_text(repair->keep.text));
        buffer_append_byte(text, '\n');
    } else {
        buffer_append(text,
                      repair->steps.count == 0
                          ? SLICE("There is nothing to repair.\n")
                          : SLICE("Nothing was changed. With --yes the plan is carried out.\n"));
    }
    return output_print(&output, error);
}

static enum exit_status run(const struct invocation *invocation) {
    struct repair repair = {0};
    struct error error;
    const struct source *source = &repair.reading.source;
    bool ok = reading_open(&repair.reading, invocation, invocation->operands[0], false, &error);
    if (ok && source->is_unnamed) {
        ok = error_set(&error, ERROR_INVALID, "repair changes files, so it needs their path");
    }
    ok = ok &&
         (source->kind == SOURCE_STORE ? repair_store(&repair, &error)
          : source->kind == SOURCE_AOF ? repair_aof(&repair, &error)
                                       : refuse_or_pass(&repair, &error)) &&
         report(&repair, &error);
    bool is_left_damaged = repair.steps.count > 0 && !repair.is_accepted;
    if (!ok && repair.is_accepted) {
        error_append(&error, "Whatever was removed so far is in %s", repair.keep.text);
    }
    reading_close(&repair.reading);
    sentences_release(&repair.faults);
    sentences_release(&repair.steps);
    sentences_release(&repair.losses);
    return !ok ? verb_fail(&error) : is_left_damaged ? EXIT_DAMAGED : EXIT_SOUND;
}

const struct verb repair_verb = {
    .name = "repair",
    .operands = "SRC",
    .summary = "Cuts a damaged log or AOF at the last good unit, or rebuilds the snapshot.",
    .details =
        "It shows what would be lost, and then asks. Without a terminal or --yes it changes\n"
        "nothing. What it removes goes into a folder removed-<time>. Stop the server first.\n",
    .examples = "  holdfast repair data\n"
                "  holdfast repair appendonlydir --yes\n",
    .options = OPTION(YES) | OPTION(JSON),
    .run = run,
};
