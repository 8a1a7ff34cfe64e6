// Invariants:
//  1. `durable` moves only after a sync that began after those units were written has succeeded.
//  2. After a failed sync it never moves again. Linux has marked the pages clean by then, so a
//     second sync would succeed without writing them.
//  3. At most one sync runs at a time, because the kernel reports an error to only one of them.
#include "storage/wal/writer.h"

#include "engine/base/memory.h"
#include "storage/system/clock.h"
#include "storage/wal/appender.h"
#include "storage/wal/syncer.h"
#include "storage/wal/zeroing.h"

enum {
    // Recovery reads all the allocated space after the last frame, so it is kept small.
    ALLOCATION_STEP = 4 * 1024 * 1024,
    WRITE_SIZE = 1024 * 1024,
    KEPT_BUFFER_SIZE = 4 * 1024 * 1024,
    SYNC_PERIOD = 1000, // milliseconds, like the three below
    IDLE_PERIOD = 100,
    FULL_DISK_RETRY_PERIOD = 100,
    ROLL_RETRY_PERIOD = 1000,
};

// What the owner has asked for since the thread last looked.
struct orders {
    struct buffer units;
    uint64_t last_lsn;
    uint64_t sync_lsn; // to be synced whatever the policy
    uint64_t room;
    struct wal_policy policy;
    bool roll;
    bool stop;
};

struct wal_writer {
    struct logger logger;
    struct waker waker;
    pthread_t thread;
    bool running;

    // Under the monitor.
    struct monitor monitor;
    struct orders orders;
    struct wal_progress progress;
    struct wal_mark syncing; // what the running sync covers
    int64_t sync_start_time; // steady microseconds
    size_t taken_capacity;   // of the buffer that the thread has
    bool sync_running;
    bool failed;
    struct error failure;

    // The thread's own.
    struct appender appender;
    struct syncer *syncer;
    struct zeroing zeroing;
    struct wal_mark written;
    uint64_t padding_bytes;
    uint64_t disk_room;
    uint64_t durable_lsn; // as last seen
    uint64_t vouched_lsn; // the highest synced LSN that a frame records
    int64_t last_write_time;
    int64_t last_sync_time;
    int64_t refusal_time;
    int64_t next_roll_time;
};

static void fail(struct wal_writer *writer, const struct error *failure) {
    monitor_enter(&writer->monitor);
    if (!writer->failed) {
        writer->failed = true;
        writer->failure = *failure;
    }
    monitor_leave(&writer->monitor);
    waker_wake(&writer->waker);
}

// Called on whichever thread did the sync.
static void finish_sync(void *context, const struct error *failure) {
    struct wal_writer *writer = context;
    if (failure != NULL) {
        fail(writer, failure);
    }
    monitor_enter(&writer->monitor);
    uint64_t duration = (uint64_t)(clock_steady_microseconds() - writer->sync_start_time);
    if (!writer->failed) {
        writer->progress.durable = writer->syncing;
        writer->progress.syncs++;
        writer->progress.last_sync_duration = duration;
        writer->progress.worst_sync_duration =
            size_max(writer->progress.worst_sync_duration, duration);
    }
    writer->sync_running = false;
    monitor_leave(&writer->monitor);
    monitor_notify(&writer->monitor);
    waker_wake(&writer->waker);
}

static void publish_written(struct wal_writer *writer) {
    monitor_enter(&writer->monitor);
    writer->progress.written = writer->written;
    writer->progress.room = segment_writer_room(&writer->appender.segment);
    writer->progress.file_bytes = appender_bytes(&writer->appender);
    writer->progress.padding_bytes = writer->padding_bytes;
    writer->progress.disk_room = writer->disk_room;
    monitor_leave(&writer->monitor);
}

static void begin_sync(struct wal_writer *writer) {
    syncer_wait(writer->syncer);
    writer->padding_bytes += segment_writer_align(&writer->appender.segment);
    writer->last_sync_time = clock_steady_milliseconds();
    monitor_enter(&writer->monitor);
    writer->syncing = writer->written;
    writer->sync_running = true;
    writer->sync_start_time = clock_steady_microseconds();
    monitor_leave(&writer->monitor);
}

static bool sync_here(struct wal_writer *writer, struct error *error) {
    begin_sync(writer);
    finish_sync(writer, file_sync(&writer->appender.segment.file, error) ? NULL : error);
    struct wal_progress progress;
    bool ok = wal_writer_progress(writer, &progress, error);
    writer->durable_lsn = progress.durable.lsn;
    return ok;
}

// Returns whether the owner wants to stop.
static bool refuse_room(struct wal_writer *writer, uint64_t room, const struct error *cause) {
    writer->refusal_time = clock_steady_milliseconds();
    monitor_enter(&writer->monitor);
    writer->progress.refused_room = room;
    writer->progress.refusal_code = cause->system_code;
    writer->progress.refusals++;
    bool stop = writer->orders.stop;
    monitor_leave(&writer->monitor);
    waker_wake(&writer->waker);
    return stop;
}

// An effect can be far larger than its request, and so pass the allocated space. It has happened in
// memory already, so it waits for room. Returns whether to try again.
static bool wait_for_room(struct wal_writer *writer, int attempt, const struct error *cause) {
    if (!file_error_is_lack_of_space(cause) || refuse_room(writer, 1, cause)) {
        return false;
    }
    if (attempt == 0) {
        logger_printf(&writer->logger, LEVEL_WARNING, "Waiting for disk space: %s", cause->message);
    }
    clock_sleep_microseconds(FULL_DISK_RETRY_PERIOD * 1000);
    return true;
}

// After a start on a full disk.
static bool await_own_segment(struct wal_writer *writer, struct error *error) {
    for (int attempt = 0; writer->appender.awaits_roll; attempt++) {
        bool rolled = false;
        if (!appender_roll(&writer->appender, &rolled, error) ||
            (!rolled && !wait_for_room(writer, attempt, error))) {
            return false;
        }
    }
    return true;
}

// Unlike a sync, a write can safely be tried again.
static bool flush(struct wal_writer *writer, struct error *error) {
    for (int attempt = 0; !segment_writer_flush(&writer->appender.segment, error); attempt++) {
        if (!wait_for_room(writer, attempt, error)) {
            return false;
        }
    }
    writer->vouched_lsn = writer->durable_lsn;
    writer->last_write_time = clock_steady_milliseconds();
    return true;
}

static bool write_group(struct wal_writer *writer, const struct orders *orders,
                        struct error *error) {
    struct segment_writer *segment = &writer->appender.segment;
    if (orders->units.length > 0 && !await_own_segment(writer, error)) {
        return false;
    }
    for (struct slice units = buffer_slice(&orders->units); units.length > 0;) {
        segment_writer_add_frame(segment, &units, writer->durable_lsn);
        if ((units.length == 0 || segment->frames.length >= WRITE_SIZE) && !flush(writer, error)) {
            return false;
        }
    }
    writer->written =
        (struct wal_mark){orders->last_lsn, writer->written.bytes + orders->units.length};
    return true;
}

// Without a frame after it, damage to the last group would look like a torn tail.
static bool vouch(struct wal_writer *writer, struct error *error) {
    if (writer->vouched_lsn == writer->durable_lsn) {
        return true;
    }
    segment_writer_add_empty_frame(&writer->appender.segment, 0, writer->durable_lsn);
    return flush(writer, error);
}

// Room that cannot be had is refused to writers, and is no failure of the log.
static bool keep_room(struct wal_writer *writer, uint64_t wanted, struct error *error) {
    struct segment_writer *segment = &writer->appender.segment;
    bool has_segment = true;
    if (segment_writer_room(segment) >= size_max(wanted, ALLOCATION_STEP / 2)) {
        return true;
    }
    if (writer->appender.awaits_roll && !appender_roll(&writer->appender, &has_segment, error)) {
        return false;
    }
    if (!has_segment || (!segment_writer_make_room(segment, wanted + ALLOCATION_STEP, error) &&
                         !segment_writer_make_room(segment, wanted, error))) {
        refuse_room(writer, size_max(wanted, 1), error);
    }
    writer->disk_room = file_disk_room(&segment->file);
    return true;
}

static bool roll_if_due(struct wal_writer *writer, const struct orders *orders,
                        struct error *error) {
    const struct segment_writer *segment = &writer->appender.segment;
    bool is_full = segment->offset >= orders->policy.segment_size &&
                   clock_steady_milliseconds() >= writer->next_roll_time;
    bool rolled = false;
    // On request even an empty segment is left, as it may be the one that is damaged.
    if (!orders->roll && (!is_full || segment->next_lsn == segment->name.lsn)) {
        return true;
    }
    if (!sync_here(writer, error) || !appender_roll(&writer->appender, &rolled, error)) {
        return false;
    }
    if (rolled) {
        writer->vouched_lsn = writer->durable_lsn; // the new segment's first LSN says as much
    } else {
        writer->next_roll_time = clock_steady_milliseconds() + ROLL_RETRY_PERIOD;
        logger_printf(&writer->logger, LEVEL_WARNING, "The log stays in its current segment: %s",
                      error->message);
    }
    return true;
}

// The three times below are in steady milliseconds, or INT64_MAX. Call them under the monitor.
static int64_t background_sync_time(const struct wal_writer *writer) {
    if (writer->sync_running || writer->progress.durable.lsn == writer->written.lsn) {
        return INT64_MAX;
    }
    if (writer->orders.sync_lsn > writer->progress.durable.lsn ||
        writer->orders.policy.sync == SYNC_ALWAYS) {
        return 0;
    }
    return writer->orders.policy.sync == SYNC_EVERY_SECOND ? writer->last_sync_time + SYNC_PERIOD
                                                           : INT64_MAX;
}

static int64_t vouch_time(const struct wal_writer *writer) {
    return writer->vouched_lsn < writer->progress.durable.lsn
               ? writer->last_write_time + IDLE_PERIOD
               : INT64_MAX;
}

static int64_t refusal_end_time(const struct wal_writer *writer) {
    return writer->progress.refused_room > 0 ? writer->refusal_time + FULL_DISK_RETRY_PERIOD
                                             : INT64_MAX;
}

static int64_t earliest(int64_t first, int64_t second) {
    return first < second ? first : second;
}

static void wait_for_work(struct wal_writer *writer) {
    const struct orders *orders = &writer->orders;
    while (orders->units.length == 0 && orders->room == 0 && !orders->roll && !orders->stop &&
           !writer->failed) {
        int64_t deadline = earliest(background_sync_time(writer),
                                    earliest(vouch_time(writer), refusal_end_time(writer)));
        if (deadline == INT64_MAX) {
            monitor_wait(&writer->monitor);
        } else if (deadline > clock_steady_milliseconds()) {
            monitor_wait_until(&writer->monitor, deadline);
        } else {
            return;
        }
    }
}

// Swaps the orders for a blank set that reuses the thread's buffer. False once the log has failed.
static bool take_orders(struct wal_writer *writer, struct orders *taken) {
    struct buffer spare = taken->units;
    buffer_reset(&spare, KEPT_BUFFER_SIZE);
    monitor_enter(&writer->monitor);
    writer->taken_capacity = spare.capacity;
    writer->progress.buffer_bytes = writer->orders.units.capacity + spare.capacity;
    wait_for_work(writer);
    *taken = writer->orders;
    writer->taken_capacity = taken->units.capacity;
    writer->orders.units = spare;
    writer->orders.room = 0;
    writer->orders.roll = false;
    writer->durable_lsn = writer->progress.durable.lsn;
    if (refusal_end_time(writer) <= clock_steady_milliseconds()) {
        writer->progress.refused_room = 0;
    }
    bool failed = writer->failed;
    monitor_leave(&writer->monitor);
    return !failed;
}

static bool do_timed_work(struct wal_writer *writer, struct error *error) {
    int64_t now = clock_steady_milliseconds();
    monitor_enter(&writer->monitor);
    bool sync_due = background_sync_time(writer) <= now;
    bool vouch_due = vouch_time(writer) <= now;
    writer->durable_lsn = writer->progress.durable.lsn;
    monitor_leave(&writer->monitor);
    if (vouch_due && !vouch(writer, error)) {
        return false;
    }
    if (sync_due) {
        begin_sync(writer);
        syncer_start(writer->syncer, &writer->appender.segment.file);
    }
    return true;
}

static bool sync_group(struct wal_writer *writer, struct synced_group group, struct error *error) {
    group.sync_start = clock_steady_microseconds();
    if (!sync_here(writer, error)) {
        return false;
    }
    group.sync_end = clock_steady_microseconds();
    if (zeroing_pays(&writer->zeroing, group)) {
        segment_writer_zero_ahead(&writer->appender.segment);
    }
    return true;
}

static bool carry_out(struct wal_writer *writer, const struct orders *orders, struct error *error) {
    uint64_t bytes_before = appender_bytes(&writer->appender);
    struct synced_group group = {.units = orders->last_lsn - writer->written.lsn};
    if (!write_group(writer, orders, error)) {
        return false;
    }
    group.bytes = appender_bytes(&writer->appender) - bytes_before;
    if (!keep_room(writer, orders->room, error)) {
        return false;
    }
    publish_written(writer);
    if (orders->policy.sync == SYNC_ALWAYS && orders->units.length > 0) {
        if (!sync_group(writer, group, error)) {
            return false;
        }
    } else {
        waker_wake(&writer->waker);
    }
    if (!roll_if_due(writer, orders, error)) {
        return false;
    }
    if (orders->roll) {
        publish_written(writer);
        monitor_enter(&writer->monitor);
        writer->progress.roll_pending = writer->orders.roll;
        monitor_leave(&writer->monitor);
        waker_wake(&writer->waker);
    }
    return do_timed_work(writer, error);
}

static bool finish_log(struct wal_writer *writer, struct error *error) {
    if (writer->appender.awaits_roll) {
        return true; // the segment is an earlier run's, and was synced at the start
    }
    if (writer->durable_lsn < writer->written.lsn && !sync_here(writer, error)) {
        return false;
    }
    return vouch(writer, error) && segment_writer_trim(&writer->appender.segment, error) &&
           sync_here(writer, error);
}

static void *run(void *argument) {
    struct wal_writer *writer = argument;
    struct orders orders = {0};
    struct error error;
    thread_hurry();
    while (!orders.stop && take_orders(writer, &orders)) {
        if (!carry_out(writer, &orders, &error) || (orders.stop && !finish_log(writer, &error))) {
            fail(writer, &error);
        }
    }
    buffer_release(&orders.units);
    return NULL;
}

static bool start(struct wal_writer *writer, const struct wal_writer_options *options,
                  const struct wal_end *end, struct error *error) {
    if (!appender_open(&writer->appender, options->directory, &options->id, end, error)) {
        return false;
    }
    if (!keep_room(writer, 0, error)) {
        return false;
    }
    publish_written(writer);
    writer->syncer = syncer_create(finish_sync, writer, error);
    writer->running =
        writer->syncer != NULL && thread_start(&writer->thread, "wal-write", run, writer, error);
    return writer->running;
}

struct wal_writer *wal_writer_open(const struct wal_writer_options *options,
                                   const struct wal_end *end, struct error *error) {
    struct wal_writer *writer = memory_allocate(sizeof *writer);
    *writer = (struct wal_writer){
        .logger = options->logger,
        .waker = options->waker,
        .orders = {.last_lsn = end->last_lsn, .policy = options->policy},
        .progress.durable.lsn = end->last_lsn,
        .written.lsn = end->last_lsn,
        .durable_lsn = end->last_lsn,
        .vouched_lsn = end->last_lsn,
        .last_sync_time = clock_steady_milliseconds(),
    };
    monitor_init(&writer->monitor);
    if (!start(writer, options, end, error)) {
        wal_writer_close(writer);
        return NULL;
    }
    return writer;
}

static struct orders *begin_order(struct wal_writer *writer) {
    monitor_enter(&writer->monitor);
    return &writer->orders;
}

static void end_order(struct wal_writer *writer) {
    monitor_leave(&writer->monitor);
    monitor_notify(&writer->monitor);
}

void wal_writer_stop(struct wal_writer *writer) {
    if (writer->running) {
        begin_order(writer)->stop = true;
        end_order(writer);
        thread_join(writer->thread);
        writer->running = false;
    }
}

void wal_writer_close(struct wal_writer *writer) {
    if (writer == NULL) {
        return;
    }
    wal_writer_stop(writer);
    syncer_destroy(writer->syncer);
    appender_close(&writer->appender);
    buffer_release(&writer->orders.units);
    monitor_destroy(&writer->monitor);
    memory_free(writer);
}

void wal_writer_configure(struct wal_writer *writer, struct wal_policy policy) {
    begin_order(writer)->policy = policy;
    end_order(writer);
}

size_t wal_writer_submit(struct wal_writer *writer, struct buffer *units, uint64_t last_lsn) {
    struct orders *orders = begin_order(writer);
    if (orders->units.length == 0) {
        struct buffer empty = orders->units;
        orders->units = *units;
        *units = empty;
    } else {
        buffer_append(&orders->units, buffer_slice(units));
    }
    orders->last_lsn = last_lsn;
    size_t held = writer->progress.buffer_bytes = orders->units.capacity + writer->taken_capacity;
    end_order(writer);
    buffer_reset(units, KEPT_BUFFER_SIZE);
    return held;
}

void wal_writer_request_sync(struct wal_writer *writer) {
    struct orders *orders = begin_order(writer);
    orders->sync_lsn = orders->last_lsn;
    end_order(writer);
}

void wal_writer_request_roll(struct wal_writer *writer) {
    struct error error;
    if (writer->running) {
        begin_order(writer)->roll = true;
        writer->progress.roll_pending = true;
        end_order(writer);
    } else if (!roll_if_due(writer, &(struct orders){.roll = true}, &error)) {
        fail(writer, &error);
    }
}

void wal_writer_request_room(struct wal_writer *writer, uint64_t room) {
    struct orders *orders = begin_order(writer);
    orders->room = size_max(orders->room, room);
    end_order(writer);
}

bool wal_writer_progress(struct wal_writer *writer, struct wal_progress *progress,
                         struct error *error) {
    monitor_enter(&writer->monitor);
    *progress = writer->progress;
    bool failed = writer->failed;
    if (failed) {
        *error = writer->failure;
    }
    monitor_leave(&writer->monitor);
    return !failed;
}
