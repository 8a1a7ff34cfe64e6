// The commands that find the places within a circle or a box.
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/partial_sort.h"
#include "engine/commands/effect_batch.h"
#include "engine/commands/families.h"
#include "engine/commands/geo_query.h"

struct place {
    double metres;
    double score;
    size_t number; // in the order of finding
    size_t name_start;
    size_t name_length;
};

struct findings {
    struct place *places;
    size_t count;
    size_t capacity;
    struct buffer names;
};

static void keep(struct findings *found, const struct zset_item *item, double metres) {
    if (found->count == found->capacity) {
        found->capacity = size_max(16, found->capacity * 2);
        found->places = memory_resize_array(found->places, found->capacity, sizeof *found->places);
    }
    found->places[found->count] =
        (struct place){metres, item->score, found->count, found->names.length, item->member.length};
    found->count++;
    buffer_append(&found->names, item->member);
}

static struct slice name_of(const struct findings *found, const struct place *place) {
    return slice_of(buffer_slice(&found->names).data + place->name_start, place->name_length);
}

static bool has_enough(const struct geo_query *query, const struct findings *found) {
    return query->takes_any && found->count == query->limit;
}

static void search_cell(const struct geo_query *query, struct geo_cell cell,
                        struct findings *found) {
    double first = 0;
    double end = 0;
    geohash_cell_scores(cell, &first, &end);
    struct zset_run run = {.first = zset_count_below_score(query->zset, first, false)};
    run.count = zset_count(query->zset) - run.first;
    struct zset_iterator iterator = zset_iterate_run(query->zset, run, ZSET_ASCENDING);
    struct zset_item item;
    while (!has_enough(query, found) && zset_next(&iterator, &item) && item.score < end) {
        double metres = 0;
        if (geo_area_contains(&query->area, geohash_point(item.score), &metres)) {
            keep(found, &item, metres);
        }
    }
}

static int compare_distances(const void *left_place, const void *right_place, void *nearest_first) {
    const struct place *left = left_place;
    const struct place *right = right_place;
    int order = (left->metres > right->metres) - (left->metres < right->metres);
    return *(bool *)nearest_first ? order : -order;
}

// Equally distant places stay in the order of finding, in both directions.
static int compare_places(const void *left_place, const void *right_place, void *nearest_first) {
    const struct place *left = left_place;
    const struct place *right = right_place;
    int order = compare_distances(left, right, nearest_first);
    return order != 0 ? order : (left->number > right->number) - (left->number < right->number);
}

// Where COUNT cuts through equally distant places, the way of sorting decides which are kept.
static void order_places(struct call *call, const struct geo_query *query, struct findings *found) {
    bool nearest_first = query->order == GEO_NEAREST_FIRST;
    if (found->count <= query->limit) {
        qsort_r(found->places, found->count, sizeof *found->places, compare_places, &nearest_first);
    } else if (!partial_sort_run(&(struct partial_sort){found->places, found->count,
                                                        sizeof *found->places, 0, query->limit,
                                                        compare_distances, &nearest_first})) {
        call_doubt(call, "it would take too long to order equal distances as Redis does");
    }
}

static void find_places(struct call *call, const struct geo_query *query, struct findings *found) {
    struct geo_cell cells[GEO_AREA_MAX_CELLS];
    size_t cell_count = geo_area_cells(&query->area, cells);
    for (size_t index = 0; index < cell_count && !has_enough(query, found); index++) {
        search_cell(query, cells[index], found);
    }
    if (query->order != GEO_AS_FOUND && found->count > 1) {
        order_places(call, query, found);
    }
    found->count = size_min(found->count, query->limit);
}

static void reply_places(struct reply *reply, const struct geo_query *query,
                         const struct findings *found) {
    size_t details = (size_t)query->with_distance + query->with_hash + query->with_point;
    reply_array(reply, found->count);
    for (size_t index = 0; index < found->count && !reply->overflowed; index++) {
        const struct place *place = &found->places[index];
        if (details > 0) {
            reply_array(reply, 1 + details);
        }
        reply_bulk(reply, name_of(found, place));
        if (query->with_distance) {
            reply_geo_distance(reply, place->metres / query->area.unit);
        }
        if (query->with_hash) {
            reply_integer(reply, (int64_t)place->score);
        }
        if (query->with_point) {
            reply_geo_point(reply, geohash_point(place->score));
        }
    }
}

// The result is logged, as another machine's sines may differ in their last bits.
static void store_places(struct call *call, const struct geo_query *query,
                         const struct findings *found, const char *event) {
    struct slice key = *query->destination;
    struct zset *zset = zset_create();
    zset_reserve(zset, found->count, call_rules(call));
    for (size_t index = 0; index < found->count; index++) {
        const struct place *place = &found->places[index];
        double score = query->stores_distance ? place->metres / query->area.unit : place->score;
        zset_add(zset, name_of(found, place), score, call_rules(call));
    }
    zset = call_store(call, key, VALUE_ZSET, zset, found->count, EVENT_ZSET, event);
    if (call->changed) {
        CALL_LOG(call, SLICE("DEL"), key);
    }
    if (found->count == 0) {
        return;
    }
    struct effect_batch batch;
    effect_batch_start(&batch, call, SLICE("ZADD"), key);
    struct zset_iterator iterator = zset_iterate(zset);
    for (struct zset_item item; zset_next(&iterator, &item);) {
        effect_batch_add_scored(&batch, item.score, item.member);
    }
    effect_batch_finish(&batch);
}

static void search(struct call *call, enum geo_grammar grammar) {
    struct geo_query query;
    if (!geo_query_parse(call, grammar, &query)) {
        return;
    }
    struct findings found = {0};
    if (query.zset != NULL) {
        find_places(call, &query, &found);
    }
    if (query.destination == NULL) {
        reply_places(call->reply, &query, &found);
    } else {
        store_places(call, &query, &found,
                     grammar == GEO_SEARCH_STORE ? "geosearchstore" : "georadiusstore");
    }
    memory_free(found.places);
    buffer_release(&found.names);
}

static void georadius_command(struct call *call) {
    search(call, GEO_RADIUS);
}

static void georadiusbymember_command(struct call *call) {
    search(call, GEO_RADIUS_BY_MEMBER);
}

static void geosearch_command(struct call *call) {
    search(call, GEO_SEARCH);
}

static void geosearchstore_command(struct call *call) {
    search(call, GEO_SEARCH_STORE);
}

enum {
    KEY_SEARCHED = KEY_RO | KEY_ACCESS,
    KEY_STORED = KEY_OW | KEY_UPDATE,
};

// The key specifications find only the first STORE, while the command writes to the last.
static void find_radius_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                             void *context) {
    visit(context, 1, KEY_SEARCHED);
    for (size_t index = 5; index + 1 < count; index++) {
        if (slice_is(arguments[index], "store") || slice_is(arguments[index], "storedist")) {
            visit(context, ++index, KEY_STORED);
        }
    }
}

#define KEY_AFTER(word, from)                                                                      \
    { .layout = KEYS_RANGE, .flags = KEY_STORED, .start = (from), .keyword = (word), .step = 1 }

#define UNIT "<M | KM | FT | MI>"
#define DETAILS "[WITHCOORD] [WITHDIST] [WITHHASH]"
#define SELECTION "[COUNT count [ANY]] [ASC | DESC]"
#define RADIUS "radius " UNIT " " DETAILS " " SELECTION
#define AREA                                                                                       \
    "<FROMMEMBER member | FROMLONLAT longitude latitude> <BYRADIUS radius " UNIT                   \
    " | BYBOX width height " UNIT "> " SELECTION

static const struct command_row rows[] = {
    {
        .name = "georadius",
        .handler = georadius_command,
        .arity = -6,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_SEARCHED), KEY_AFTER("STORE", 6), KEY_AFTER("STOREDIST", 6)},
        .find_keys = find_radius_keys,
        .syntax = "key longitude latitude " RADIUS " [STORE key | STOREDIST key]",
        .summary = "Finds the places within a distance of a point, and may store them.",
    },
    {
        .name = "georadius_ro",
        .handler = georadius_command,
        .arity = -6,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_SEARCHED)},
        .syntax = "key longitude latitude " RADIUS,
        .summary = "Finds the places within a distance of a point.",
    },
    {
        .name = "georadiusbymember",
        .handler = georadiusbymember_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_SEARCHED), KEY_AFTER("STORE", 5), KEY_AFTER("STOREDIST", 5)},
        .find_keys = find_radius_keys,
        .syntax = "key member " RADIUS " [STORE key | STOREDIST key]",
        .summary = "Finds the places within a distance of a member, and may store them.",
    },
    {
        .name = "georadiusbymember_ro",
        .handler = georadiusbymember_command,
        .arity = -5,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_SEARCHED)},
        .syntax = "key member " RADIUS,
        .summary = "Finds the places within a distance of a member.",
    },
    {
        .name = "geosearch",
        .handler = geosearch_command,
        .arity = -7,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_SEARCHED)},
        .syntax = "key " AREA " " DETAILS,
        .summary = "Finds the places within a circle or a box.",
    },
    {
        .name = "geosearchstore",
        .handler = geosearchstore_command,
        .arity = -8,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_GEO,
        .keys = {KEY_AT(1, KEY_STORED), KEY_AT(2, KEY_SEARCHED)},
        .syntax = "destination source " AREA " [STOREDIST]",
        .summary = "Stores the places within a circle or a box, or their distances.",
    },
};

const struct command_family geo_search_family = COMMAND_FAMILY("geo", rows);
