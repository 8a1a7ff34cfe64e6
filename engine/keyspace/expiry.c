#include "engine/keyspace/expiry.h"

#include "engine/base/memory.h"
#include "engine/engine.h"
#include "engine/keyspace/field_expiry.h"

enum {
    KEYS_PER_STEP = 64,
    SCANS_PER_STEP = 256,
    TOLERATED_PERCENT = 10, // of expired keys in a sample, below which the effort is not worth it
    AVERAGE_WEIGHT = 16,
};

struct sample {
    const struct engine *engine;
    size_t seen;
    size_t alive;
    double alive_ttl_sum;
    size_t expired_count;
    struct entry *expired[2 * KEYS_PER_STEP];
};

static void examine(void *context, void *entry) {
    struct sample *sample = context;
    int64_t expiry = entry_expiry(entry);
    sample->seen++;
    if (!engine_has_expired(sample->engine, expiry)) {
        sample->alive++;
        sample->alive_ttl_sum += (double)expiry - (double)sample->engine->now;
    } else if (sample->expired_count < COUNT_OF(sample->expired)) {
        sample->expired[sample->expired_count++] = entry;
    }
}

static void update_average_ttl(struct contents *contents, const struct sample *sample) {
    if (sample->alive == 0) {
        return;
    }
    double average = sample->alive_ttl_sum / (double)sample->alive;
    if (contents->average_ttl > 0) {
        double before = (double)contents->average_ttl;
        average = before + (average - before) / AVERAGE_WEIGHT;
    }
    contents->average_ttl = average < 0x1p63 ? (int64_t)average : INT64_MAX;
}

static void update_stale_percent(struct engine_statistics *statistics,
                                 const struct sample *sample) {
    double percent =
        sample->seen > 0 ? 100 * (1 - (double)sample->alive / (double)sample->seen) : 0;
    statistics->stale_percent += (percent - statistics->stale_percent) / AVERAGE_WEIGHT;
}

// Returns whether the database deserves another step at once.
static bool expire_some(struct database *database) {
    struct contents *contents = &database->contents;
    struct sample sample = {.engine = database->engine};
    // Stopping at the end of the table keeps an entry from being collected twice.
    for (int scans = 0; scans < SCANS_PER_STEP && sample.seen < KEYS_PER_STEP; scans++) {
        contents->expiry_cursor =
            dict_scan(&contents->expiring, contents->expiry_cursor, examine, &sample);
        if (contents->expiry_cursor == 0) {
            break;
        }
    }
    update_average_ttl(contents, &sample);
    update_stale_percent(&database->engine->statistics, &sample);
    for (size_t index = 0; index < sample.expired_count; index++) {
        database_expire(database, sample.expired[index]);
        engine_commit(database->engine);
    }
    bool stopped_in_a_gap = sample.seen == 0 && dict_count(&contents->expiring) > 0;
    return stopped_in_a_gap || sample.expired_count * 100 > sample.seen * TOLERATED_PERCENT;
}

bool expiry_step(struct engine *engine) {
    while (engine->next_database_to_age < engine->settings.database_count) {
        struct database *database = &engine->databases[engine->next_database_to_age];
        struct key_counts counts = contents_count_in_memory(&database->contents);
        if (counts.expiring == 0) {
            database->contents.average_ttl = 0;
        }
        if (counts.expiring > 0 || counts.with_field_expiry > 0) {
            bool is_behind = counts.expiring > 0 && expire_some(database);
            is_behind |= counts.with_field_expiry > 0 && field_expiry_step(database);
            engine->next_database_to_age += !is_behind;
            return true;
        }
        engine->next_database_to_age++;
    }
    engine->next_database_to_age = 0;
    return false;
}
