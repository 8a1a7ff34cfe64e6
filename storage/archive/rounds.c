#include "storage/archive/rounds.h"

#include "storage/archive/pruning.h"
#include "storage/system/clock.h"

enum {
    UPKEEP_PIECES = 64,
    // The rest are milliseconds.
    UPKEEP_PERIOD = 60 * 1000,
    BASE_RETRY_PERIOD = 5000,
    FULL_LISTING_PERIOD = 60 * 60 * 1000,
    LISTING_DELAY = 10 * 1000, // after which a listing must show an upload
};

static bool is_current_timeline(const struct rounds *rounds) {
    return rounds->upkeep.timeline.created == rounds->sender->timeline.created;
}

void rounds_notice_base(struct rounds *rounds, const struct tail *tail) {
    const struct sender *sender = rounds->sender;
    const struct wal_file_list *bases = &tail->catalog.bases;
    uint64_t known = rounds->worker.started ? rounds->upkeep.base.file.end.lsn : 0;
    size_t index = bases->count;
    while (index > 0 && bases->files[index - 1].lsn > sender->bookmark.position.lsn) {
        index--;
    }
    uint64_t lsn = index > 0 ? bases->files[index - 1].lsn : 0;
    struct error unreadable; // the server repairs that, and the log is archived without it
    if (lsn > sender->base_lsn && lsn > known &&
        (rounds->new_base.content.path == NULL || lsn != rounds->new_base.file.end.lsn)) {
        file_close(&rounds->new_base.content);
        (void)tail_open_base(tail, lsn, &rounds->new_base, &unreadable);
    }
}

void rounds_forget_base(struct rounds *rounds) {
    file_close(&rounds->new_base.content);
}

static int64_t shorten_to_retention(const struct rounds *rounds, int64_t period) {
    int64_t retain = rounds->retain;
    return retain > 0 && retain < period ? retain : period;
}

static void prepare_round(struct rounds *rounds, const struct worker *worker) {
    const struct sender *sender = rounds->sender;
    int64_t retain = rounds->retain;
    int64_t now = clock_steady_milliseconds();
    bool goes_on = is_current_timeline(rounds);
    bool lists_all =
        !goes_on || (retain > 0 && now - rounds->full_listing_time >=
                                       shorten_to_retention(rounds, FULL_LISTING_PERIOD));
    bool is_settled = now - rounds->witness_time >= LISTING_DELAY;
    rounds->upkeep = (struct upkeep){
        .destination = sender->destination,
        .workplace = rounds->workplace,
        .timeline = sender->timeline,
        .horizon = retain > 0 ? clock_unix_milliseconds() - retain : NO_HORIZON,
        .includes_earlier = lists_all,
        .expected_lsn = goes_on && is_settled ? rounds->witnessed_lsn : 0,
        .base = rounds->new_base,
        .base_lsn = sender->base_lsn,
    };
    rounds->upkeep.destination.worker = worker;
    rounds->new_base = (struct open_base){0};
    rounds->round_time = now;
    rounds->full_listing_time = lists_all ? now : rounds->full_listing_time;
    rounds->round_pieces = sender->tally.pieces;
    if (!goes_on || is_settled) {
        rounds->witnessed_lsn = sender->bookmark.position.lsn;
        rounds->witness_time = now;
    }
}

static void take_results(struct rounds *rounds) {
    const struct upkeep *upkeep = &rounds->upkeep;
    struct sender *sender = rounds->sender;
    sender->tally.bases += upkeep->tally.bases;
    sender->tally.bytes += upkeep->tally.bytes;
    sender->tally.removed += upkeep->tally.removed;
    if (is_current_timeline(rounds)) {
        sender->base_lsn = upkeep->base_lsn;
    }
    if (is_current_timeline(rounds) && upkeep->is_disturbed) {
        logger_printf(&sender->logger, LEVEL_WARNING,
                      "Something else has deleted from %s, or written to it",
                      timeline_name_format(&sender->timeline).text);
        sender->needs_listing = true;
        rounds->witnessed_lsn = 0;
    }
}

static bool is_round_due(const struct rounds *rounds) {
    const struct sender *sender = rounds->sender;
    int64_t age = clock_steady_milliseconds() - rounds->round_time;
    // A base that the last round has left out is not offered again at once.
    bool is_new_base = rounds->new_base.content.path != NULL &&
                       (rounds->new_base.file.end.lsn != rounds->upkeep.base.file.end.lsn ||
                        age >= BASE_RETRY_PERIOD * (1 + rounds->trouble.count));
    return sender->has_timeline && (!is_current_timeline(rounds) || is_new_base ||
                                    age >= shorten_to_retention(rounds, UPKEEP_PERIOD) ||
                                    sender->tally.pieces - rounds->round_pieces >= UPKEEP_PIECES);
}

static void collect_round(struct rounds *rounds) {
    struct error error;
    if (worker_collect(&rounds->worker, &error)) {
        rounds->trouble = (struct trouble){0};
    } else {
        trouble_note(&rounds->trouble, &rounds->sender->logger, &error);
    }
    take_results(rounds);
}

void rounds_poll(struct rounds *rounds) {
    struct error error;
    if (worker_has_ended(&rounds->worker)) {
        collect_round(rounds);
    }
    if (rounds->worker.started || !is_round_due(rounds)) {
        return;
    }
    prepare_round(rounds, &rounds->worker);
    if (!worker_start(&rounds->worker, "upkeep", upkeep_run, &rounds->upkeep, &(struct waker){0},
                      &error)) {
        file_close(&rounds->upkeep.base.content);
        trouble_note(&rounds->trouble, &rounds->sender->logger, &error);
    }
}

void rounds_stop(struct rounds *rounds) {
    if (rounds->worker.started) {
        worker_cancel(&rounds->worker);
        collect_round(rounds);
    }
}

bool rounds_run_here(struct rounds *rounds, struct error *error) {
    prepare_round(rounds, rounds->sender->destination.worker);
    bool ok = upkeep_run(&rounds->upkeep, error);
    take_results(rounds);
    return ok;
}
