#include "storage/embedded/keeper.h"

#include "engine/keyspace/expiry.h"
#include "storage/system/clock.h"

enum {
    TICK_MILLISECONDS = 100,
    CATCH_UP_MILLISECONDS = 3,
    SLICE_MICROSECONDS = 1000,
    WARMUP_PAUSE_MICROSECONDS = 50,
};

void keeper_init(struct keeper *keeper) {
    *keeper = (struct keeper){0};
    monitor_init(&keeper->lock);
    monitor_init(&keeper->alarm);
}

void keeper_release(struct keeper *keeper) {
    monitor_destroy(&keeper->alarm);
    monitor_destroy(&keeper->lock);
}

static void raise_flag(struct keeper *keeper, bool *flag) {
    monitor_enter(&keeper->alarm);
    *flag = true;
    monitor_leave(&keeper->alarm);
    monitor_notify(&keeper->alarm);
}

void keeper_wake(void *context) {
    struct keeper *keeper = context;
    raise_flag(keeper, &keeper->is_wanted);
}

// Returns false if the thread should end.
static bool sleep_until(struct keeper *keeper, int64_t deadline) {
    monitor_enter(&keeper->alarm);
    while (!keeper->is_wanted && !keeper->is_stopping && clock_steady_milliseconds() < deadline) {
        monitor_wait_until(&keeper->alarm, deadline);
    }
    keeper->is_wanted = false;
    bool goes_on = !keeper->is_stopping;
    monitor_leave(&keeper->alarm);
    return goes_on;
}

// Returns whether work is left.
static bool tidy(struct store *store) {
    struct engine *engine = store_engine(store);
    int64_t deadline = clock_steady_microseconds() + SLICE_MICROSECONDS;
    bool may_expire = store_admit_write(store, 0) == STORE_ADMITTED;
    bool is_behind = true;
    engine_set_time(engine, clock_unix_milliseconds());
    while (is_behind && clock_steady_microseconds() < deadline) {
        may_expire = may_expire && expiry_step(engine);
        is_behind = engine_rehash_step(engine) || may_expire;
    }
    (void)store_take_dependency(store); // it would only hold up the next command
    return is_behind;
}

static void take_turn(struct keeper *keeper, int64_t *next_tick) {
    struct store *store = keeper->store;
    int64_t now = clock_steady_milliseconds();
    if (now >= *next_tick) {
        *next_tick = now + (tidy(store) ? CATCH_UP_MILLISECONDS : TICK_MILLISECONDS);
    }
    keeper->has_failed = !store_poll(store, &keeper->failure);
    if (!keeper->has_failed) {
        store_flush(store);
    }
}

static void *run(void *argument) {
    struct keeper *keeper = argument;
    int64_t next_tick = 0;
    while (!keeper->has_failed && sleep_until(keeper, next_tick)) {
        monitor_enter(&keeper->lock);
        take_turn(keeper, &next_tick);
        bool is_warming_up = store_is_warming_up(keeper->store);
        monitor_leave(&keeper->lock);
        monitor_notify(&keeper->lock);
        if (is_warming_up) {
            // The next poll is due at once, and a mutex is not fair to the commands that wait.
            clock_sleep_microseconds(WARMUP_PAUSE_MICROSECONDS);
        }
    }
    return NULL;
}

bool keeper_start(struct keeper *keeper, struct store *store, struct error *error) {
    keeper->store = store;
    return thread_start(&keeper->thread, "keeper", run, keeper, error);
}

void keeper_stop(struct keeper *keeper) {
    raise_flag(keeper, &keeper->is_stopping);
    thread_join(keeper->thread);
}

bool keeper_await_poll(struct keeper *keeper) {
    if (!keeper->has_failed) {
        monitor_wait(&keeper->lock);
    }
    return !keeper->has_failed;
}
