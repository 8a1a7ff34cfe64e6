// The geo commands that work on named members. The key is an ordinary sorted set.
#include "engine/base/memory.h"
#include "engine/commands/effect_batch.h"
#include "engine/commands/families.h"
#include "engine/commands/geo_access.h"

struct placement {
    unsigned flags;              // for zset_update
    bool counts_moved;           // CH
    const struct slice *triples; // a longitude, a latitude, a member
    size_t count;                // of triples
};

static bool parse_placement(struct call *call, struct placement *placement) {
    size_t index = 2;
    for (; index < call->count; index++) {
        struct slice word = call->arguments[index];
        if (slice_is(word, "nx")) {
            placement->flags |= ZSET_IF_ABSENT;
        } else if (slice_is(word, "xx")) {
            placement->flags |= ZSET_IF_PRESENT;
        } else if (slice_is(word, "ch")) {
            placement->counts_moved = true;
        } else {
            break;
        }
    }
    size_t rest = call->count - index;
    placement->triples = call->arguments + index;
    placement->count = rest / 3;
    bool contradicts = placement->flags == (ZSET_IF_ABSENT | ZSET_IF_PRESENT);
    return (rest > 0 && rest % 3 == 0 && !contradicts) || call_fail(call, ERROR_TEXT_SYNTAX);
}

static bool parse_scores(struct call *call, const struct placement *placement, double *scores) {
    for (size_t index = 0; index < placement->count; index++) {
        struct geo_point point;
        if (!geo_parse_point(call, &placement->triples[3 * index], &point)) {
            return false;
        }
        scores[index] = geohash_score(point);
    }
    return true;
}

// Logs the scores that it stored, as ZADD.
static void place(struct call *call, struct zset *zset, const struct placement *placement,
                  double *scores) {
    struct slice key = call->arguments[1];
    if (zset == NULL && !(placement->flags & ZSET_IF_PRESENT)) {
        zset = call_put_object(call, key, VALUE_ZSET, zset_create());
    }
    size_t added = 0;
    size_t changed = 0;
    struct effect_batch batch;
    effect_batch_start(&batch, call, SLICE("ZADD"), key);
    for (size_t index = 0; zset != NULL && index < placement->count; index++) {
        struct slice member = placement->triples[3 * index + 2];
        enum zset_outcome outcome =
            zset_update(zset, member, &scores[index], placement->flags, call_rules(call));
        if (outcome == ZSET_ADDED || outcome == ZSET_RESCORED) {
            effect_batch_add_scored(&batch, scores[index], member);
            added += outcome == ZSET_ADDED;
            changed++;
        }
    }
    effect_batch_finish(&batch);
    if (changed > 0) {
        call_changed(call, key, EVENT_ZSET, "zadd");
    }
    reply_count(call->reply, placement->counts_moved ? changed : added);
}

static void geoadd_command(struct call *call) {
    struct placement placement = {0};
    if (!parse_placement(call, &placement)) {
        return;
    }
    double *scores = memory_allocate_zeroed(placement.count, sizeof *scores);
    struct zset *zset = NULL;
    if (parse_scores(call, &placement, scores) && call_find_zset(call, call->arguments[1], &zset)) {
        place(call, zset, &placement, scores);
    }
    memory_free(scores);
}

static void describe_members(struct call *call,
                             void (*reply_point)(struct reply *reply, struct geo_point point),
                             void (*reply_missing)(struct reply *reply)) {
    const struct zset *zset = NULL;
    if (!call_read_zset(call, call->arguments[1], &zset)) {
        return;
    }
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        struct geo_point point;
        if (geo_locate(zset, call->arguments[index], &point)) {
            reply_point(call->reply, point);
        } else {
            reply_missing(call->reply);
        }
    }
}

static void geopos_command(struct call *call) {
    describe_members(call, reply_geo_point, reply_null_array);
}

static void reply_geohash(struct reply *reply, struct geo_point point) {
    char text[GEOHASH_TEXT_LENGTH];
    geohash_text(point, text);
    reply_bulk(reply, slice_of(text, sizeof text));
}

static void geohash_command(struct call *call) {
    describe_members(call, reply_geohash, reply_null);
}

static void geodist_command(struct call *call) {
    if (call->count > 5) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    double unit = 1;
    const struct zset *zset = NULL;
    if ((call->count == 5 && !geo_parse_unit(call, call->arguments[4], &unit)) ||
        !call_read_zset(call, call->arguments[1], &zset)) {
        return;
    }
    struct geo_point from;
    struct geo_point to;
    if (geo_locate(zset, call->arguments[2], &from) && geo_locate(zset, call->arguments[3], &to)) {
        reply_geo_distance(call->reply, geo_distance(from, to) / unit);
    } else {
        reply_null(call->reply);
    }
}

static const struct command_row rows[] = {
    {
        .name = "geoadd",
        .handler = geoadd_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]",
        .summary = "Adds places to a sorted set, or moves them.",
    },
    {
        .name = "geopos",
        .handler = geopos_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [member ...]",
        .summary = "Gives the longitude and latitude of places.",
    },
    {
        .name = "geohash",
        .handler = geohash_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [member ...]",
        .summary = "Gives places as standard geohash strings.",
    },
    {
        .name = "geodist",
        .handler = geodist_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key member1 member2 [M | KM | FT | MI]",
        .summary = "Measures the distance between two places.",
    },
};

const struct command_family geo_family = COMMAND_FAMILY("geo", rows);
