#include <inttypes.h>

#include "storage/archive/archiver.h"
#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/console/escape.h"
#include "tools/console/interrupt.h"
#include "tools/output/describe.h"
#include "tools/output/output.h"
#include "tools/verbs/verb.h"

#define MAX_RETAIN_SECONDS (INT64_C(1000) * 365 * 24 * 60 * 60)

// A service's journal should tell what it has done, and not only what has gone wrong.
static void say_all(void *context, enum log_level level, const char *line) {
    (void)context;
    (void)level;
    console_say("%s", line);
}

static void print_json(const struct archiver_report *report, const char *target,
                       struct json *json) {
    json_open(json, NULL, '{');
    json_text(json, "target", target);
    json_text(json, "timeline", report->has_timeline ? report->timeline.text : NULL);
    json_optional(json, "lsn", report->has_timeline ? (int64_t)report->lsn : -1);
    json_count(json, "bases", report->tally.bases);
    json_count(json, "pieces", report->tally.pieces);
    json_count(json, "bytes", report->tally.bytes);
    json_count(json, "deleted_files", report->tally.removed);
    json_count(json, "gaps", report->gaps);
    json_close(json, '}');
    json_end_line(json);
}

static void print_text(const struct archiver_report *report, const char *target,
                       struct buffer *text) {
    const struct tally *tally = &report->tally;
    if (!report->has_timeline) {
        buffer_append(text, SLICE("Nothing was archived\n"));
        return;
    }
    buffer_printf(text, "Archived up to LSN %" PRIu64 " to ", report->lsn);
    escape_plain(text, slice_of_text(target));
    buffer_printf(text, ": %" PRIu64 " base%s and %" PRIu64 " piece%s of log, %s\n", tally->bases,
                  plural(tally->bases), tally->pieces, plural(tally->pieces),
                  describe_size(tally->bytes).text);
    if (tally->removed > 0) {
        buffer_printf(text, "Deleted %" PRIu64 " file%s that no retained moment needs\n",
                      tally->removed, plural(tally->removed));
    }
}

// What is deleted is gone, so neither a bare number nor an "m" that may mean months is guessed at.
static bool check_retention(const struct invocation *invocation,
                            const struct archiver_options *options, struct error *error) {
    struct slice text = slice_of_text(invocation_text(invocation, OPTION_RETAIN, ""));
    size_t digits = strspn(text.data, "0123456789. ");
    if (options->retain == 0) {
        return error_set(error, ERROR_INVALID,
                         "--retain must not be 0; leave it out to keep everything");
    }
    return (digits < text.length && !slice_is(slice_skip(text, digits), "m")) ||
           error_set(error, ERROR_INVALID,
                     "--retain %s needs a clear unit, as in 30d, 12h or 90min", text.data);
}

static bool archive(const struct invocation *invocation, const struct archiver_options *options,
                    struct error *error) {
    struct path target = destination_show(options->destination);
    struct archiver_report report;
    struct output output = {0};
    if (invocation_has(invocation, OPTION_RETAIN) && !check_retention(invocation, options, error)) {
        return false;
    }
    interrupt_catch();
    if (!archiver_run(options, &report, error)) {
        return false;
    }
    if (invocation_has(invocation, OPTION_JSON)) {
        print_json(&report, target.text, &(struct json){.output = &output.bytes});
    } else {
        print_text(&report, target.text, &output.bytes);
    }
    return output_print(&output, error);
}

static bool release(const struct invocation *invocation, const struct archiver_options *options,
                    struct error *error) {
    return invocation_forbid(invocation, OPTION(FOLLOW) | OPTION(RETAIN) | OPTION(JSON),
                             "--release", error) &&
           archiver_release(options, error);
}

// An archive that is meant to be far away must not quietly become a folder next to the data.
static bool check_destination(const char *name, struct error *error) {
    if (destination_lacks_prefix(name)) {
        return error_set(error, ERROR_INVALID,
                         "the destination looks like another machine. Name it as "
                         "rclone:REMOTE:PATH, or put ./ before a folder with a colon in its name");
    }
    return destination_is_remote(name) || names_check_output(name, OUTPUT_FOLDER, error);
}

static enum exit_status run(const struct invocation *invocation) {
    int64_t seconds = invocation_number(invocation, OPTION_RETAIN, 0);
    bool follows = invocation_has(invocation, OPTION_FOLLOW);
    struct archiver_options options = {
        .directory = invocation->operands[0],
        .destination = invocation->operands[1],
        .retain = 1000 * (seconds < MAX_RETAIN_SECONDS ? seconds : MAX_RETAIN_SECONDS),
        .follows = follows,
        .logger = follows ? (struct logger){.write = say_all} : console_logger(),
        .worker = interrupt_task(),
    };
    struct error error;
    bool ok = names_check_source(options.directory, &error) &&
              check_destination(options.destination, &error) &&
              (invocation_has(invocation, OPTION_RELEASE) ? release : archive)(invocation, &options,
                                                                               &error);
    return ok ? EXIT_SOUND : verb_fail(&error);
}

const struct verb archive_verb = {
    .name = "archive",
    .operands = "DIR DEST",
    .summary = "Copies what is new in a store to an archive, once or continuously.",
    .details =
        "DEST is a folder, or rclone:REMOTE:PATH for S3, SFTP and whatever else rclone reaches.\n"
        "The server keeps the log that has not been copied, up to wal-retain-for-archive.\n"
        "Every verb that reads a source takes DEST, so a restore needs nothing else.\n",
    .examples = "  holdfast archive data /mnt/backups/shop\n"
                "  holdfast archive data rclone:s3:backups/shop --follow --retain 30d\n",
    .options = OPTION(FOLLOW) | OPTION(RETAIN) | OPTION(RELEASE) | OPTION(JSON),
    .run = run,
};
