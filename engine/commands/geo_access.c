#include "engine/commands/geo_access.h"

#include <math.h>
#include <stdio.h>

#include "engine/base/memory.h"

bool geo_parse_point(struct call *call, const struct slice *words, struct geo_point *point) {
    if (!call_parse_double(call, words[0], NULL, &point->longitude) ||
        !call_parse_double(call, words[1], NULL, &point->latitude)) {
        return false;
    }
    if (!geohash_is_on_map(*point)) {
        reply_error(call->reply, "ERR invalid longitude,latitude pair %f,%f", point->longitude,
                    point->latitude);
        return false;
    }
    return true;
}

bool geo_parse_unit(struct call *call, struct slice word, double *metres) {
    static const struct {
        const char *word;
        double metres;
    } units[] = {{"m", 1}, {"km", 1000}, {"ft", 0.3048}, {"mi", 1609.34}};
    for (size_t index = 0; index < COUNT_OF(units); index++) {
        if (slice_is(word, units[index].word)) {
            *metres = units[index].metres;
            return true;
        }
    }
    return call_fail(call, "ERR unsupported unit provided. please use M, KM, FT, MI");
}

bool geo_locate(const struct zset *zset, struct slice member, struct geo_point *point) {
    double score = 0;
    if (zset == NULL || !zset_score(zset, member, &score)) {
        return false;
    }
    *point = geohash_point(score);
    return true;
}

// A double, but with 17 decimals in place of 17 significant digits.
static void reply_degrees(struct reply *reply, double degrees) {
    struct long_digits digits;
    struct slice text = number_format_long_double(degrees, &digits);
    if (reply->protocol == 3) {
        reply_raw(reply, SLICE(","));
        reply_raw(reply, text);
        reply_raw(reply, SLICE("\r\n"));
    } else {
        reply_bulk(reply, text);
    }
}

void reply_geo_point(struct reply *reply, struct geo_point point) {
    reply_array(reply, 2);
    reply_degrees(reply, point.longitude);
    reply_degrees(reply, point.latitude);
}

void reply_geo_distance(struct reply *reply, double distance) {
    long long scaled = llrint(distance * 10000);
    struct digits digits;
    snprintf(digits.text, sizeof digits.text, "%lld.%04lld", scaled / 10000, scaled % 10000);
    reply_text(reply, digits.text);
}
