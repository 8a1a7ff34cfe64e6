// Places as scores of a sorted set. The map is a grid of 2^26 columns and rows, and a score
// interleaves their bits: the row in the even bits, the column in the odd ones. So each cell of a
// coarser grid is one range of scores.
//
// The order of the arithmetic here and in area.c is part of the format: it decides the last digit
// of replies, and the cell of a place on a border.
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    GEOHASH_FINEST_LEVEL = 26,
    GEOHASH_TEXT_LENGTH = 11,
};

// In degrees.
struct geo_point {
    double longitude;
    double latitude;
};

struct geo_bounds {
    double west;
    double east;
    double south;
    double north;
};

// One of 2^level by 2^level cells. A point on the map's east or north edge lies one beyond them.
struct geo_cell {
    uint32_t column;
    uint32_t row;
    unsigned level;
};

// The map ends where the Web Mercator projection does, short of the poles.
bool geohash_is_on_map(struct geo_point point);

// The point must be on the map in these three.
double geohash_score(struct geo_point point);
struct geo_cell geohash_cell(struct geo_point point, unsigned level);
// The standard geohash, whose grid reaches the poles. No NUL is added.
void geohash_text(struct geo_point point, char text[GEOHASH_TEXT_LENGTH]);

// The centre of the finest cell. Any score gives a point on the map.
struct geo_point geohash_point(double score);

struct geo_bounds geohash_cell_bounds(struct geo_cell cell);
// Each direction is -1, 0 or 1. The grid wraps around on all sides.
struct geo_cell geohash_neighbour(struct geo_cell cell, int east, int north);
// The scores in the cell run from `first` to just before `end`.
void geohash_cell_scores(struct geo_cell cell, double *first, double *end);
