#include "storage/start/warmup.h"

#include "engine/base/memory.h"
#include "storage/start/large_keys.h"
#include "storage/system/clock.h"

enum {
    BATCH_SIZE = 512,
    BATCH_BYTES = 128 * 1024,
    QUEUE_SIZE = 128,
    WAKE_COUNT = 8, // batches; waking the serving thread for each would slow the decoding down
    STEP_MICROSECONDS = 500,
};

struct batch {
    int origin;
    size_t count;
    size_t bytes;     // of its records
    bool is_urgent;   // a client may be waiting for it
    bool is_in_order; // all keys before it in its database have been offered
    struct loaded_entry entries[BATCH_SIZE];
};

// One thread's share. The first is that of the warm-up's own thread.
struct lane {
    struct warmup *warmup;
    size_t number;
    struct snapshot_view *view;
    struct survey_total *totals;
    struct batch *filling;
    struct worker helper;
};

struct warmup {
    struct engine *engine;
    struct waker waker;
    void (*prepare_thread)(void *host_context);
    struct worker worker;
    _Atomic int64_t delay;
    struct large_keys *large_keys;
    uint64_t large_key_size;
    uint64_t max_memory;

    // Under the monitor.
    struct monitor monitor;
    struct batch *queue[QUEUE_SIZE];
    size_t first;
    size_t count;
    uint64_t queued_bytes;
    uint64_t most_bytes;
    bool produced_all;

    // The threads' own.
    struct engine *garbage;
    struct encoding_rules rules;
    struct lane lanes[WARMUP_MOST_THREADS];
    size_t lane_count;
    atomic_bool has_failed;
};

static void discard(struct batch *batch) {
    for (size_t index = 0; batch != NULL && index < batch->count; index++) {
        entry_free(batch->entries[index].entry);
    }
    memory_free(batch);
}

static bool is_full(const struct warmup *warmup) {
    return warmup->count == QUEUE_SIZE || warmup->queued_bytes >= warmup->most_bytes;
}

static bool is_half_empty(const struct warmup *warmup) {
    return warmup->count <= QUEUE_SIZE / 2 && warmup->queued_bytes <= warmup->most_bytes / 2;
}

static bool hand_over(struct lane *lane, struct error *error) {
    struct warmup *warmup = lane->warmup;
    if (lane->filling == NULL) {
        return true;
    }
    bool is_urgent = lane->filling->is_urgent;
    monitor_enter(&warmup->monitor);
    while (is_full(warmup) && !warmup->worker.cancelled) {
        monitor_wait(&warmup->monitor);
    }
    if (!is_full(warmup)) {
        warmup->queued_bytes += lane->filling->bytes;
        warmup->queue[(warmup->first + warmup->count++) % QUEUE_SIZE] = lane->filling;
        lane->filling = NULL;
    }
    bool wakes = warmup->count == WAKE_COUNT || is_full(warmup) || is_urgent;
    monitor_leave(&warmup->monitor);
    if (wakes) {
        monitor_notify(&warmup->monitor);
        waker_wake(&warmup->waker);
    }
    return worker_may_go_on(&warmup->worker, error) &&
           (!warmup->has_failed || error_set(error, ERROR_CANCELLED, "another thread has failed"));
}

static bool load_item(void *context, const struct snapshot_item *item, struct error *error) {
    struct lane *lane = context;
    struct warmup *warmup = lane->warmup;
    bool is_large = item->size >= warmup->large_key_size;
    load_delay_sleep(&warmup->delay, &warmup->worker);
    if (is_large && !large_keys_claim(warmup->large_keys, item->database, item->key)) {
        return worker_may_go_on(&warmup->worker, error);
    }
    if (lane->filling != NULL && lane->filling->origin != item->database &&
        !hand_over(lane, error)) {
        return false;
    }
    struct entry *entry = NULL;
    if (!snapshot_view_decode(lane->view, item, &warmup->rules, &entry, error)) {
        return false;
    }
    if (entry == NULL) {
        return true;
    }
    if (lane->filling == NULL) {
        lane->filling = memory_allocate(sizeof *lane->filling);
        lane->filling->origin = item->database;
        lane->filling->is_in_order = lane->number == 0;
        lane->filling->count = lane->filling->bytes = 0;
    }
    struct batch *batch = lane->filling;
    batch->entries[batch->count++] = (struct loaded_entry){
        entry, item->hash, warmup->max_memory > 0 ? backing_memory_of(entry) : 0};
    batch->bytes += item->key.length + item->size;
    batch->is_urgent = is_large || warmup->delay > 0;
    return (batch->count < BATCH_SIZE && batch->bytes < BATCH_BYTES && !batch->is_urgent) ||
           hand_over(lane, error);
}

static bool load_lane(void *context, struct error *error) {
    struct lane *lane = context;
    struct warmup *warmup = lane->warmup;
    uint64_t width = UINT64_MAX / warmup->lane_count;
    uint64_t first_rank = lane->number * width;
    uint64_t last_rank =
        lane->number + 1 < warmup->lane_count ? first_rank + width - 1 : UINT64_MAX;
    bool ok = snapshot_view_survey_part(lane->view, first_rank, last_rank, load_item, lane,
                                        lane->totals, error) &&
              hand_over(lane, error);
    if (!ok) {
        warmup->has_failed = true;
    }
    return ok;
}

static void prepare_thread(const struct warmup *warmup) {
    if (warmup->prepare_thread != NULL) {
        warmup->prepare_thread(warmup->waker.context);
    }
}

static bool help(void *context, struct error *error) {
    const struct lane *lane = context;
    prepare_thread(lane->warmup);
    thread_lower_priority();
    return load_lane(context, error);
}

// Adds its totals to the first lane's. A lane whose thread could not be started is loaded here.
static bool join_lane(struct lane *lane, struct error *error) {
    struct survey_total *sums = lane->warmup->lanes[0].totals;
    bool ok = lane->helper.started ? worker_collect(&lane->helper, error) : load_lane(lane, error);
    for (size_t number = 0; number < snapshot_view_meta(lane->view)->database_count; number++) {
        sums[number].counts.keys += lane->totals[number].counts.keys;
        sums[number].counts.expiring += lane->totals[number].counts.expiring;
        sums[number].bytes += lane->totals[number].bytes;
    }
    return ok;
}

static bool load_lanes(struct warmup *warmup, struct error *error) {
    struct lane *first = &warmup->lanes[0];
    struct error failure;
    for (struct lane *lane = first + 1; lane < first + warmup->lane_count; lane++) {
        (void)worker_start(&lane->helper, "warm-up", help, lane, &(struct waker){0}, &failure);
    }
    bool ok = load_lane(first, error);
    for (struct lane *lane = first + 1; lane < first + warmup->lane_count; lane++) {
        if (!join_lane(lane, &failure) && (ok || error->kind == ERROR_CANCELLED)) {
            *error = failure;
            ok = false;
        }
    }
    return ok && snapshot_view_conclude_survey(first->view, first->totals, error);
}

static bool load(void *context, struct error *error) {
    struct warmup *warmup = context;
    prepare_thread(warmup);
    engine_destroy(warmup->garbage);
    warmup->garbage = NULL;
    bool ok = load_lanes(warmup, error);
    monitor_enter(&warmup->monitor);
    warmup->produced_all = true;
    monitor_leave(&warmup->monitor);
    monitor_notify(&warmup->monitor);
    return ok;
}

struct warmup *warmup_start(const struct warmup_options *options, struct engine *engine,
                            const struct store_host *host, struct error *error) {
    struct warmup *warmup = memory_allocate(sizeof *warmup);
    *warmup = (struct warmup){
        .engine = engine,
        .waker = {host->context, host->wake},
        .prepare_thread = host->prepare_key_thread,
        .delay = options->delay,
        .max_memory = options->max_memory,
        .large_key_size = options->large_key_size,
        .most_bytes = options->queue_bytes,
        .lane_count = options->thread_count,
        .garbage = options->garbage,
        .rules = engine->settings.rules,
    };
    for (size_t number = 0; number < warmup->lane_count; number++) {
        warmup->lanes[number] = (struct lane){
            .warmup = warmup,
            .number = number,
            .view = number == 0 ? options->view : snapshot_view_clone(options->view),
            .totals = memory_allocate_zeroed(snapshot_view_meta(options->view)->database_count,
                                             sizeof(struct survey_total)),
        };
    }
    warmup->large_keys =
        large_keys_create(snapshot_view_clone(options->view), engine, &warmup->delay, host);
    monitor_init(&warmup->monitor);
    if (!worker_start(&warmup->worker, "warm-up", load, warmup, &warmup->waker, error)) {
        warmup_destroy(warmup);
        return NULL;
    }
    return warmup;
}

// The next batch, or NULL. `exhausted` says that none will follow.
static struct batch *take(struct warmup *warmup, bool wait, bool *exhausted) {
    struct batch *batch = NULL;
    monitor_enter(&warmup->monitor);
    while (wait && warmup->count == 0 && !warmup->produced_all) {
        monitor_wait(&warmup->monitor);
    }
    bool was_half_empty = is_half_empty(warmup);
    if (warmup->count > 0) {
        batch = warmup->queue[warmup->first];
        warmup->first = (warmup->first + 1) % QUEUE_SIZE;
        warmup->count--;
        warmup->queued_bytes -= batch->bytes;
    }
    bool half_empty = !was_half_empty && is_half_empty(warmup);
    *exhausted = batch == NULL && warmup->produced_all;
    monitor_leave(&warmup->monitor);
    if (half_empty) {
        monitor_notify(&warmup->monitor);
    }
    return batch;
}

void warmup_destroy(struct warmup *warmup) {
    if (warmup == NULL) {
        return;
    }
    if (warmup->worker.started) {
        struct error ignored;
        monitor_enter(&warmup->monitor);
        worker_cancel(&warmup->worker);
        monitor_leave(&warmup->monitor);
        monitor_notify(&warmup->monitor);
        (void)worker_collect(&warmup->worker, &ignored);
    }
    for (size_t index = 0; index < warmup->count; index++) {
        discard(warmup->queue[(warmup->first + index) % QUEUE_SIZE]);
    }
    large_keys_destroy(warmup->large_keys);
    engine_destroy(warmup->garbage);
    for (struct lane *lane = warmup->lanes; lane < warmup->lanes + warmup->lane_count; lane++) {
        discard(lane->filling);
        snapshot_view_close(lane->view);
        memory_free(lane->totals);
    }
    monitor_destroy(&warmup->monitor);
    memory_free(warmup);
}

void warmup_set_delay(struct warmup *warmup, int64_t delay) {
    warmup->delay = delay;
}

void warmup_request(struct warmup *warmup, int origin, struct slice key) {
    large_keys_request(warmup->large_keys, origin, key);
}

size_t warmup_requested_count(const struct warmup *warmup) {
    return large_keys_count(warmup->large_keys);
}

static enum warmup_state adopt_until(struct warmup *warmup, int64_t deadline, struct error *error) {
    bool exhausted = false;
    if (!large_keys_adopt(warmup->large_keys, deadline == INT64_MAX, error)) {
        return WARMUP_FAILED;
    }
    for (struct batch *batch; (batch = take(warmup, deadline == INT64_MAX, &exhausted)) != NULL;) {
        backing_adopt(warmup->engine, batch->origin, batch->entries, batch->count);
        if (batch->is_in_order) {
            backing_note_offered(warmup->engine, batch->origin,
                                 batch->entries[batch->count - 1].hash);
        }
        memory_free(batch);
        if (clock_steady_microseconds() >= deadline ||
            (deadline != INT64_MAX && warmup->engine->loaded_bytes > warmup->max_memory &&
             warmup->max_memory > 0)) {
            waker_wake(&warmup->waker);
            break;
        }
    }
    if (!exhausted || large_keys_count(warmup->large_keys) > 0) {
        return WARMUP_GOING_ON;
    }
    return worker_collect(&warmup->worker, error) ? WARMUP_DONE : WARMUP_FAILED;
}

enum warmup_state warmup_step(struct warmup *warmup, struct error *error) {
    return adopt_until(warmup, clock_steady_microseconds() + STEP_MICROSECONDS, error);
}

enum warmup_state warmup_finish(struct warmup *warmup, struct error *error) {
    return adopt_until(warmup, INT64_MAX, error);
}
