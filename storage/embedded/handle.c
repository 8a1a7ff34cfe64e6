#include "storage/embedded/handle.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/embedded/execution.h"
#include "storage/embedded/status.h"
#include "storage/system/file.h"
#include "storage/system/thread_modes.h"

const char *holdfast_version(void) {
    return HOLDFAST_VERSION;
}

// A child of fork has none of the threads, and may have a copy of a lock that was held.
bool handle_is_usable(const holdfast_store *store) {
    if (store != NULL && store->process == getpid()) {
        return true;
    }
    status_report(HOLDFAST_MISUSE, "the store %s",
                  store == NULL ? "is NULL" : "was opened before a fork, and is the parent's");
    return false;
}

holdfast_status handle_report_failure(const holdfast_store *store) {
    return status_report(HOLDFAST_FAILED, "the store has failed, and must be opened again: %s",
                         store->keeper.failure.message);
}

static void write_log(void *context, enum log_level level, const char *line) {
    static const holdfast_log_level levels[] = {
        [LEVEL_DEBUG] = HOLDFAST_LOG_DEBUG,
        [LEVEL_VERBOSE] = HOLDFAST_LOG_VERBOSE,
        [LEVEL_NOTICE] = HOLDFAST_LOG_NOTICE,
        [LEVEL_WARNING] = HOLDFAST_LOG_WARNING,
    };
    const struct holdfast_options *options = context;
    options->logger(options->logger_context, levels[level], line);
}

// The path is made absolute, as the host may change its working folder.
static struct store *open_folder(holdfast_store *handle, const char *directory,
                                 struct error *error) {
    struct path absolute;
    if (!directory_create(directory, error)) {
        return NULL;
    }
    if (realpath(directory, absolute.text) == NULL) {
        error_system(error, errno, "cannot resolve %s", directory);
        return NULL;
    }
    struct store_settings settings = handle->options.store;
    settings.directory = absolute.text;
    struct store_host host = {
        .logger = handle->logger, .context = &handle->keeper, .wake = keeper_wake};
    return store_open(&settings, &handle->options.engine, &host, error);
}

static void destroy(holdfast_store *handle, struct store *store) {
    store_close(store);
    keeper_release(&handle->keeper);
    memory_free(handle);
}

static holdfast_status open_handle(const char *directory, const holdfast_options *options,
                                   holdfast_store **opened) {
    holdfast_store *handle = memory_allocate_zeroed(1, sizeof *handle);
    handle->options = options != NULL ? *options : options_default();
    handle->logger = (struct logger){&handle->options, handle->options.logger ? write_log : NULL};
    handle->process = getpid();
    keeper_init(&handle->keeper);
    struct error error;
    struct store *store = open_folder(handle, directory, &error);
    if (store != NULL) {
        store_engine(store)->listener = execution_listener(handle);
    }
    if (store == NULL || !keeper_start(&handle->keeper, store, &error)) {
        destroy(handle, store);
        return status_of_error(&error);
    }
    *opened = handle;
    return HOLDFAST_OK;
}

holdfast_status holdfast_open(const char *directory, const holdfast_options *options,
                              holdfast_store **store) {
    if (store == NULL) {
        return status_report(HOLDFAST_MISUSE, "the place for the store is NULL");
    }
    *store = NULL;
    if (directory == NULL || directory[0] == '\0') {
        return status_report(HOLDFAST_MISUSE, "the folder's name is NULL or empty");
    }
    struct thread_modes modes = thread_modes_standardize();
    holdfast_status status = open_handle(directory, options, store);
    thread_modes_restore(&modes);
    return status;
}

static holdfast_status await_checkpoint(holdfast_store *handle) {
    struct keeper *keeper = &handle->keeper;
    uint64_t ticket = store_request(keeper->store, STORE_CHECKPOINT);
    while (keeper_await_poll(keeper)) {
        struct error error;
        enum store_outcome outcome = store_outcome(keeper->store, STORE_CHECKPOINT, ticket, &error);
        if (outcome != STORE_PENDING) {
            return outcome == STORE_SUCCEEDED ? HOLDFAST_OK : status_of_error(&error);
        }
    }
    return handle_report_failure(handle);
}

holdfast_status holdfast_checkpoint(holdfast_store *store) {
    if (!handle_is_usable(store)) {
        return HOLDFAST_MISUSE;
    }
    struct thread_modes modes = thread_modes_standardize();
    monitor_enter(&store->keeper.lock);
    holdfast_status status = await_checkpoint(store);
    monitor_leave(&store->keeper.lock);
    thread_modes_restore(&modes);
    return status;
}

static holdfast_status close_handle(holdfast_store *handle) {
    struct keeper *keeper = &handle->keeper;
    monitor_enter(&keeper->lock);
    size_t session_count = handle->session_count;
    monitor_leave(&keeper->lock);
    if (session_count > 0) {
        return status_report(HOLDFAST_MISUSE, "close the store's sessions first; it has %zu",
                             session_count);
    }
    keeper_stop(keeper);
    bool is_synced = !keeper->has_failed && store_stop(keeper->store, &keeper->failure);
    holdfast_status status = is_synced ? HOLDFAST_OK : handle_report_failure(handle);
    destroy(handle, keeper->store);
    return status;
}

holdfast_status holdfast_close(holdfast_store *store) {
    if (store == NULL) {
        return HOLDFAST_OK;
    }
    if (!handle_is_usable(store)) {
        return HOLDFAST_MISUSE;
    }
    struct thread_modes modes = thread_modes_standardize();
    holdfast_status status = close_handle(store);
    thread_modes_restore(&modes);
    return status;
}
