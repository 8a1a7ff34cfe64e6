#include "net/replication/feed_recovery.h"

#include "storage/redis/unit_commands.h"

struct recovery {
    struct feed *feed;
    bool has_begun;
};

static bool add_effect(void *feed, int database, size_t count, const struct slice *arguments) {
    feed_add_effect(feed, database, count, arguments);
    return true;
}

// A unit without commands mostly stands for the request that ends a turn. Anything else of that
// length has changed no data either.
static bool reproduce(struct feed *feed, const struct wal_unit *unit) {
    bool is_readable = unit_visit_commands(unit, add_effect, feed);
    feed_end_unit(feed);
    if (unit->commands.length == 0) {
        feed_ask_for_syncs(feed);
    }
    return is_readable && feed->position.offset == unit->replication.offset &&
           feed->position.database == unit->replication.database;
}

static bool take_unit(void *context, const struct wal_unit *unit) {
    struct recovery *recovery = context;
    struct feed *feed = recovery->feed;
    const struct replication_position *end = &unit->replication;
    bool goes_on = recovery->has_begun && end->known &&
                   replication_id_equal(&end->id, &feed->position.id) && reproduce(feed, unit);
    if (!goes_on) {
        feed_open(feed, end);
        feed->selected_database = end->database;
    }
    recovery->has_begun = end->known;
    return true;
}

void feed_recover_backlog(struct feed *feed) {
    struct replication_position end = feed->position;
    struct recovery recovery = {.feed = feed};
    if (!store_visit_since_confirmation(feed->host->store, take_unit, &recovery)) {
        feed_open(feed, &end);
    }
}
