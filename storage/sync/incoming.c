#include "storage/sync/incoming.h"

#include "engine/base/memory.h"
#include "storage/folder/replacement.h"
#include "storage/start/rebuild.h"
#include "storage/sync/switchover.h"
#include "storage/system/clock.h"
#include "storage/wal/base.h"

enum {
    CHUNK_SIZE = 256 * 1024
};

// The file is never synced: a crash throws it away.
static bool spool(const struct incoming_copy *copy, const char *path, struct error *error) {
    struct file file = {0};
    char *chunk = memory_allocate(CHUNK_SIZE);
    size_t count = CHUNK_SIZE;
    bool ok = file_open(&file, path, FILE_REPLACE, error);
    for (uint64_t offset = 0; ok && count > 0; offset += count) {
        ok = pipe_read_some(copy->pipe.reading, chunk, CHUNK_SIZE, &count, &copy->worker, error) &&
             file_write_at(&file, offset, slice_of(chunk, count), error);
    }
    file_close(&file);
    memory_free(chunk);
    return ok && worker_may_go_on(&copy->worker, error);
}

// It also makes sure that the file is an RDB, and no other kind of source.
static bool read_stream_database(struct incoming_copy *copy, const char *path,
                                 struct error *error) {
    struct base_stamp stamp;
    if (!base_read_stamp(path, &stamp, error)) {
        return false;
    }
    copy->position.database = stamp.replication.database;
    return copy->position.database < copy->setup.engine_settings.database_count ||
           error_set(error, ERROR_INVALID,
                     "the stream is in database %d, which the setting databases does not allow",
                     copy->position.database);
}

static bool fill_engine(struct incoming_copy *copy, struct load *load, struct error *error) {
    const struct store_host *host = &copy->restart->host;
    if (host->prepare_key_thread != NULL) {
        host->prepare_key_thread(host->context);
    }
    copy->engine = engine_create(&copy->setup.engine_settings);
    engine_set_time(copy->engine, clock_unix_milliseconds());
    return load_into_engine(load, copy->engine, error);
}

// Keys that have expired are kept: their DELs are in the stream.
static bool load_dump(struct incoming_copy *copy, const char *path, struct error *error) {
    struct source source = {0};
    struct omissions omissions = {copy->maintenance->settings->import_skip_unsupported,
                                  "import-skip-unsupported yes", copy->setup.logger, 0};
    struct load load = {
        .source = &source,
        .options = {.limit = NO_MOMENT_LIMIT,
                    .omissions = &omissions,
                    .logger = copy->setup.logger},
        .replication = copy->position,
        .worker = &copy->worker,
    };
    bool ok =
        source_open(&source, path, true, error) &&
        (copy->maintenance->journal == NULL ? fill_engine(copy, &load, error)
                                            : rebuild_store(&copy->setup, &load, copy->lsn, error));
    source_close(&source);
    copy->counts = load.counts;
    return ok;
}

// A server without a log never touches a store that is in its folder.
static bool remove_leftovers(const struct incoming_copy *copy, struct error *error) {
    struct folder folder = folder_at(copy->fresh.root.text);
    return copy->maintenance->journal == NULL
               ? path_remove(replacement_dump_path(&folder).text, error)
               : replacement_remove_leftovers(&folder, error);
}

static bool build(void *context, struct error *error) {
    struct incoming_copy *copy = context;
    struct path path = replacement_dump_path(&copy->fresh);
    bool ok = remove_leftovers(copy, error) && spool(copy, path.text, error) &&
              read_stream_database(copy, path.text, error) && load_dump(copy, path.text, error);
    if (ok && copy->maintenance->journal != NULL) {
        replacement_pin_old_files(copy->folder);
    }
    return ok;
}

static bool clean(void *context, struct error *error) {
    struct incoming_copy *copy = context;
    engine_destroy(copy->engine);
    copy->engine = NULL;
    return remove_leftovers(copy, error);
}

static void close_pipe(struct incoming_copy *copy) {
    pipe_close_end(&copy->pipe.reading);
    pipe_close_end(&copy->pipe.writing);
}

int incoming_copy_begin(struct incoming_copy *copy, const struct replication_position *position,
                        struct error *error) {
    struct maintenance *maintenance = copy->maintenance;
    struct folder folder = folder_at(maintenance->settings->directory);
    copy->fresh = replacement_folder(&folder);
    copy->setup = maintenance_job_setup(maintenance, &copy->worker);
    copy->setup.folder = &copy->fresh;
    copy->position = *position;
    // LSNs only ever grow, as replies wait for them.
    copy->lsn = maintenance->journal != NULL ? maintenance->journal->committed.lsn + 1 : 0;
    if (!pipe_open(&copy->pipe, error) ||
        !entropy_fill(&copy->fresh.id, sizeof copy->fresh.id, error) ||
        !worker_start(&copy->worker, "receive-copy", build, copy, &maintenance->waker, error)) {
        close_pipe(copy);
        return -1;
    }
    copy->phase = INCOMING_BUILDING;
    return copy->pipe.writing;
}

void incoming_copy_end_input(struct incoming_copy *copy) {
    pipe_close_end(&copy->pipe.writing);
}

static void report_leftovers(const struct incoming_copy *copy, const struct error *error) {
    logger_printf(&copy->maintenance->logger, LEVEL_WARNING,
                  "Cannot clean up after a full sync: %s", error->message);
}

static void begin_cleaning(struct incoming_copy *copy) {
    struct error error;
    close_pipe(copy);
    copy->phase = INCOMING_CLEANING;
    if (!worker_start(&copy->worker, "clean-up", clean, copy, &copy->maintenance->waker, &error)) {
        copy->phase = INCOMING_IDLE;
        if (!clean(copy, &error)) {
            report_leftovers(copy, &error);
        }
    }
}

static bool replace_data(struct incoming_copy *copy, struct error *error) {
    struct maintenance *maintenance = copy->maintenance;
    if (maintenance->journal == NULL) {
        engine_take_data(maintenance->engine, copy->engine);
        return true;
    }
    if (maintenance->journal->committed.lsn >= copy->lsn) {
        return error_set(error, ERROR_INVALID, "the data has changed during the full sync");
    }
    return switchover_run(copy->restart, copy->folder, &copy->fresh.id, error) ||
           snapshot_keys_fail(&copy->restart->keys, error);
}

enum store_outcome incoming_copy_install(struct incoming_copy *copy, struct error *error) {
    if (!worker_has_ended(&copy->worker)) {
        return STORE_PENDING;
    }
    bool ok = worker_collect(&copy->worker, error) && replace_data(copy, error);
    if (copy->restart->keys.failed) {
        // The next start needs whatever the commit has left.
        close_pipe(copy);
        copy->phase = INCOMING_IDLE;
    } else {
        begin_cleaning(copy);
    }
    return ok ? STORE_SUCCEEDED : STORE_FAILED;
}

void incoming_copy_abandon(struct incoming_copy *copy) {
    if (copy->phase == INCOMING_BUILDING) {
        worker_cancel(&copy->worker);
        copy->phase = INCOMING_ABANDONED;
    }
}

// Waits for the thread.
static void collect(struct incoming_copy *copy) {
    struct error error;
    bool ok = worker_collect(&copy->worker, &error);
    if (copy->phase == INCOMING_ABANDONED) {
        begin_cleaning(copy);
        return;
    }
    copy->phase = INCOMING_IDLE;
    if (!ok) {
        report_leftovers(copy, &error);
    }
}

void incoming_copy_poll(struct incoming_copy *copy) {
    if (copy->phase > INCOMING_BUILDING && worker_has_ended(&copy->worker)) {
        collect(copy);
    }
}

void incoming_copy_release(struct incoming_copy *copy) {
    incoming_copy_abandon(copy);
    while (copy->phase != INCOMING_IDLE) {
        collect(copy);
    }
}
