// The arguments of the commands that search for places.
#pragma once

#include "engine/commands/geo_access.h"

enum geo_grammar {
    GEO_RADIUS,           // key longitude latitude radius unit [option ...]
    GEO_RADIUS_BY_MEMBER, // key member radius unit [option ...]
    GEO_SEARCH,           // key option ...
    GEO_SEARCH_STORE,     // destination key option ...
};

enum geo_order {
    GEO_AS_FOUND,
    GEO_NEAREST_FIRST,
    GEO_FARTHEST_FIRST,
};

struct geo_query {
    const struct zset *zset; // NULL for a missing key; the area is then undefined
    struct geo_area area;
    enum geo_order order;
    size_t limit;   // SIZE_MAX for none
    bool takes_any; // the search ends at the limit
    bool with_distance;
    bool with_hash;
    bool with_point;
    const struct slice *destination; // NULL to reply with the places
    bool stores_distance;
};

// Also reads the key. A command that is not a write accepts no STORE. Replies if it fails.
bool geo_query_parse(struct call *call, enum geo_grammar grammar, struct geo_query *query);
