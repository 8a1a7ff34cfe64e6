#include "tools/revert/report.h"

#include <inttypes.h>

#include "storage/system/clock.h"
#include "tools/console/escape.h"
#include "tools/output/describe.h"
#include "tools/reading/shape.h"

// Of each action that needs no second thought. --dry-run and --json list all.
enum {
    LISTED_STEPS = 20
};

static const char *const action_names[ACTION_COUNT] = {"restore", "delete", "leave", "none"};

static bool is_json(const struct revert_report *report) {
    return invocation_has(report->invocation, OPTION_JSON);
}

static void print_moment(struct buffer *text, uint64_t lsn, int64_t time) {
    buffer_printf(text, "LSN %" PRIu64, lsn);
    if (time != AOF_NO_TIME) {
        buffer_printf(text, " (%s)", clock_format(time).text);
    }
}

void report_start(struct revert_report *report, const struct source *source, const char *target,
                  const struct trail_facts *facts) {
    struct buffer *text = &report->output.bytes;
    struct json *json = &report->json;
    bool has_window = facts->first_lsn > 0;
    report->is_started = true;
    json->output = text;
    if (is_json(report)) {
        json_open(json, NULL, '{');
        describe_source_json(json, source);
        json_text(json, "target", target);
        json_optional(json, "first_lsn", has_window ? (int64_t)facts->first_lsn : -1);
        json_optional(json, "first_time_ms", has_window ? facts->first_time : -1);
        json_optional(json, "last_lsn", has_window ? (int64_t)facts->last_lsn : -1);
        json_optional(json, "last_time_ms", has_window ? facts->last_time : -1);
        json_count(json, "source_ends_at_lsn", facts->end_lsn);
        json_boolean(json, "ends_before_limit", facts->ends_before_limit);
        json_open(json, "plan", '[');
    } else if (has_window) {
        buffer_append(text, SLICE("The window is "));
        print_moment(text, facts->first_lsn, facts->first_time);
        buffer_append(text, SLICE(" to "));
        print_moment(text, facts->last_lsn, facts->last_time);
        buffer_append(text, SLICE(".\n"));
    }
}

static void print_step_json(struct json *json, const struct step *step, struct slice key) {
    static const char *const conflicts[] = {NULL, "logged_write", "server_differs", "resharded"};
    bool is_logged = step->conflict == CONFLICT_LOGGED;
    json_open(json, NULL, '{');
    json_text(json, "action", action_names[step->action]);
    json_count(json, "db", step->database);
    json_bytes(json, "key", key);
    json_text(json, "type_before", step->before.exists ? content_name(step->before.content) : NULL);
    json_boolean(json, "expired_by_now", step->before.has_expired);
    json_text(json, "conflict", conflicts[step->conflict]);
    json_optional(json, "written_lsn", is_logged ? (int64_t)step->later.lsn : -1);
    json_optional(json, "written_time_ms", is_logged ? step->later.time : -1);
    json_close(json, '}');
}

static const char *describe_change(const struct step *step) {
    const struct key_state *before = &step->before;
    const struct key_state *after = &step->after;
    if (!before->exists) {
        return before->has_expired ? "its earlier value has expired by now" : "new in the window";
    }
    if (!after->exists) {
        return after->has_expired ? "the window made it expire" : "deleted in the window";
    }
    return before->content == after->content &&
                   fingerprint_equal(before->fingerprint, after->fingerprint)
               ? "the window changed its expiry"
               : "changed in the window";
}

static void print_step_text(struct buffer *text, const struct step *step, struct slice key) {
    buffer_printf(text, "%-7s db%" PRIu64 " ", action_names[step->action], step->database);
    escape_word(text, key, SIZE_MAX);
    buffer_printf(text, ": %s",
                  step->conflict != CONFLICT_NONE && step_changes_key(step) ? "although " : "");
    if (step->conflict == CONFLICT_LOGGED) {
        buffer_append(text, SLICE("written again at "));
        print_moment(text, step->later.lsn, step->later.time);
    } else if (step->conflict == CONFLICT_SERVER) {
        buffer_append(text, SLICE("written again, as the server shows"));
    } else if (step->conflict == CONFLICT_RESHARDED) {
        buffer_append(text, SLICE("it came from another node, whose log has its earlier state"));
    } else {
        buffer_printf(text, "%s", describe_change(step));
    }
    buffer_append_byte(text, '\n');
}

static bool is_listed(const struct revert_report *report, const struct step *step) {
    if (report->is_performing) {
        return step->action == ACTION_LEAVE;
    }
    return is_json(report) || step->conflict != CONFLICT_NONE ||
           (step->action != ACTION_NONE && (report->planned[step->action] <= LISTED_STEPS ||
                                            invocation_has(report->invocation, OPTION_DRY_RUN)));
}

bool report_step(void *context, const struct step *step, struct slice key, struct error *error) {
    struct revert_report *report = context;
    (report->is_performing ? report->done : report->planned)[step->action]++;
    report->overwrites +=
        !report->is_performing && step_changes_key(step) && step->conflict != CONFLICT_NONE;
    if (!is_listed(report, step)) {
        return true;
    }
    if (is_json(report)) {
        print_step_json(&report->json, step, key);
    } else {
        print_step_text(&report->output.bytes, step, key);
    }
    return output_flush_if_full(&report->output, error);
}

bool report_plan(struct revert_report *report, struct error *error) {
    struct buffer *text = &report->output.bytes;
    const uint64_t *planned = report->planned;
    if (is_json(report) ||
        report_changes(planned) + planned[ACTION_LEAVE] + planned[ACTION_NONE] == 0) {
        return true;
    }
    if ((planned[ACTION_RESTORE] > LISTED_STEPS || planned[ACTION_DELETE] > LISTED_STEPS) &&
        !invocation_has(report->invocation, OPTION_DRY_RUN)) {
        buffer_append(text, SLICE("... and more, which --dry-run lists\n"));
    }
    buffer_printf(text, "Plan: restore %" PRIu64 " key%s, delete %" PRIu64 ", leave %" PRIu64 ".",
                  planned[ACTION_RESTORE], plural(planned[ACTION_RESTORE]), planned[ACTION_DELETE],
                  planned[ACTION_LEAVE]);
    if (planned[ACTION_NONE] > 0) {
        buffer_printf(text, " Already as before: %" PRIu64 ".", planned[ACTION_NONE]);
    }
    if (report->overwrites > 0) {
        buffer_printf(text, " Keys whose later writes are lost: %" PRIu64 ".", report->overwrites);
    }
    buffer_append_byte(text, '\n');
    return output_flush(&report->output, error);
}

static void start_second_list(struct json *json) {
    json_close(json, ']');
    json_open(json, "left_since_plan", '[');
}

void report_performing(struct revert_report *report) {
    report->is_performing = true;
    if (is_json(report)) {
        start_second_list(&report->json);
    }
}

static void print_end_json(struct revert_report *report, const struct error *failure) {
    struct json *json = &report->json;
    if (!report->is_performing) {
        start_second_list(json);
    }
    json_close(json, ']');
    json_count(json, "to_restore", report->planned[ACTION_RESTORE]);
    json_count(json, "to_delete", report->planned[ACTION_DELETE]);
    json_boolean(json, "carried_out", report->is_performing && failure == NULL);
    json_count(json, "restored", report->done[ACTION_RESTORE]);
    json_count(json, "deleted", report->done[ACTION_DELETE]);
    json_count(json, "left", report->planned[ACTION_LEAVE] + report->done[ACTION_LEAVE]);
    json_count(json, "already_as_before", report->planned[ACTION_NONE] + report->done[ACTION_NONE]);
    json_text(json, "error", failure != NULL ? failure->message : NULL);
    json_close(json, '}');
    json_end_line(json);
}

static void print_end_text(struct revert_report *report) {
    struct buffer *text = &report->output.bytes;
    const uint64_t *done = report->done;
    if (report_changes(report->planned) == 0) {
        buffer_append(text, SLICE("There is nothing to revert.\n"));
    } else if (!report->is_performing) {
        buffer_append(text, SLICE("Nothing was changed. With --yes the plan is carried out.\n"));
    } else {
        buffer_printf(text, "Restored %" PRIu64 " key%s, deleted %" PRIu64 ", left %" PRIu64 ".\n",
                      done[ACTION_RESTORE], plural(done[ACTION_RESTORE]), done[ACTION_DELETE],
                      report->planned[ACTION_LEAVE] + done[ACTION_LEAVE]);
    }
}

bool report_end(struct revert_report *report, const struct error *failure, struct error *error) {
    if (report->is_started && is_json(report)) {
        print_end_json(report, failure);
    } else if (failure == NULL) {
        print_end_text(report);
    }
    return output_print(&report->output, error);
}
