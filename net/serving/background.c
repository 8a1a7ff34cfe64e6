#include "net/serving/background.h"

#include "engine/base/memory.h"
#include "engine/keyspace/expiry.h"
#include "net/observe/latency.h"
#include "net/observe/statistics.h"
#include "net/serving/dispatch.h"
#include "net/serving/maxmemory.h"
#include "storage/system/clock.h"

enum {
    SLICE_MICROSECONDS = 1000
};

#define CATCH_UP_SECONDS 0.003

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

static bool expire_keys(struct server *server) {
    if (!server->background->expires_keys || server_hides_expired_keys(server) ||
        store_admit_write(server->store, 0) != STORE_ADMITTED) {
        return false;
    }
    int64_t start = clock_steady_microseconds();
    bool is_behind = run_slice(server->engine, expiry_step);
    int64_t duration = clock_steady_microseconds() - start;
    server->statistics->counters.expiry_microseconds += (uint64_t)duration;
    server->statistics->counters.expiry_slices_cut += is_behind;
    latency_offer(server, "expire-cycle", duration);
    return is_behind;
}

static void work(struct server *server) {
    server_update_time(server);
    if (expire_keys(server) || run_slice(server->engine, engine_rehash_step)) {
        background_hurry(server->background);
    }
    dispatch_end_background_work(server);
    maxmemory_enforce(server->maxmemory);
}

static void on_catch_up(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    struct background *background = timer->data;
    if (background->server->busy_client == NULL) {
        work(background->server);
    }
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    struct background *background = timer->data;
    struct server *server = background->server;
    if (server->busy_client != NULL) {
        return;
    }
    bool is_full_second = ++background->ticks % TICKS_PER_SECOND == 0;
    if (is_full_second || server->settings->memory.limit > 0) {
        maxmemory_measure(server->maxmemory);
    }
    work(server);
    statistics_sample(server->statistics);
    if (is_full_second) {
        client_tidy_all(server);
    }
    server->must_poll = true;
}

struct background *background_create(struct server *server) {
    const double period = 1.0 / TICKS_PER_SECOND;
    struct background *background = memory_allocate(sizeof *background);
    *background = (struct background){.server = server, .expires_keys = true};
    ev_timer_init(&background->tick, on_tick, period, period);
    ev_init(&background->catch_up, on_catch_up);
    background->tick.data = background->catch_up.data = background;
    ev_now_update(server->loop);
    ev_timer_start(server->loop, &background->tick);
    return background;
}

void background_destroy(struct background *background) {
    if (background != NULL) {
        ev_timer_stop(background->server->loop, &background->tick);
        ev_timer_stop(background->server->loop, &background->catch_up);
        memory_free(background);
    }
}

void background_hurry(struct background *background) {
    if (!ev_is_active(&background->catch_up)) {
        ev_timer_set(&background->catch_up, CATCH_UP_SECONDS, 0);
        ev_timer_start(background->server->loop, &background->catch_up);
    }
}
