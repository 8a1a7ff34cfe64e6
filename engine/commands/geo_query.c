#include "engine/commands/geo_query.h"

struct parser {
    struct call *call;
    enum geo_grammar grammar;
    struct geo_query *query;
    size_t next; // the argument to read
    bool has_member;
    bool has_point;
    bool has_radius;
    bool has_box;
};

static const struct slice *take(struct parser *parser, size_t count) {
    parser->next += count;
    return &parser->call->arguments[parser->next - count];
}

// Takes the next argument if it is `word`, and at least `operands` more follow.
static bool take_option(struct parser *parser, const char *word, size_t operands) {
    const struct call *call = parser->call;
    bool matches =
        parser->next + operands < call->count && slice_is(call->arguments[parser->next], word);
    parser->next += matches;
    return matches;
}

static bool parse_member(struct parser *parser) {
    struct geo_query *query = parser->query;
    struct slice member = *take(parser, 1);
    parser->has_member = true;
    return query->zset == NULL || geo_locate(query->zset, member, &query->area.centre) ||
           call_fail(parser->call, "ERR could not decode requested zset member");
}

static bool parse_point(struct parser *parser) {
    parser->has_point = true;
    return geo_parse_point(parser->call, take(parser, 2), &parser->query->area.centre);
}

static bool parse_radius(struct parser *parser) {
    struct call *call = parser->call;
    struct geo_area *area = &parser->query->area;
    const struct slice *words = take(parser, 2);
    parser->has_radius = true;
    if (!call_parse_double(call, words[0], "ERR need numeric radius", &area->half_width)) {
        return false;
    }
    area->half_height = area->half_width;
    return (area->half_width >= 0 || call_fail(call, "ERR radius cannot be negative")) &&
           geo_parse_unit(call, words[1], &area->unit);
}

static bool parse_box(struct parser *parser) {
    struct call *call = parser->call;
    struct geo_area *area = &parser->query->area;
    const struct slice *words = take(parser, 3);
    double width = 0;
    double height = 0;
    parser->has_box = true;
    if (!call_parse_double(call, words[0], "ERR need numeric width", &width) ||
        !call_parse_double(call, words[1], "ERR need numeric height", &height)) {
        return false;
    }
    if (width < 0 || height < 0) {
        return call_fail(call, "ERR height or width cannot be negative");
    }
    area->is_box = true;
    area->half_width = width / 2;
    area->half_height = height / 2;
    return geo_parse_unit(call, words[2], &area->unit);
}

static bool parse_limit(struct parser *parser) {
    int64_t count = 0;
    if (!call_parse_integer(parser->call, *take(parser, 1), NULL, &count)) {
        return false;
    }
    parser->query->limit = (size_t)count;
    return count > 0 || call_fail(parser->call, "ERR COUNT must be > 0");
}

static bool is_search(const struct parser *parser) {
    return parser->grammar == GEO_SEARCH || parser->grammar == GEO_SEARCH_STORE;
}

static bool parse_search_option(struct parser *parser) {
    if (!parser->has_point && take_option(parser, "frommember", 1)) {
        return parse_member(parser);
    }
    if (!parser->has_member && take_option(parser, "fromlonlat", 2)) {
        return parse_point(parser);
    }
    if (!parser->has_box && take_option(parser, "byradius", 2)) {
        return parse_radius(parser);
    }
    if (!parser->has_radius && take_option(parser, "bybox", 3)) {
        return parse_box(parser);
    }
    if (parser->grammar == GEO_SEARCH_STORE && take_option(parser, "storedist", 0)) {
        parser->query->stores_distance = true;
        return true;
    }
    return call_fail(parser->call, ERROR_TEXT_SYNTAX);
}

static bool parse_store_option(struct parser *parser) {
    struct geo_query *query = parser->query;
    query->stores_distance = take_option(parser, "storedist", 1);
    if ((parser->call->command->row->flags & COMMAND_WRITE) == 0 ||
        !(query->stores_distance || take_option(parser, "store", 1))) {
        return call_fail(parser->call, ERROR_TEXT_SYNTAX);
    }
    query->destination = take(parser, 1);
    return true;
}

static bool parse_option(struct parser *parser) {
    struct geo_query *query = parser->query;
    if (take_option(parser, "withdist", 0)) {
        query->with_distance = true;
    } else if (take_option(parser, "withhash", 0)) {
        query->with_hash = true;
    } else if (take_option(parser, "withcoord", 0)) {
        query->with_point = true;
    } else if (take_option(parser, "any", 0)) {
        query->takes_any = true;
    } else if (take_option(parser, "asc", 0)) {
        query->order = GEO_NEAREST_FIRST;
    } else if (take_option(parser, "desc", 0)) {
        query->order = GEO_FARTHEST_FIRST;
    } else if (take_option(parser, "count", 1)) {
        return parse_limit(parser);
    } else {
        return is_search(parser) ? parse_search_option(parser) : parse_store_option(parser);
    }
    return true;
}

static bool parse_leading_arguments(struct parser *parser) {
    struct geo_query *query = parser->query;
    if (parser->grammar == GEO_SEARCH_STORE) {
        query->destination = take(parser, 1);
    }
    if (!call_read_zset(parser->call, *take(parser, 1), &query->zset)) {
        return false;
    }
    if (is_search(parser)) {
        return true;
    }
    if (parser->grammar == GEO_RADIUS) {
        return parse_point(parser) && parse_radius(parser);
    }
    if (query->zset == NULL) {
        take(parser, 3); // Redis accepts any radius and unit here
        return true;
    }
    return parse_member(parser) && parse_radius(parser);
}

static bool fail_choice(struct call *call, const char *choices) {
    reply_error(call->reply, "ERR exactly one of %s can be specified for %.*s", choices,
                SLICE_FORMAT(call->arguments[0], 128));
    return false;
}

static bool check_combination(const struct parser *parser) {
    struct call *call = parser->call;
    const struct geo_query *query = parser->query;
    if (query->destination != NULL &&
        (query->with_distance || query->with_hash || query->with_point)) {
        reply_error(call->reply,
                    "ERR %s is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
                    is_search(parser) ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS");
        return false;
    }
    if (is_search(parser) && !parser->has_member && !parser->has_point) {
        return fail_choice(call, "FROMMEMBER or FROMLONLAT");
    }
    if (is_search(parser) && !parser->has_radius && !parser->has_box) {
        return fail_choice(call, "BYRADIUS and BYBOX");
    }
    return !query->takes_any || query->limit != SIZE_MAX ||
           call_fail(call, "ERR the ANY argument requires COUNT argument");
}

bool geo_query_parse(struct call *call, enum geo_grammar grammar, struct geo_query *query) {
    *query = (struct geo_query){.limit = SIZE_MAX};
    struct parser parser = {.call = call, .grammar = grammar, .query = query, .next = 1};
    if (!parse_leading_arguments(&parser)) {
        return false;
    }
    while (parser.next < call->count) {
        if (!parse_option(&parser)) {
            return false;
        }
    }
    if (query->limit != SIZE_MAX && !query->takes_any && query->order == GEO_AS_FOUND) {
        query->order = GEO_NEAREST_FIRST;
    }
    return check_combination(&parser);
}
