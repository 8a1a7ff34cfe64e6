// The sections of INFO about the data and its files.
#include <inttypes.h>

#include "net/info/sections.h"
#include "storage/store_archives.h"
#include "storage/system/clock.h"

static int64_t seconds_of(int64_t milliseconds) {
    return milliseconds < 0 ? -1 : milliseconds / 1000;
}

static const char *status_word(bool has_failed) {
    return has_failed ? "err" : "ok";
}

static void describe_saves(struct buffer *text, const struct store_status *status) {
    const struct store_job_status *save = &status->jobs[STORE_SAVE];
    info_count(text, "rdb_changes_since_last_save", status->changes_since_save);
    info_count(text, "rdb_bgsave_in_progress", save->in_progress);
    info_number(text, "rdb_last_save_time", save->last_success_time);
    info_text(text, "rdb_last_bgsave_status", status_word(save->last_failed));
    info_number(text, "rdb_last_bgsave_time_sec", seconds_of(save->last_duration));
    info_number(text, "rdb_current_bgsave_time_sec", seconds_of(save->current_duration));
    info_count(text, "rdb_saves", save->successes);
    info_count(text, "rdb_last_load_keys_expired", status->keys_expired_at_load);
    info_count(text, "rdb_last_load_keys_loaded", status->keys_loaded);
}

static void describe_log(struct buffer *text, const struct store_status *status) {
    const struct store_job_status *rewrite = &status->jobs[STORE_REWRITE];
    info_count(text, "aof_rewrite_in_progress", rewrite->in_progress);
    info_number(text, "aof_last_rewrite_time_sec", seconds_of(rewrite->last_duration));
    info_number(text, "aof_current_rewrite_time_sec", seconds_of(rewrite->current_duration));
    info_text(text, "aof_last_bgrewrite_status", status_word(rewrite->last_failed));
    info_count(text, "aof_rewrites", rewrite->successes);
    info_count(text, "aof_rewrites_consecutive_failures", rewrite->consecutive_failures);
    info_text(text, "aof_last_write_status", status_word(status->writes_refused));
    info_count(text, "aof_current_size", status->log_bytes);
    info_count(text, "aof_base_size", status->base_bytes);
    info_count(text, "aof_buffer_length", status->pending_bytes);
    info_count(text, "wal_lsn", status->lsn);
    info_count(text, "wal_durable_lsn", status->durable_lsn);
    info_count(text, "wal_base_lsn", status->base_lsn);
    info_count(text, "wal_tail_bytes", status->tail_bytes);
    info_count(text, "wal_syncs", status->syncs);
    info_count(text, "wal_sync_last_usec", status->last_sync_duration);
    info_count(text, "wal_sync_worst_usec", status->worst_sync_duration);
    info_count(text, "wal_damaged", status->log_damaged);
}

static void describe_checkpoints(struct buffer *text, const struct store_status *status) {
    const struct store_job_status *checkpoint = &status->jobs[STORE_CHECKPOINT];
    info_count(text, "checkpoint_lsn", status->checkpoint_lsn);
    info_count(text, "checkpoint_in_progress", checkpoint->in_progress);
    info_text(text, "checkpoint_last_status", status_word(checkpoint->last_failed));
    info_number(text, "checkpoint_last_time", checkpoint->last_success_time);
    info_number(text, "checkpoint_last_duration_ms", checkpoint->last_duration);
    info_number(text, "checkpoint_age_sec", status->checkpoint_age);
    info_count(text, "checkpoints", checkpoint->successes);
    info_count(text, "warmup_in_progress", status->warming_up);
    info_count(text, "warmup_keys_awaited", status->awaited_keys);
}

static void describe_snapshot(struct buffer *text, const struct store_status *status) {
    info_count(text, "snapshot_size", status->snapshot_bytes);
    info_count(text, "snapshot_used_size", status->snapshot_used_bytes);
    info_count(text, "snapshot_damaged", status->snapshot_damaged);
    info_count(text, "snapshot_repairs", status->repair.successes);
    info_count(text, "checkpoint_patches", status->written_patches);
    info_count(text, "checkpoint_large_keys_loaded", status->fetched_large_keys);
    info_count(text, "snapshot_runs", status->snapshot_runs);
    info_count(text, "snapshot_merges",
               status->whole_merge.successes + status->upper_merge.successes);
    info_count(text, "snapshot_merge_in_progress",
               status->whole_merge.in_progress || status->upper_merge.in_progress);
    info_count(text, "snapshot_merges_behind", status->merges_are_behind);
    info_count(text, "snapshot_compactions", status->whole_merge.successes);
    info_text(text, "snapshot_last_compaction_status",
              status_word(status->whole_merge.last_failed || status->upper_merge.last_failed));
    info_count(text, "background_memory_budget", status->memory_budget);
    info_count(text, "background_batch_memory", status->batch_memory);
    info_count(text, "process_memory_limit", status->process_memory_limit);
}

static void describe_scrub(struct buffer *text, const struct store_scrub_status *scrub) {
    info_count(text, "scrub_in_progress", scrub->job.in_progress);
    info_count(text, "scrub_progress_percent", scrub->percent);
    info_count(text, "scrub_bytes", scrub->bytes);
    info_text(text, "scrub_last_status", status_word(scrub->job.last_failed));
    info_number(text, "scrub_last_time",
                scrub->job.successes > 0 ? scrub->job.last_success_time : -1);
    info_count(text, "scrubs", scrub->job.successes);
    info_count(text, "scrub_errors", scrub->errors);
}

static void describe_other_files(struct buffer *text, struct store *store) {
    struct custody_report report =
        store != NULL ? store_other_files(store) : (struct custody_report){0};
    info_count(text, "unloaded_files", report.unloaded.count);
    info_text(text, "unloaded_file_names", report.unloaded.names);
    info_count(text, "set_aside_files", report.set_aside.count);
    info_text(text, "set_aside_file_names", report.set_aside.names);
}

static void describe_loading(const struct info_sources *sources, struct buffer *text) {
    const char *activity = sources->loading->activity;
    uint64_t done = sources->loading->done;
    uint64_t total = sources->loading->total;
    double share = total == 0 ? 0 : done < total ? (double)done / (double)total : 1;
    double seconds = (double)(sources->events->now - sources->start_time) / 1e6;
    info_number(text, "loading_start_time", sources->start_time / 1000000);
    info_count(text, "loading_total_bytes", total);
    info_count(text, "loading_rdb_used_mem", 0);
    info_count(text, "loading_loaded_bytes", done);
    info_real(text, "loading_loaded_perc", 100 * share);
    // Redis too says 1 while it cannot tell.
    buffer_printf(text, "loading_eta_seconds:%.0f\r\n",
                  share > 0 && seconds > 0 ? seconds / share - seconds : 1);
    info_text(text, "loading_activity", activity != NULL ? activity : "Opening");
}

// The lag is how long the oldest write that an archive lacks may have waited.
static void describe_archives(struct buffer *text, const struct store *store, uint64_t lsn) {
    struct archive_status status =
        store != NULL ? store_archives(store) : (struct archive_status){0};
    uint64_t missing = status.archives > 0 && status.lsn < lsn ? lsn - status.lsn : 0;
    int64_t age = clock_unix_milliseconds() - status.time;
    info_count(text, "archives", status.archives);
    info_count(text, "archivers_running", status.archivers);
    info_count(text, "archive_lsn", status.lsn);
    info_count(text, "archive_lag_lsns", missing);
    info_number(text, "archive_lag_ms", missing == 0 || age < 0 ? 0 : status.time > 0 ? age : -1);
    info_count(text, "archive_kept_bytes", status.kept_bytes);
    info_count(text, "archives_overrun", status.overrun);
    info_count(text, "archive_gaps", status.gaps);
}

void info_persistence(const struct info_sources *sources, struct buffer *text) {
    struct store_status status = info_store_status(sources);
    info_count(text, "loading", sources->store == NULL);
    info_count(text, "async_loading", 0);
    if (sources->store == NULL) {
        describe_loading(sources, text);
    }
    describe_saves(text, &status);
    describe_other_files(text, sources->store);
    info_count(text, "aof_enabled", sources->settings->append_only);
    describe_log(text, &status);
    describe_checkpoints(text, &status);
    describe_snapshot(text, &status);
    describe_scrub(text, &status.scrub);
    describe_archives(text, sources->store, status.lsn);
    info_count(text, "disk_errors", status.disk_errors);
    info_zeros(text,
               (const char *[]){"current_cow_peak", "current_cow_size", "current_cow_size_age",
                                "current_fork_perc", "current_save_keys_processed",
                                "current_save_keys_total", "rdb_last_cow_size",
                                "aof_rewrite_scheduled", "aof_last_cow_size", "aof_pending_rewrite",
                                "aof_pending_bio_fsync", "aof_delayed_fsync",
                                "module_fork_in_progress", "module_fork_last_cow_size", NULL});
}

void info_keyspace(const struct info_sources *sources, struct buffer *text) {
    for (int number = 0; number < sources->engine->settings.database_count; number++) {
        struct database *database = &sources->engine->databases[number];
        struct key_counts counts = database_count(database);
        if (counts.keys > 0) {
            buffer_printf(text, "db%d:keys=%" PRIu64 ",expires=%" PRIu64 ",avg_ttl=%" PRId64 "\r\n",
                          number, counts.keys, counts.expiring, database->contents.average_ttl);
        }
    }
}
