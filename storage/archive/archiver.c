#include "storage/archive/archiver.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/archive/rounds.h"
#include "storage/offline/paths.h"
#include "storage/offline/scratch.h"
#include "storage/system/clock.h"

// Milliseconds, but for the last.
enum {
    LOOK_PERIOD = 100,
    // From one piece to the next. Each run of rclone costs a tenth of a second of processor time.
    FOLDER_PERIOD = 250,
    REMOTE_PERIOD = 1000,
    LONGEST_RETRY_PERIOD = 5000,
    WAITING_PERIOD = 25,
    VOUCHING_PATIENCE = 2000,
    SYNC_PATIENCE = 30 * 1000,
    PARTING_PATIENCE = 5000,
    MAX_RACES = 20,
};

struct archiver {
    const struct archiver_options *options;
    struct sender sender;
    struct trouble trouble; // of the sender
    struct rounds rounds;
    struct scratch scratch;
};

static void pause_until(const struct worker *worker, int64_t time) {
    struct error cancelled;
    for (int64_t left = 0;
         worker_may_go_on(worker, &cancelled) && (left = time - clock_steady_milliseconds()) > 0;) {
        clock_sleep_microseconds(1000 * (left < LOOK_PERIOD ? left : LOOK_PERIOD));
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
        rounds_forget_base(&archiver->rounds);
    } else if (ok && *progress != SENDER_UNSURE) {
        rounds_notice_base(&archiver->rounds, &tail);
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
        ok = rounds_run_here(&archiver->rounds, ok ? error : &later) && ok;
    }
    return ok;
}

static int64_t rest_after(struct archiver *archiver, bool ok, enum sender_progress progress,
                          const struct error *error) {
    struct trouble *trouble = &archiver->trouble;
    if (!ok) {
        trouble_note(trouble, &archiver->options->logger, error);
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
            rounds_poll(&archiver->rounds);
            start = ok ? start : clock_steady_milliseconds();
            pause_until(worker, start + rest_after(archiver, ok, progress, error));
        }
    }
    rounds_stop(&archiver->rounds);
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
    thread_lower_priority(); // which its other threads and rclone inherit
    struct sender *sender = &archiver.sender;
    bool ok =
        destination_parse(&sender->destination, options->destination, options->worker, error) &&
        check_places(options->directory, &sender->destination, error) &&
        scratch_open(&archiver.scratch, error);
    if (ok) {
        archiver.rounds =
            (struct rounds){.sender = sender,
                            .retain = options->retain,
                            .workplace = path_join(archiver.scratch.path.text, "parts")};
        sender->claim.path = claim_path(options->directory, &sender->destination);
        ok = options->follows ? follow(&archiver, error) : run_once(&archiver, error);
    }
    *report =
        (struct archiver_report){sender->has_timeline, timeline_name_format(&sender->timeline),
                                 sender->bookmark.position.lsn, sender->gaps, sender->tally};
    rounds_forget_base(&archiver.rounds);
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
