// Redis's settings that have no effect here. Most are accepted and reported, so that a redis.conf
// works as it is. Where doing without would be unsafe, only the default is accepted.
#include <assert.h>

#include "engine/base/memory.h"
#include "net/config/types.h"

#define NO_MODULES "Holdfast has no modules; Bloom filters are built in."
#define STREAMED_SYNC "Each full sync streams from the snapshot, at once."
#define NO_DEFRAGMENTATION "Holdfast does not defragment memory."
#define ALWAYS_LAZY "Large values are always freed in the background."
#define OWN_STORAGE "Holdfast has its own log, and checks all that it reads."
#define OWN_PACE "Background work paces itself."
#define LEFT_TO_THE_SYSTEM "Threads and the process are left to the system and the service manager."
#define NO_SUCH_FEATURE "Holdfast has nothing that it would apply to."

static size_t index_of(const struct setting *setting) {
    return (size_t)(setting - inert_settings.rows);
}

bool setting_inert_is_given(const struct setting *setting, const struct settings *settings) {
    return (setting->flags & SETTING_INERT) != 0 && settings->inert[index_of(setting)].given;
}

static bool parse_ignored(const struct setting *setting, struct settings *settings, size_t count,
                          const struct slice *words, struct error *error) {
    struct inert_value *value = &settings->inert[index_of(setting)];
    value->given = true;
    return setting_store_words(value->text, sizeof value->text, count, words, error);
}

static bool parse_refused(const struct setting *setting, struct settings *settings, size_t count,
                          const struct slice *words, struct error *error) {
    (void)settings;
    return (count <= 1 && slice_is(count == 1 ? words[0] : SLICE(""), setting->inert_default)) ||
           error_set(error, ERROR_UNSUPPORTED, "it is not supported: %s", setting->summary);
}

static void format(const struct setting *setting, const struct settings *settings,
                   struct buffer *text) {
    const struct inert_value *value = &settings->inert[index_of(setting)];
    buffer_printf(text, "%s", value->given ? value->text : setting->inert_default);
}

const struct setting_type ignored_type = {parse_ignored, format, true};
const struct setting_type refused_type = {parse_refused, format, true};

#define ROW(kind, row_name, row_alias, value, reason)                                              \
    {                                                                                              \
        (row_name), (row_alias), &kind##_type, .flags = SETTING_INERT, .inert_default = (value),   \
                                               .summary = (reason)                                 \
    }

// Rows with the same reason stand together, as the manual makes one line of each run.
static const struct setting rows[] = {
    ROW(refused, "loadmodule", NULL, "", NO_MODULES),
    ROW(ignored, "active-defrag-cycle-max", NULL, "25", NO_DEFRAGMENTATION),
    ROW(ignored, "active-defrag-cycle-min", NULL, "1", NO_DEFRAGMENTATION),
    ROW(ignored, "active-defrag-ignore-bytes", NULL, "104857600", NO_DEFRAGMENTATION),
    ROW(ignored, "active-defrag-max-scan-fields", NULL, "1000", NO_DEFRAGMENTATION),
    ROW(ignored, "active-defrag-threshold-lower", NULL, "10", NO_DEFRAGMENTATION),
    ROW(ignored, "active-defrag-threshold-upper", NULL, "100", NO_DEFRAGMENTATION),
    ROW(ignored, "activedefrag", NULL, "no", NO_DEFRAGMENTATION),
    ROW(ignored, "active-expire-effort", NULL, "1", OWN_PACE),
    ROW(ignored, "activerehashing", NULL, "yes", OWN_PACE),
    ROW(ignored, "dynamic-hz", NULL, "yes", OWN_PACE),
    ROW(ignored, "hz", NULL, "10", OWN_PACE),
    ROW(ignored, "maxmemory-eviction-tenacity", NULL, "10", OWN_PACE),
    ROW(ignored, "always-show-logo", NULL, "no", NO_SUCH_FEATURE),
    ROW(ignored, "enable-module-command", NULL, "no", NO_SUCH_FEATURE),
    ROW(ignored, "ignore-warnings", NULL, "", NO_SUCH_FEATURE),
    ROW(ignored, "list-max-ziplist-entries", NULL, "512", NO_SUCH_FEATURE),
    ROW(ignored, "list-max-ziplist-value", NULL, "64", NO_SUCH_FEATURE),
    ROW(ignored, "locale-collate", NULL, "", NO_SUCH_FEATURE),
    ROW(ignored, "lua-replicate-commands", NULL, "yes", NO_SUCH_FEATURE),
    ROW(ignored, "set-max-listpack-entries", NULL, "128", NO_SUCH_FEATURE),
    ROW(ignored, "set-max-listpack-value", NULL, "64", NO_SUCH_FEATURE),
    ROW(ignored, "aof-disable-auto-gc", NULL, "no", OWN_STORAGE),
    ROW(ignored, "aof-load-truncated", NULL, "yes", OWN_STORAGE),
    ROW(ignored, "aof-rewrite-incremental-fsync", NULL, "yes", OWN_STORAGE),
    ROW(ignored, "aof-timestamp-enabled", NULL, "no", OWN_STORAGE),
    ROW(ignored, "aof-use-rdb-preamble", NULL, "yes", OWN_STORAGE),
    ROW(ignored, "loading-process-events-interval-bytes", NULL, "2097152", OWN_STORAGE),
    ROW(ignored, "no-appendfsync-on-rewrite", NULL, "no", OWN_STORAGE),
    ROW(ignored, "rdb-del-sync-files", NULL, "no", OWN_STORAGE),
    ROW(ignored, "rdb-key-save-delay", NULL, "0", OWN_STORAGE),
    ROW(ignored, "rdb-save-incremental-fsync", NULL, "yes", OWN_STORAGE),
    ROW(ignored, "rdbchecksum", NULL, "yes", OWN_STORAGE),
    ROW(ignored, "rdbcompression", NULL, "yes", OWN_STORAGE),
    ROW(ignored, "sanitize-dump-payload", NULL, "no", OWN_STORAGE),
    ROW(ignored, "stop-writes-on-bgsave-error", NULL, "yes", OWN_STORAGE),
    ROW(ignored, "aof_rewrite_cpulist", NULL, "", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "bgsave_cpulist", NULL, "", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "bio_cpulist", NULL, "", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "crash-log-enabled", NULL, "yes", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "crash-memcheck-enabled", NULL, "yes", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "disable-thp", NULL, "yes", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "io-threads", NULL, "1", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "io-threads-do-reads", NULL, "no", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "jemalloc-bg-thread", NULL, "yes", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "oom-score-adj", NULL, "no", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "oom-score-adj-values", NULL, "0 200 800", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "proc-title-template", NULL, "{title} {listen-addr} {server-mode}",
        LEFT_TO_THE_SYSTEM),
    ROW(ignored, "server_cpulist", NULL, "", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "set-proc-title", NULL, "yes", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "socket-mark-id", NULL, "0", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "use-exit-on-panic", NULL, "no", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "watchdog-period", NULL, "0", LEFT_TO_THE_SYSTEM),
    ROW(ignored, "propagation-error-behavior", NULL, "ignore",
        "A read-only replica that cannot run a command takes a full sync."),
    ROW(ignored, "repl-disable-tcp-nodelay", NULL, "no",
        "The stream is always sent without delay."),
    ROW(ignored, "repl-diskless-load", NULL, "disabled",
        "A replica always builds the new data beside the old."),
    ROW(ignored, "repl-diskless-sync", NULL, "yes", STREAMED_SYNC),
    ROW(ignored, "repl-diskless-sync-delay", NULL, "5", STREAMED_SYNC),
    ROW(ignored, "repl-diskless-sync-max-replicas", NULL, "0", STREAMED_SYNC),
    ROW(ignored, "replica-ignore-disk-write-errors", NULL, "no",
        "A replica whose disk is full waits for room."),
    ROW(ignored, "replica-ignore-maxmemory", "slave-ignore-maxmemory", "yes",
        "A replica never evicts: its primary does."),
    ROW(ignored, "lazyfree-lazy-eviction", NULL, "no", ALWAYS_LAZY),
    ROW(ignored, "lazyfree-lazy-expire", NULL, "no", ALWAYS_LAZY),
    ROW(ignored, "lazyfree-lazy-server-del", NULL, "no", ALWAYS_LAZY),
    ROW(ignored, "lazyfree-lazy-user-del", NULL, "no", ALWAYS_LAZY),
    ROW(ignored, "lazyfree-lazy-user-flush", NULL, "no", ALWAYS_LAZY),
    ROW(ignored, "replica-lazy-flush", "slave-lazy-flush", "no", ALWAYS_LAZY),
};

static_assert(COUNT_OF(rows) <= MAX_INERT_SETTINGS, "struct settings has a value for each");

const struct setting_rows inert_settings = {rows, COUNT_OF(rows)};
