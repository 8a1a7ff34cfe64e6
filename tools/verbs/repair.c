#include "storage/offline/repair.h"
#include "tools/console/console.h"
#include "tools/console/escape.h"
#include "tools/console/interrupt.h"
#include "tools/output/describe.h"
#include "tools/output/output.h"
#include "tools/reading/reading.h"
#include "tools/verbs/verb.h"

static bool decide(void *reading, const struct repair *repair, bool *is_accepted,
                   struct error *error) {
    const struct invocation *invocation = ((const struct reading *)reading)->invocation;
    bool is_json = invocation_has(invocation, OPTION_JSON);
    struct output output = {0};
    if (!is_json) {
        describe_sentences(&repair->faults, "Found:", &output.bytes);
        describe_sentences(&repair->steps, "Plan:", &output.bytes);
        describe_sentences(&repair->losses, "Lost:", &output.bytes);
        buffer_printf(&output.bytes, "%s",
                      repair->losses.count == 0 ? "Lost:        nothing\n" : "");
    }
    if (!output_print(&output, error)) {
        return false;
    }
    *is_accepted = invocation_has(invocation, OPTION_YES) ||
                   (!is_json && console_confirm("Repair it like this?"));
    if (*is_accepted) {
        interrupt_catch(); // so that what has been made by then still goes to its owner
    }
    return true;
}

static bool verify_preamble(struct reading *reading, struct error *error) {
    reading->options.limit.lsn = 0;
    return (reading_replay(reading, error) &&
            dataset_scan(reading->dataset, &(struct dataset_visitor){0}, error)) ||
           (error->kind == ERROR_DAMAGED &&
            error_append(error, "The commands after a damaged RDB cannot make up for it; see what "
                                "`holdfast check` can save"));
}

// These have nothing to cut at: an RDB's checksum covers the whole file, and a segment belongs to
// its log.
static bool refuse_or_pass(struct reading *reading, struct error *error) {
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

static bool report(const struct repair *repair, const struct invocation *invocation,
                   struct error *error) {
    struct output output = {0};
    struct buffer *text = &output.bytes;
    if (invocation_has(invocation, OPTION_JSON)) {
        struct json json = {.output = text};
        json_open(&json, NULL, '{');
        describe_source_json(&json, repair->source);
        describe_sentences_json(&repair->faults, "found", &json);
        describe_sentences_json(&repair->steps, "plan", &json);
        describe_sentences_json(&repair->losses, "lost", &json);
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

static bool refuse_archive(const char *name, struct error *error) {
    return !archive_is_named(name) ||
           error_set(error, ERROR_INVALID,
                     "%s is an archive, whose files are never changed. `holdfast check` says what "
                     "can be restored from it",
                     destination_show(name).text);
}

static enum exit_status run(const struct invocation *invocation) {
    struct reading reading = {0};
    const struct source *source = &reading.source;
    struct repair repair = {
        .source = source, .observer = console_observer(), .context = &reading, .decide = decide};
    struct error error;
    bool ok = refuse_archive(invocation->operands[0], &error) &&
              reading_open(&reading, invocation, invocation->operands[0], false, &error);
    if (ok && source->is_unnamed) {
        ok = error_set(&error, ERROR_INVALID, "repair changes files, so it needs their path");
    } else if (ok && reading.is_packed) {
        ok = error_set(&error, ERROR_INVALID, "repair changes files, so unpack %s first",
                       source->path.text);
    }
    ok = ok &&
         (source->kind == SOURCE_STORE ? repair_store(&repair, &error)
          : source->kind == SOURCE_AOF
              ? verify_preamble(&reading, &error) && repair_aof(&repair, &error)
              : refuse_or_pass(&reading, &error)) &&
         report(&repair, invocation, &error);
    bool is_left_damaged = repair.steps.count > 0 && !repair.is_accepted;
    if (!ok && repair.is_accepted) {
        error_append(&error, "Whatever was removed so far is in %s", repair.keep.text);
    }
    reading_close(&reading);
    repair_release(&repair);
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
