#include "storage/archive/archiver.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/archive/pruning.h"
#include "storage/archive/sender.h"
#include "storage/archive/upkeep.h"
#include "storage/offline/paths.h"
#include "storage/offline/scratch.h"
#include "storage/system/clock.h"

// Milliseconds, but for the counts.
enum {
    LOOK_PERIOD = 100,
    // From one piece to the next. Each run of rclone costs a tenth of a second of processor time.
    FOLDER_PERIOD = 250,
    REMOTE_PERIOD = 1000,
    LONGEST_RETRY_PERIOD = 5000,
    REMINDER_PERIOD = 60 * 1000,
    UPKEEP_PERIOD = 60 * 1000,
    UPKEEP_PIECES = 64,
    FULL_LISTING_PERIOD = 60 * 60 * 1000,
    LISTING_DELAY = 10 * 1000, // after which a listing must show an upload
    WAITING_PERIOD = 25,
    VOUCHING_PATIENCE = 2000,
    SYNC_PATIENCE = 30 * 1000,
    PARTING_PATIENCE = 5000,
    MAX_RACES = 20,
};

// Failures that go on for a while are told once a minute.
struct trouble {
    int64_t count;
    int64_t told_time; // steady milliseconds
};

struct archiver {
    const struct archiver_options *options;
    struct sender sender;
    struct scratch scratch;
    struct trouble sending_trouble;

    struct worker worker;
    struct upkeep upkeep;
    struct trouble upkeep_trouble;
    struct open_base new_base; // that waits for the next round
    // At the start of the last round; the times are steady.
    int64_t round_time;
    int64_t full_listing_time;
    uint64_t round_pieces;
    // What had been archived at some earlier round.
    uint64_t witnessed_lsn;
    int64_t witness_time;
};

static void pause_until(const struct worker *worker, int64_t time) {
    struct error cancelled;
    for (int64_t left = 0;
         worker_may_go_on(worker, &cancelled) && (left = time - clock_steady_milliseconds()) > 0;) {
        clock_sleep_microseconds(1000 * (left < LOOK_PERIOD ? left : LOOK_PERIOD));
    }
}

static void note_trouble(const struct archiver *archiver, struct trouble *trouble,
                         const struct error *error) {
    int64_t now = clock_steady_milliseconds();
    // A single file that is missing has been deleted by a rewrite between two steps.
    bool is_race = trouble->count == 0 && error->system_code == ENOENT;
    trouble->count++;
    if (!is_race && error->kind != ERROR_CANCELLED &&
        (trouble->told_time == 0 || now - trouble->told_time >= REMINDER_PERIOD)) {
        trouble->told_time = now;
        logger_printf(&archiver->options->logger, LEVEL_WARNING, "%s. Trying again",
                      error->message);
    }
}

// ---- Upkeep ----

static bool is_current_timeline(const struct archiver *archiver) {
    return archiver->upkeep.timeline.created == archiver->sender.timeline.created;
}

// The base is opened right after the log has been found to continue the timeline, so both are of
// one history.
static void notice_base(struct archiver *archiver, const struct tail *tail) {
    const struct sender *sender = &archiver->sender;
    const struct wal_file_list *bases = &tail->catalog.bases;
    uint64_t known = archiver->worker.started ? archiver->upkeep.base.file.end.lsn : 0;
    size_t index = bases->count;
    while (index > 0 && bases->files[index - 1].lsn > sender->bookmark.position.lsn) {
        index--;
    }
    uint64_t lsn = index > 0 ? bases->files[index - 1].lsn : 0;
    struct error unreadable; // the server repairs that, and the log is archived without it
    if (lsn > sender->base_lsn && lsn > known &&
        (archiver->new_base.content.path == NULL || lsn != archiver->new_base.file.end.lsn)) {
        file_close(&archiver->new_base.content);
        (void)tail_open_base(tail, lsn, &archiver->new_base, &unreadable);
    }
}

static int64_t shorten_to_retention(const struct archiver *archiver, int64_t period) {
    int64_t retain = archiver->options->retain;
    return retain > 0 && retain < period ? retain : period;
}

static void prepare_round(struct archiver *archiver, const struct worker *worker) {
    const struct sender *sender = &archiver->sender;
    int64_t retain = archiver->options->retain;
    int64_t now = clock_steady_milliseconds();
    bool goes_on = is_current_timeline(archiver);
    bool lists_all =
        !goes_on || (retain > 0 && now - archiver->full_listing_time >=
                                       shorten_to_retention(archiver, FULL_LISTING_PERIOD));
    bool is_settled = now - archiver->witness_time >= LISTING_DELAY;
    archiver->upkeep = (struct upkeep){
        .destination = sender->destination,
        .workplace = path_join(archiver->scratch.path.text, "parts"),
        .timeline = sender->timeline,
        .horizon = retain > 0 ? clock_unix_milliseconds() - retain : NO_HORIZON,
        .includes_earlier = lists_all,
        .expected_lsn = goes_on && is_settled ? archiver->witnessed_lsn : 0,
        .base = archiver->new_base,
    };
    archiver->upkeep.destination.worker = worker;
    archiver->new_base = (struct open_base){0};
    archiver->round_time = now;
    archiver->full_listing_time = lists_all ? now : archiver->full_listing_time;
    archiver->round_pieces = sender->tally.pieces;
    if (!goes_on || is_settled) {
        archiver->witnessed_lsn = sender->bookmark.position.lsn;
        archiver->witness_time = now;
    }
}

static void take_results(struct archiver *archiver) {
    const struct upkeep *upkeep = &archiver->upkeep;
    struct sender *sender = &archiver->sender;
    sender->tally.bases += upkeep->tally.bases;
    sender->tally.bytes += upkeep->tally.bytes;
    sender->tally.removed += upkeep->tally.removed;
    if (is_current_timeline(archiver) && upkeep->base_lsn > sender->base_lsn) {
        sender->base_lsn = upkeep->base_lsn;
    }
    if (is_current_timeline(archiver) && upkeep->is_disturbed) {
        logger_printf(&sender->logger, LEVEL_WARNING,
                      "Something else has deleted from %s, or written to it",
                      timeline_name_format(&sender->timeline).text);
        sender->needs_listing = true;
        archiver->witnessed_lsn = 0;
    }
}

static bool is_round_due(const struct archiver *archiver) {
    const struct sender *sender = &archiver->sender;
    int64_t age = clock_steady_milliseconds() - archiver->round_time;
    // A base that the last round has left out is not offered again at once.
    bool is_new_base = archiver->new_base.content.path != NULL &&
                       (archiver->new_base.file.end.lsn != archiver->upkeep.base.file.end.lsn ||
                        age >= LONGEST_RETRY_PERIOD * (1 + archiver->upkeep_trouble.count));
    return sender->has_timeline && (!is_current_timeline(archiver) || is_new_base ||
                                    age >= shorten_to_retention(archiver, UPKEEP_PERIOD) ||
                                    sender->tally.pieces - archiver->round_pieces >= UPKEEP_PIECES);
}

static void collect_round(struct archiver *archiver) {
    struct error error;
    if (worker_collect(&archiver->worker, &error)) {
        archiver->upkeep_trouble = (struct trouble){0};
    } else {
        note_trouble(archiver, &archiver->upkeep_trouble, &error);
    }
    take_results(archiver);
}

static void poll_upkeep(struct archiver *archiver) {
    struct error error;
    if (worker_has_ended(&archiver->worker)) {
        collect_round(archiver);
    }
    if (archiver->worker.started || !is_round_due(archiver)) {
        return;
    }
    prepare_round(archiver, &archiver->worker);
    if (!worker_start(&archiver->worker, "upkeep", upkeep_run, &archiver->upkeep,
                      &(struct waker){0}, &error)) {
        file_close(&archiver->upkeep.base.content);
        note_trouble(archiver, &archiver->upkeep_trouble, &error);
    }
}

// ---- Sending ----

// What one run must reach.
struct goal {
    int64_t timeline; // for which it was set
    uint64_t lsn;
};

static bool step(struct archiver *archiver, struct goal *goal, enum sender_progress *progress,
                 struct error *error) {
    struct sender *sender = &archiver->sender;
    struct tail tail;
    int64_t timeline = sender->timeline.created;
    bool ok =
        tail_open(&tail, sender->directory, error) && sender_step(sender, &tail, progress, error);
    if (sender->timeline.created != timeline) {
        file_close(&archiver->new_base.content);
    } else if (ok && *progress != SENDER_UNSURE) {
        notice_base(archiver, &tail);
    }
    if (ok && goal != NULL && goal->timeline != sender->timeline.created) {
        ok = tail_find_end(&tail, &goal->lsn, error);
        goal->timeline = ok ? sender->timeline.created : 0;
    }
    tail_release(&tail);
    return ok;
}

// Sends every write that has been made. The server vouches for the last of them a moment later, and
// that is worth a short wait, as they then go in the same piece.
static bool catch_up(struct archiver *archiver, int64_t patience, struct error *error) {
    struct sender *sender = &archiver->sender;
    struct goal goal = {0};
    int64_t idle_time = 0;
    for (int races = 0; worker_may_go_on(sender->destination.worker, error);) {
        enum sender_progress progress = SENDER_IDLE;
        sender->awaited_lsn = idle_time < VOUCHING_PATIENCE ? goal.lsn : 0;
        if (!step(archiver, &goal, &progress, error)) {
            if (error->system_code != ENOENT || ++races > MAX_RACES) {
                return false;
            }
        } else if (progress != SENDER_UNSURE && sender->bookmark.position.lsn >= goal.lsn) {
            return true;
        } else if (progress == SENDER_IDLE && idle_time >= patience) {
            return error_set(error, ERROR_SYSTEM,
                             "the archive ends at LSN %" PRIu64
                             ", because the server has not synced its log any further",
                             sender->bookmark.position.lsn);
        } else if (progress == SENDER_IDLE) {
            clock_sleep_microseconds(1000 * (int64_t)WAITING_PERIOD);
            idle_time += WAITING_PERIOD;
        }
    }
    return false;
}

// Pruning is tried also after a failure, as it may make room for the next run.
static bool run_once(struct archiver *archiver, struct error *error) {
    struct error later;
    bool ok = catch_up(archiver, SYNC_PATIENCE, error);
    if (archiver->sender.has_timeline && (ok || archiver->options->retain > 0)) {
        prepare_round(archiver, archiver->options->worker);
        ok = upkeep_run(&archiver->upkeep, ok ? error : &later) && ok;
        take_results(archiver);
    }
    return ok;
}

static int64_t rest_after(struct archiver *archiver, bool ok, enum sender_progress progress,
                          const struct error *error) {
    struct trouble *trouble = &archiver->sending_trouble;
    if (!ok) {
        note_trouble(archiver, trouble, error);
        int64_t rest = trouble->count * LOOK_PERIOD;
        return rest < LONGEST_RETRY_PERIOD ? rest : LONGEST_RETRY_PERIOD;
    }
    if (progress == SENDER_BEHIND || progress == SENDER_UNSURE) {
        return 0;
    }
    if (trouble->told_time != 0) {
        logger_printf(&archiver->options->logger, LEVEL_NOTICE, "Caught up, at LSN %" PRIu64,
                      archiver->sender.bookmark.position.lsn);
    }
    *trouble = (struct trouble){0};
    return progress == SENDER_IDLE                 ? LOOK_PERIOD
           : archiver->sender.destination.is_local ? FOLDER_PERIOD
                                                   : REMOTE_PERIOD;
}

// At a shutdown, the server's last writes should not wait for the next start, which may never come.
static bool send_last_writes(struct archiver *archiver, struct error *error) {
    struct sender *sender = &archiver->sender;
    struct tail tail;
    bool has_store = tail_open(&tail, sender->directory, error) || error->system_code != ENOENT;
    tail_release(&tail);
    sender->destination.worker = NULL;
    if (sender->destination.patience > PARTING_PATIENCE) {
        sender->destination.patience = PARTING_PATIENCE;
    }
    if (!has_store || catch_up(archiver, PARTING_PATIENCE, error)) {
        return true;
    }
    return sender->has_timeline
               ? error_prefix(error, "stopping without any writes after LSN %" PRIu64,
                              sender->bookmark.position.lsn)
               : error_prefix(error, "stopping before anything was archived");
}

static bool follow(struct archiver *archiver, struct error *error) {
    const struct worker *worker = archiver->options->worker;
    bool has_rival = false;
    while (!has_rival && worker_may_go_on(worker, error)) {
        int64_t start = clock_steady_milliseconds();
        enum sender_progress progress = SENDER_IDLE;
        bool ok = step(archiver, NULL, &progress, error);
        has_rival = !ok && error->system_code == EWOULDBLOCK && !archiver->sender.has_timeline &&
                    error->kind == ERROR_INVALID;
        // A Ctrl-C ends rclone too, which is no trouble with the destination.
        if (!has_rival && worker_may_go_on(worker, &(struct error){0})) {
            poll_upkeep(archiver);
            start = ok ? start : clock_steady_milliseconds();
            pause_until(worker, start + rest_after(archiver, ok, progress, error));
        }
    }
    if (archiver->worker.started) {
        worker_cancel(&archiver->worker);
        collect_round(archiver);
    }
    return !has_rival && send_last_writes(archiver, error);
}

// ---- The start ----

static bool check_places(const char *directory, const struct destination *destination,
                         struct error *error) {
    const char *root = destination->root.text;
    struct path_status status;
    if (!path_inspect(directory, &status, error)) {
        return false;
    }
    if (!status.is_directory) {
        return error_set(error, ERROR_INVALID, "%s is not a data folder", directory);
    }
    if (!destination->is_local) {
        return true;
    }
    if (paths_is_within(paths_nearest_existing(root).text, directory)) {
        return error_set(error, ERROR_INVALID, "%s is inside %s, and would be lost with it", root,
                         directory);
    }
    return paths_check_outside_stores(root, error) &&
           (paths_is_absent(folder_at(root).wal.text) ||
            error_set(error, ERROR_INVALID,
                      "%s is a data folder or a backup; an archive needs a folder of its own",
                      root));
}

bool archiver_run(const struct archiver_options *options, struct archiver_report *report,
                  struct error *error) {
    struct archiver archiver = {.options = options,
                                .sender = {.logger = options->logger,
                                           .directory = options->directory,
                                           .prunes = options->retain > 0}};
    struct sender *sender = &archiver.sender;
    bool ok =
        destination_parse(&sender->destination, options->destination, options->worker, error) &&
        check_places(options->directory, &sender->destination, error) &&
        scratch_open(&archiver.scratch, error);
    if (ok) {
        sender->claim.path = claim_path(options->directory, &sender->destination);
        ok = options->follows ? follow(&archiver, error) : run_once(&archiver, error);
    }
    *report =
        (struct archiver_report){sender->has_timeline, timeline_name_format(&sender->timeline),
                                 sender->bookmark.position.lsn, sender->gaps, sender->tally};
    file_close(&archiver.new_base.content);
    claim_close(&sender->claim);
    scratch_close(&archiver.scratch);
    return ok;
}

bool archiver_release(const struct archiver_options *options, struct error *error) {
    struct destination destination;
    if (!destination_parse(&destination, options->destination, options->worker, error)) {
        return false;
    }
    struct claim claim = {.path = claim_path(options->directory, &destination)};
    bool ok = claim_withdraw(&claim, error);
    claim_close(&claim);
    return ok;
}
