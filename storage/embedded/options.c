#include "storage/embedded/options.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/embedded/status.h"

#define OPTION(name, least, most) [name] = {#name, least, most}

static const struct range {
    const char *name;
    int64_t least;
    int64_t most;
} ranges[] = {
    OPTION(HOLDFAST_APPENDFSYNC, HOLDFAST_SYNC_ALWAYS, HOLDFAST_SYNC_NO),
    OPTION(HOLDFAST_DATABASES, 1, STORE_MAX_DATABASES),
    OPTION(HOLDFAST_SNAPSHOT_LOAD_EAGER, 0, 1),
    OPTION(HOLDFAST_CHECKPOINT_INTERVAL, 0, INT32_MAX),
    OPTION(HOLDFAST_CHECKPOINT_LOG_SIZE, 0, INT64_MAX),
    OPTION(HOLDFAST_WAL_SEGMENT_SIZE, 4096, INT64_MAX),
    OPTION(HOLDFAST_WAL_RETAIN_GENERATIONS, 0, INT32_MAX),
    OPTION(HOLDFAST_WAL_RETAIN_TIME, 0, INT32_MAX),
    OPTION(HOLDFAST_SHUTDOWN_TIMEOUT, 0, INT32_MAX),
    OPTION(HOLDFAST_MAX_REPLY_SIZE, 1024, PTRDIFF_MAX),
};

struct holdfast_options options_default(void) {
    return (struct holdfast_options){
        .store = store_settings_default(),
        .engine = engine_settings_default(),
        .max_reply_size = INT64_C(1) << 30,
    };
}

holdfast_options *holdfast_options_create(void) {
    struct holdfast_options options = options_default();
    return memory_duplicate(&options, sizeof options);
}

void holdfast_options_free(holdfast_options *options) {
    memory_free(options);
}

static void assign(holdfast_options *options, holdfast_option option, int64_t value) {
    static const enum sync_policy policies[] = {
        [HOLDFAST_SYNC_ALWAYS] = SYNC_ALWAYS,
        [HOLDFAST_SYNC_EVERYSEC] = SYNC_EVERY_SECOND,
        [HOLDFAST_SYNC_NO] = SYNC_NEVER,
    };
    switch (option) {
    case HOLDFAST_APPENDFSYNC:
        options->store.sync_policy = policies[value];
        break;
    case HOLDFAST_DATABASES:
        options->engine.database_count = value;
        break;
    case HOLDFAST_SNAPSHOT_LOAD_EAGER:
        options->store.eager_load = value != 0;
        break;
    case HOLDFAST_CHECKPOINT_INTERVAL:
        options->store.checkpoint_interval = value;
        break;
    case HOLDFAST_CHECKPOINT_LOG_SIZE:
        options->store.checkpoint_log_size = value;
        break;
    case HOLDFAST_WAL_SEGMENT_SIZE:
        options->store.segment_size = value;
        break;
    case HOLDFAST_WAL_RETAIN_GENERATIONS:
        options->store.retain_generations = value;
        break;
    case HOLDFAST_WAL_RETAIN_TIME:
        options->store.retain_time = value;
        break;
    case HOLDFAST_SHUTDOWN_TIMEOUT:
        options->store.shutdown_timeout = value;
        break;
    case HOLDFAST_MAX_REPLY_SIZE:
        options->max_reply_size = value;
        break;
    }
}

holdfast_status holdfast_options_set(holdfast_options *options, holdfast_option option,
                                     int64_t value) {
    if (options == NULL) {
        return status_report(HOLDFAST_MISUSE, "the options are NULL");
    }
    if ((size_t)option >= COUNT_OF(ranges) || ranges[option].name == NULL) {
        return status_report(HOLDFAST_MISUSE, "Holdfast %s has no option %d", HOLDFAST_VERSION,
                             (int)option);
    }
    const struct range *range = &ranges[option];
    if (value < range->least || value > range->most) {
        return status_report(HOLDFAST_MISUSE,
                             "%s must be from %" PRId64 " to %" PRId64 ", not %" PRId64,
                             range->name, range->least, range->most, value);
    }
    assign(options, option, value);
    return HOLDFAST_OK;
}

holdfast_status holdfast_options_set_logger(holdfast_options *options, holdfast_logger *logger,
                                            void *context) {
    if (options == NULL) {
        return status_report(HOLDFAST_MISUSE, "the options are NULL");
    }
    options->logger = logger;
    options->logger_context = context;
    return HOLDFAST_OK;
}
