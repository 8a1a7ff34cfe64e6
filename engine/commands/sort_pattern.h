// The patterns of SORT's BY and GET. In "key*" and "key*->field" the first star stands for an
// element; "#" is the element itself. Any other pattern finds nothing.
#pragma once

#include "engine/base/buffer.h"
#include "engine/keyspace/database.h"

struct sort_pattern {
    bool is_element;
    bool has_star;
    struct slice prefix;
    struct slice suffix;
    struct slice field; // empty if the key is to hold a string
};

// Room for one lookup at a time. Zeroed, it is ready; release `key` afterwards.
struct sort_lookup {
    struct buffer key;
    struct digits digits;
};

// The pattern points into `text`.
struct sort_pattern sort_pattern_parse(struct slice text);

// Returns false if the key or the field is missing, or the key is of another type. `value` is valid
// until the next lookup.
bool sort_pattern_find(const struct sort_pattern *pattern, struct database *database,
                       struct slice element, struct sort_lookup *lookup, struct slice *value);
