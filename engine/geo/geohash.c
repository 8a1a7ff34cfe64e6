#include "engine/geo/geohash.h"

#include <math.h>

#define LONGITUDE_LIMIT 180.0
#define LATITUDE_LIMIT 85.05112878
#define POLE_LATITUDE 90.0

// Element n keeps the low 2^n bits of every 2^(n+1).
static const uint64_t stripes[] = {
    UINT64_C(0x5555555555555555), UINT64_C(0x3333333333333333), UINT64_C(0x0f0f0f0f0f0f0f0f),
    UINT64_C(0x00ff00ff00ff00ff), UINT64_C(0x0000ffff0000ffff), UINT64_C(0x00000000ffffffff),
};

// Moves bit n to bit 2n.
static uint64_t spread(uint32_t number) {
    uint64_t bits = number;
    for (unsigned round = 5; round-- > 0;) {
        bits = (bits | bits << (1U << round)) & stripes[round];
    }
    return bits;
}

static uint32_t gather(uint64_t bits) {
    bits &= stripes[0];
    for (unsigned round = 0; round < 5; round++) {
        bits = (bits | bits >> (1U << round)) & stripes[round + 1];
    }
    return (uint32_t)bits;
}

static uint64_t bits_of(struct geo_cell cell) {
    return spread(cell.column) << 1 | spread(cell.row);
}

// These two convert along an axis that runs from -limit to limit.
static uint32_t index_of(double degrees, double limit, unsigned level) {
    return (uint32_t)((degrees + limit) / (2 * limit) * (double)(1U << level));
}

static double edge_of(uint32_t index, double limit, unsigned level) {
    return index / (double)(1U << level) * (2 * limit) - limit;
}

bool geohash_is_on_map(struct geo_point point) {
    return fabs(point.longitude) <= LONGITUDE_LIMIT && fabs(point.latitude) <= LATITUDE_LIMIT;
}

struct geo_cell geohash_cell(struct geo_point point, unsigned level) {
    return (struct geo_cell){index_of(point.longitude, LONGITUDE_LIMIT, level),
                             index_of(point.latitude, LATITUDE_LIMIT, level), level};
}

double geohash_score(struct geo_point point) {
    return (double)bits_of(geohash_cell(point, GEOHASH_FINEST_LEVEL));
}

void geohash_text(struct geo_point point, char text[GEOHASH_TEXT_LENGTH]) {
    static const char alphabet[] = "0123456789bcdefghjkmnpqrstuvwxyz";
    struct geo_cell cell = geohash_cell(point, GEOHASH_FINEST_LEVEL);
    cell.row = index_of(point.latitude, POLE_LATITUDE, GEOHASH_FINEST_LEVEL);
    uint64_t bits = bits_of(cell);
    for (unsigned index = 0; index < GEOHASH_TEXT_LENGTH - 1; index++) {
        text[index] = alphabet[bits >> (2 * GEOHASH_FINEST_LEVEL - 5 * (index + 1)) & 31];
    }
    // 52 bits do not fill an eleventh letter.
    text[GEOHASH_TEXT_LENGTH - 1] = alphabet[0];
}

struct geo_bounds geohash_cell_bounds(struct geo_cell cell) {
    return (struct geo_bounds){
        .west = edge_of(cell.column, LONGITUDE_LIMIT, cell.level),
        .east = edge_of(cell.column + 1, LONGITUDE_LIMIT, cell.level),
        .south = edge_of(cell.row, LATITUDE_LIMIT, cell.level),
        .north = edge_of(cell.row + 1, LATITUDE_LIMIT, cell.level),
    };
}

// ZADD can store scores that C may not convert. They get the bits that Redis gives them on x86-64.
static uint64_t bits_of_score(double score) {
    if (score >= 0) {
        return score < 0x1p64 ? (uint64_t)score : 0;
    }
    return (uint64_t)(score > -0x1p63 ? (int64_t)score : INT64_MIN);
}

static double middle(double low, double high, double limit) {
    double degrees = (low + high) / 2;
    return fabs(degrees) <= limit ? degrees : copysign(limit, degrees);
}

struct geo_point geohash_point(double score) {
    uint64_t bits = bits_of_score(score);
    struct geo_bounds bounds = geohash_cell_bounds(
        (struct geo_cell){gather(bits >> 1), gather(bits), GEOHASH_FINEST_LEVEL});
    return (struct geo_point){middle(bounds.west, bounds.east, LONGITUDE_LIMIT),
                              middle(bounds.south, bounds.north, LATITUDE_LIMIT)};
}

static uint32_t shift(uint32_t index, int direction, unsigned level) {
    return direction == 0 ? index : (index + (uint32_t)direction) & ((1U << level) - 1);
}

struct geo_cell geohash_neighbour(struct geo_cell cell, int east, int north) {
    return (struct geo_cell){shift(cell.column, east, cell.level),
                             shift(cell.row, north, cell.level), cell.level};
}

void geohash_cell_scores(struct geo_cell cell, double *first, double *end) {
    unsigned finer_bits = 2 * (GEOHASH_FINEST_LEVEL - cell.level);
    *first = (double)(bits_of(cell) << finer_bits);
    *end = (double)((bits_of(cell) + 1) << finer_bits);
}
