// Distances on a spherical Earth, and the cells in which to look for the places of an area.
#pragma once

#include <stddef.h>

#include "engine/geo/geohash.h"

enum {
    GEO_AREA_MAX_CELLS = 9
};

// A circle or a box. Its lengths are not negative, and are counted in `unit`.
struct geo_area {
    struct geo_point centre;
    bool is_box;
    double half_width; // in a circle both are the radius
    double half_height;
    double unit; // in metres
};

// In metres, along a great circle.
double geo_distance(struct geo_point from, struct geo_point to);

// If it does, `metres` is the distance from the centre.
bool geo_area_contains(const struct geo_area *area, struct geo_point point, double *metres);

// The centre's cell and those of its neighbours that the area reaches. They are Redis's cells in
// Redis's order, which shows in unsorted replies. Returns their number.
size_t geo_area_cells(const struct geo_area *area, struct geo_cell cells[GEO_AREA_MAX_CELLS]);
