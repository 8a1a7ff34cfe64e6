#include <inttypes.h>

#include "tools/console/console.h"
#include "tools/console/interrupt.h"
#include "tools/output/describe.h"
#include "tools/reading/window.h"
#include "tools/remote/cluster.h"
#include "tools/revert/report.h"
#include "tools/revert/undo.h"
#include "tools/verbs/verb.h"

struct revert {
    const struct invocation *invocation;
    struct reading reading;
    struct undo_job job;
    struct revert_report report;
};

static bool check_options(const struct invocation *invocation, struct error *error) {
    struct window window = window_of(invocation);
    bool has_since_lsn = invocation_has(invocation, OPTION_SINCE_LSN);
    bool has_until_lsn = invocation_has(invocation, OPTION_UNTIL_LSN);
    if (has_since_lsn == invocation_has(invocation, OPTION_SINCE_TIME) ||
        has_until_lsn == invocation_has(invocation, OPTION_UNTIL_TIME)) {
        return error_set(
            error, ERROR_INVALID,
            "revert needs both ends of the window: either --since-time or --since-lsn, "
            "and either --until-time or --until-lsn");
    }
    if (window.since_time > window.until.time ||
        (has_since_lsn && window.since_lsn > window.until.lsn)) {
        return error_set(error, ERROR_INVALID, "the window's start is after its end");
    }
    return invocation_has(invocation, OPTION_INTO) ||
           error_set(error, ERROR_INVALID, "revert needs --into HOST:PORT, the server to change");
}

// The server is asked first, so that a wrong address or password does not show only after a long
// reading. The connections are not kept through that, nor through the question.
static bool show_plan(struct revert *revert, struct error *error) {
    const struct invocation *invocation = revert->invocation;
    struct undo_job *job = &revert->job;
    if ((job->target = target_create(invocation, error)) == NULL ||
        !cluster_detect(job->target, &job->is_cluster, error)) {
        return false;
    }
    target_disconnect(job->target);
    if (!reading_open(&revert->reading, invocation, invocation->operands[0], true, error) ||
        (job->plan = plan_make(&revert->reading, job->is_cluster, error)) == NULL) {
        return false;
    }
    if (plan_facts(job->plan)->changes_libraries) {
        console_say("the window has also changed function libraries, which are left as they are");
    }
    report_start(&revert->report, &revert->reading.source, target_address(job->target)->shown,
                 plan_facts(job->plan));
    bool ok = undo_rehearse(job, error) && report_plan(&revert->report, error);
    target_disconnect(job->target);
    return ok || error_prefix(error, "nothing was changed");
}

static bool is_accepted(const struct revert *revert) {
    const struct invocation *invocation = revert->invocation;
    if (invocation_has(invocation, OPTION_DRY_RUN)) {
        return false;
    }
    return invocation_has(invocation, OPTION_YES) ||
           (report_changes(revert->report.planned) > 0 &&
            !invocation_has(invocation, OPTION_JSON) && console_confirm("Revert these keys?"));
}

static bool perform(struct revert *revert, struct error *error) {
    interrupt_catch(); // so that it stops between two transactions, and says how far it is
    report_performing(&revert->report);
    if (undo_perform(&revert->job, error)) {
        return true;
    }
    uint64_t count = report_changes(revert->report.done);
    error_prefix(error, "stopped after %" PRIu64 " reverted key%s", count, plural(count));
    return error_append(error, "It is safe to run the same command again");
}

static enum exit_status status_of(const struct revert_report *report) {
    const uint64_t *planned = report->planned;
    bool is_declined = report_changes(planned) > 0 && !report->is_performing &&
                       !invocation_has(report->invocation, OPTION_DRY_RUN);
    if (report_changes(planned) + planned[ACTION_LEAVE] + planned[ACTION_NONE] == 0) {
        console_say("the window has changed no key%s",
                    (report->invocation->given & FILTER_OPTIONS) != 0 ? " that the filters take"
                                                                      : "");
        return EXIT_DAMAGED;
    }
    return is_declined || planned[ACTION_LEAVE] + report->done[ACTION_LEAVE] > 0 ? EXIT_DAMAGED
                                                                                 : EXIT_SOUND;
}

static enum exit_status run(const struct invocation *invocation) {
    struct revert revert = {
        .invocation = invocation,
        .job = {.is_forced = invocation_has(invocation, OPTION_FORCE_KEYS),
                .outcome = {&revert.report, report_step}},
        .report.invocation = invocation,
    };
    struct error error;
    struct error later;
    bool ok = check_options(invocation, &error) && show_plan(&revert, &error) &&
              (!is_accepted(&revert) || perform(&revert, &error));
    ok = report_end(&revert.report, ok ? NULL : &error, ok ? &error : &later) && ok;
    plan_destroy(revert.job.plan);
    target_destroy(revert.job.target);
    reading_close(&revert.reading);
    return ok ? status_of(&revert.report) : verb_fail_reading(invocation->operands[0], &error);
}

const struct verb revert_verb = {
    .name = "revert",
    .operands = "SRC",
    .summary = "Undoes in a running server what was written between two moments.",
    .details =
        "Each key that this window has changed gets its earlier state back, or is deleted if it\n"
        "had none. Both ends are included. A key that was written again since is left and listed.\n"
        "It prints its plan, and then asks. Without a terminal or --yes it changes nothing.\n"
        "The exit status is 1 if a key is left, the plan is declined, or no key has changed.\n",
    .examples =
        "  holdfast revert data --since-time 14:03 --until-time 14:20 --match 'price:*' \\\n"
        "      --into 127.0.0.1:6379\n"
        "  holdfast revert data --since-lsn 42 --until-lsn 42 --into 127.0.0.1:6379 --dry-run\n",
    .options = OPTION(SINCE_LSN) | OPTION(SINCE_TIME) | FILTER_OPTIONS | READING_OPTIONS |
               TARGET_OPTIONS | OPTION(FORCE_KEYS) | OPTION(DRY_RUN) | OPTION(YES) | OPTION(JSON),
    .run = run,
};
