#include "net/serving/background.h"

#include "engine/keyspace/expiry.h"
#include "net/serving/client_eviction.h"
#include "net/serving/tracking.h"
#include "storage/redis/rdb_remarks.h"
#include "storage/system/clock.h"

enum {
    SLICE_MICROSECONDS = 1000
};

#define CATCH_UP_SECONDS 0.003

static void hurry(void *context) {
    struct background *background = context;
    if (!ev_is_active(&background->catch_up)) {
        ev_timer_set(&background->catch_up, CATCH_UP_SECONDS, 0);
        ev_timer_start(background->events->loop, &background->catch_up);
    }
}

struct waker background_waker(struct background *background) {
    return (struct waker){background, hurry};
}

// Returns whether work is left.
static bool run_slice(struct engine *engine, bool (*step)(struct engine *engine)) {
    int64_t deadline = clock_steady_microseconds() + SLICE_MICROSECONDS;
    while (step(engine)) {
        if (clock_steady_microseconds() >= deadline) {
            return true;
        }
    }
    return false;
}

static bool expire_keys(struct background *background) {
    if (!background->expires_keys || conditions_hide_expired_keys(background->conditions) ||
        store_admit_write(background->store, 0) != STORE_ADMITTED) {
        return false;
    }
    int64_t start = clock_steady_microseconds();
    bool is_behind = run_slice(background->engine, expiry_step);
    int64_t duration = clock_steady_microseconds() - start;
    background->statistics->counters.expiry_microseconds += (uint64_t)duration;
    background->statistics->counters.expiry_slices_cut += is_behind;
    latency_offer(background->latency, "expire-cycle", duration);
    return is_behind;
}

static void work(struct background *background) {
    conditions_update_time(background->conditions);
    if (expire_keys(background) || run_slice(background->engine, engine_rehash_step)) {
        hurry(background);
    }
    struct tracking *tracking = background->clients->tracking;
    if (tracking != NULL && background->expires_keys && tracking_expire_step(tracking)) {
        hurry(background);
    }
    blocking_end_background_work(background->blocking);
    maxmemory_enforce(background->maxmemory);
}

static void on_catch_up(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    struct background *background = timer->data;
    if (background->clients->busy == NULL) {
        work(background);
    }
}

static void report_drops(struct background *background) {
    if (background->engine->statistics.dropped_deduplications > 0 &&
        !background->has_reported_drops) {
        background->has_reported_drops = true;
        logger_printf(&background->logger, LEVEL_WARNING,
                      "XADD or RESTORE: %s. INFO counts these cases as dropped_deduplications",
                      rdb_remark_text(RDB_REMARK_DEDUPLICATION));
    }
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    struct background *background = timer->data;
    if (background->clients->busy != NULL) {
        return;
    }
    bool is_full_second = ++background->ticks % TICKS_PER_SECOND == 0;
    if (is_full_second || background->settings->memory.limit > 0) {
        maxmemory_measure(background->maxmemory);
    }
    client_eviction_enforce(background->clients, &background->settings->memory);
    work(background);
    statistics_sample(background->statistics);
    report_drops(background);
    if (is_full_second) {
        client_tidy_all(background->clients);
    }
    background->events->must_poll = true;
}

void background_start(struct background *background) {
    const double period = 1.0 / TICKS_PER_SECOND;
    background->expires_keys = true;
    ev_timer_init(&background->tick, on_tick, period, period);
    ev_init(&background->catch_up, on_catch_up);
    background->tick.data = background->catch_up.data = background;
    ev_now_update(background->events->loop);
    ev_timer_start(background->events->loop, &background->tick);
}
