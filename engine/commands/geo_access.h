// The arguments and replies that the geo commands share.
#pragma once

#include "engine/commands/zset_access.h"
#include "engine/geo/area.h"

// These two reply if they fail. `words` are a longitude and a latitude.
bool geo_parse_point(struct call *call, const struct slice *words, struct geo_point *point);
bool geo_parse_unit(struct call *call, struct slice word, double *metres);

// Returns whether the member is there. The set may be NULL.
bool geo_locate(const struct zset *zset, struct slice member, struct geo_point *point);

void reply_geo_point(struct reply *reply, struct geo_point point);
// With four decimals, and as a string in both protocols.
void reply_geo_distance(struct reply *reply, double distance);
