#include <inttypes.h>
#include <stdio.h>

#include "storage/archive/audit.h"
#include "storage/offline/examination.h"
#include "storage/offline/paths.h"
#include "storage/offline/sentences.h"
#include "storage/offline/span.h"
#include "storage/system/clock.h"
#include "tools/console/console.h"
#include "tools/console/escape.h"
#include "tools/output/describe.h"
#include "tools/output/output.h"
#include "tools/reading/reading.h"
#include "tools/verbs/verb.h"

enum {
    MAX_SAVED_FILES = 10000
};

struct check {
    struct reading reading;
    struct path word; // the source, for a command line
    struct sentences faults;
    struct sentences gaps; // of an archive
    struct sentences notes;
    struct sentences recoverable;
    struct sentences next;
    struct dataset_facts facts;
    int64_t keys;            // or -1 if they were not counted
    int64_t recoverable_lsn; // or -1
};

// Damage goes into the report. Any other error ends the check.
static bool note_damage(struct check *check, const struct error *error) {
    if (error->kind == ERROR_DAMAGED) {
        sentences_add(&check->faults, "%s", error->message);
    }
    return error->kind == ERROR_DAMAGED;
}

static bool verify_key(void *context, const struct key_record *record, struct error *error) {
    bool is_empty = false;
    bool ok = key_record_verify(record, &is_empty, error);
    ((struct check *)context)->keys += ok && !is_empty;
    return ok;
}

static bool verify_keys(struct check *check, struct error *error) {
    struct reading *reading = &check->reading;
    struct dataset_visitor visitor = {.context = check, .key = verify_key};
    reading->options.select = NULL;
    reading->options.logger = (struct logger){0};
    check->keys = 0;
    bool ok = reading_replay(reading, error) && dataset_scan(reading->dataset, &visitor, error);
    if (ok) {
        check->facts = *dataset_facts(reading->dataset);
    }
    return ok;
}

// The shell empties the file after a >, and saved.aof may be an earlier rescue, or the source.
static struct path unused_name(void) {
    struct path name = path_of("saved.aof");
    for (int number = 2; number < MAX_SAVED_FILES && !paths_is_absent(name.text); number++) {
        (void)snprintf(name.text, sizeof name.text, "saved-%d.aof", number);
    }
    return name;
}

static bool check_rdb(struct check *check, struct error *error) {
    const struct source *source = &check->reading.source;
    if (verify_keys(check, error)) {
        if (!check->facts.has_checksum) {
            sentences_add(&check->notes,
                          "the RDB has no checksum, so only its structure is verified");
        }
        return true;
    }
    if (check->keys > 0) {
        sentences_add(&check->recoverable,
                      "the %" PRId64 " key%s before that place, although no checksum vouches for "
                      "them",
                      check->keys, plural((uint64_t)check->keys));
        sentences_add(&check->next, "holdfast dump %s --format resp > %s",
                      shell_word(source->is_unnamed ? "-" : source->parts[0].file.path).text,
                      unused_name().text);
    }
    check->keys = -1;
    return note_damage(check, error);
}

static void note_reach(struct check *check, uint64_t lsn, int64_t time) {
    check->recoverable_lsn = (int64_t)lsn;
    sentences_add(&check->recoverable, "everything up to LSN %" PRIu64 "%s%s", lsn,
                  time != AOF_NO_TIME ? ", at " : "",
                  time != AOF_NO_TIME ? clock_format(time).text : "");
}

// An AOF's commands are parsed and not run, so that any of them, a module's too, can be checked.
static bool check_commands(struct check *check, struct error *error) {
    const struct source *source = &check->reading.source;
    struct history history;
    struct span span = {0};
    bool ok = history_open_file(&history, source, error) &&
              span_read(&span, &history, console_observer(), error);
    history_close(&history);
    check->keys = -1;
    check->facts.lsn = span.last_lsn;
    check->facts.time = span.units > 0 ? span.last_time : AOF_NO_TIME;
    check->facts.has_torn_tail = span.has_torn_tail;
    if (span.has_torn_tail) {
        sentences_add(&check->notes, "%s", span.torn_tail.message);
    }
    if (!ok && (span.units > 0 || source->kind == SOURCE_AOF)) {
        note_reach(check, check->facts.lsn, check->facts.time);
    }
    if ((!ok || span.has_torn_tail) && source->kind == SOURCE_AOF && !source->is_unnamed) {
        sentences_add(&check->next, "holdfast repair %s", check->word.text);
    } else if (!ok && source->kind == SOURCE_SEGMENT) {
        sentences_add(&check->next, "holdfast check %s",
                      shell_word(path_parent(source->path.text).text).text);
    }
    return ok || note_damage(check, error);
}

static bool check_aof(struct check *check, struct error *error) {
    const struct source *source = &check->reading.source;
    check->reading.options.limit.lsn = 0;
    if (source->starts_with_rdb && !check_rdb(check, error)) {
        return false;
    }
    return check->faults.count > 0 || check_commands(check, error);
}

static void advise_on_store(struct check *check, const struct examination *examination) {
    const struct start_point *best = examination_best(examination);
    const struct source *source = &check->reading.source;
    if (best == NULL) {
        sentences_add(&check->next, "holdfast restore BACKUP --dir NEW");
        return;
    }
    note_reach(check, best->reach, best->reach_time);
    if (examination->highest_known_lsn > best->reach) {
        sentences_add(&check->notes, "the log went on to LSN %" PRIu64 " or further",
                      examination->highest_known_lsn);
    } else if (best->ends_well) {
        sentences_add(&check->notes, "that is the end of the log, so no key is lost");
    }
    if (source->is_live) {
        sentences_add(&check->notes, "a server is using the store; stop it before a repair");
    }
    sentences_add(&check->next, "holdfast repair %s", check->word.text);
}

static bool check_store(struct check *check, struct error *error) {
    struct examination examination;
    bool ok = examination_run(&examination, &check->reading.source, console_observer(), error);
    if (ok && examination.has_torn_tail) {
        sentences_add(&check->notes, "%s", examination.torn_tail.message);
    }
    if (ok && examination_faults(&examination, sentences_add_text, &check->faults) > 0) {
        advise_on_store(check, &examination);
    } else if (ok) {
        ok = verify_keys(check, error);
        check->keys = ok ? check->keys : -1;
    }
    examination_release(&examination);
    return ok || note_damage(check, error);
}

static void add_all(struct sentences *to, const struct sentences *from) {
    for (size_t index = 0; index < from->count; index++) {
        sentences_add_text(to, from->items[index]);
    }
}

static void advise_on_archive(struct check *check, const struct archive *archive,
                              const struct audit *audit) {
    if (audit->newest != NULL) {
        check->recoverable_lsn = (int64_t)audit->reach;
        sentences_add(&check->recoverable, "the data as of LSN %" PRIu64, audit->reach);
        sentences_add(&check->next, "holdfast restore %s --until-lsn %" PRIu64 " --dir NEW",
                      shell_word(archive_show_timeline(archive, audit->newest).text).text,
                      audit->reach);
    }
    sentences_add(&check->notes, "if the server is running, BGREWRITEAOF gives the archive a new "
                                 "base, which needs none of the older files");
}

// Every file is verified, and then the newest timeline is replayed as a restore would.
static bool check_archive(struct check *check, const struct invocation *invocation,
                          struct error *error) {
    const char *name = invocation->operands[0];
    struct archive archive;
    struct audit audit = {0};
    bool ok = archive_open(&archive, name, console_observer(), error) &&
              audit_run(&audit, &archive, error);
    add_all(&check->faults, &audit.faults);
    add_all(&check->gaps, &audit.gaps);
    add_all(&check->notes, &audit.notes);
    if (ok && audit.faults.count > 0) {
        advise_on_archive(check, &archive, &audit);
    } else if (ok) {
        struct path newest = archive_name_timeline(&archive, audit.newest);
        ok = (reading_open(&check->reading, invocation, newest.text, false, error) &&
              verify_keys(check, error)) ||
             note_damage(check, error);
        check->keys = check->faults.count == 0 ? check->keys : -1;
    }
    struct source *source = &check->reading.source;
    source->kind = SOURCE_STORE;
    source->is_archive = true;
    source->path = destination_show(name);
    audit_release(&audit);
    archive_close(&archive);
    return ok;
}

static bool examine(struct check *check, const struct invocation *invocation, struct error *error) {
    if (archive_is_named(invocation->operands[0])) {
        return check_archive(check, invocation, error);
    }
    if (!reading_open(&check->reading, invocation, invocation->operands[0], false, error)) {
        return note_damage(check, error);
    }
    switch (check->reading.source.kind) {
    case SOURCE_RDB:
        return check_rdb(check, error);
    case SOURCE_AOF:
        return check_aof(check, error);
    case SOURCE_STORE:
        return check_store(check, error);
    default:
        return check_commands(check, error);
    }
}

static void print_text(const struct check *check, struct buffer *text) {
    const struct source *source = &check->reading.source;
    escape_plain(text, slice_of_text(source->path.text));
    if (check->faults.count > 0) {
        buffer_append(text, SLICE(" is damaged"));
    } else {
        buffer_printf(text, " is sound: %s", source_format(source));
        if (source->kind == SOURCE_RDB) {
            buffer_printf(text, " %u", check->facts.rdb_version);
        }
        if (check->keys >= 0) {
            buffer_printf(text, " with %" PRId64 " key%s", check->keys,
                          plural((uint64_t)check->keys));
        }
        describe_moment(text, source, &check->facts);
    }
    buffer_append_byte(text, '\n');
    describe_sentences(&check->faults, "Damage:", text);
    describe_sentences(&check->gaps, "Gap:", text);
    describe_sentences(&check->recoverable, "Recoverable:", text);
    describe_sentences(&check->notes, "Note:", text);
    describe_sentences(&check->next, "Next:", text);
}

static void print_json(const struct check *check, struct json *json) {
    bool is_sound = check->faults.count == 0;
    bool has_lsn = check->reading.source.kind != SOURCE_RDB;
    json_open(json, NULL, '{');
    describe_source_json(json, &check->reading.source);
    json_boolean(json, "sound", is_sound);
    json_boolean(json, "torn_tail", check->facts.has_torn_tail);
    json_optional(json, "keys", check->keys);
    json_optional(json, "recoverable_lsn",
                  is_sound && has_lsn ? (int64_t)check->facts.lsn : check->recoverable_lsn);
    describe_sentences_json(&check->faults, "damage", json);
    if (check->reading.source.is_archive) {
        describe_sentences_json(&check->gaps, "gaps", json);
    }
    describe_sentences_json(&check->recoverable, "recoverable", json);
    describe_sentences_json(&check->notes, "notes", json);
    describe_sentences_json(&check->next, "next", json);
    json_close(json, '}');
    json_end_line(json);
}

static enum exit_status run(const struct invocation *invocation) {
    struct check check = {
        .word = shell_word(invocation->operands[0]), .keys = -1, .recoverable_lsn = -1};
    struct output output = {0};
    struct error error;
    bool ok = examine(&check, invocation, &error);
    bool is_sound = check.faults.count == 0;
    if (!is_sound && check.recoverable.count == 0) {
        sentences_add(&check.recoverable, "nothing, as the source stands");
    }
    if (ok && invocation_has(invocation, OPTION_JSON)) {
        print_json(&check, &(struct json){.output = &output.bytes});
    } else if (ok) {
        print_text(&check, &output.bytes);
    }
    ok = ok && output_print(&output, &error);
    reading_close(&check.reading);
    sentences_release(&check.faults);
    sentences_release(&check.gaps);
    sentences_release(&check.notes);
    sentences_release(&check.recoverable);
    sentences_release(&check.next);
    return !ok ? verb_fail(&error) : is_sound ? EXIT_SOUND : EXIT_DAMAGED;
}

const struct verb check_verb = {
    .name = "check",
    .operands = "SRC",
    .summary = "Verifies every checksum and structure, and says what to do about damage.",
    .details = "A torn tail is what a crash leaves of a write that was never synced. It is\n"
               "reported, and is no damage.\n",
    .examples = "  holdfast check dump.rdb\n"
                "  holdfast check data --json\n",
    .options = OPTION(JSON),
    .run = run,
};
