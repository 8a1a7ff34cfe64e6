#include "engine/geo/area.h"

#include <math.h>

#define EARTH_RADIUS 6372797.560856
#define HALF_EQUATOR 20037726.37 // on the Mercator map
#define RADIANS_PER_DEGREE (M_PI / 180)

static double radians(double degrees) {
    return degrees * RADIANS_PER_DEGREE;
}

static double meridian_distance(struct geo_point from, struct geo_point to) {
    return EARTH_RADIUS * fabs(radians(to.latitude) - radians(from.latitude));
}

// The haversine formula.
double geo_distance(struct geo_point from, struct geo_point to) {
    double across = sin((radians(to.longitude) - radians(from.longitude)) / 2);
    if (across == 0) {
        return meridian_distance(from, to);
    }
    double along = sin((radians(to.latitude) - radians(from.latitude)) / 2);
    double narrowing = cos(radians(from.latitude)) * cos(radians(to.latitude));
    double haversine = along * along + narrowing * across * across;
    // Between antipodes, rounding can pass 1.
    return 2 * EARTH_RADIUS * asin(sqrt(haversine < 1 ? haversine : 1));
}

bool geo_area_contains(const struct geo_area *area, struct geo_point point, double *metres) {
    struct geo_point abreast = {area->centre.longitude, point.latitude};
    if (area->is_box && (meridian_distance(point, area->centre) > area->half_height * area->unit ||
                         geo_distance(point, abreast) > area->half_width * area->unit)) {
        return false;
    }
    *metres = geo_distance(area->centre, point);
    return area->is_box || *metres <= area->half_width * area->unit;
}

// The width is taken at the edge nearer to the pole, where it spans the most degrees.
static struct geo_bounds bounds_of(const struct geo_area *area) {
    struct geo_point centre = area->centre;
    double rise = area->half_height * area->unit / EARTH_RADIUS / RADIANS_PER_DEGREE;
    double polar_edge = centre.latitude < 0 ? centre.latitude - rise : centre.latitude + rise;
    double run = area->half_width * area->unit / EARTH_RADIUS / cos(radians(polar_edge)) /
                 RADIANS_PER_DEGREE;
    return (struct geo_bounds){centre.longitude - run, centre.longitude + run,
                               centre.latitude - rise, centre.latitude + rise};
}

// The level whose cells are about as large as the area.
static unsigned estimate_level(const struct geo_area *area) {
    double width = area->half_width;
    double height = area->half_height;
    double reach = (area->is_box ? sqrt(width * width + height * height) : width) * area->unit;
    double latitude = fabs(area->centre.latitude);
    // Cells get narrow towards the poles.
    int level = -1 - (latitude > 66) - (latitude > 80);
    for (; reach < HALF_EQUATOR && level < GEOHASH_FINEST_LEVEL; level++) {
        reach *= 2;
    }
    return level < 1 ? 1 : (unsigned)level;
}

static bool passes_neighbours(struct geo_bounds bounds, struct geo_cell cell) {
    struct geo_bounds upper = geohash_cell_bounds(geohash_neighbour(cell, 1, 1));
    struct geo_bounds lower = geohash_cell_bounds(geohash_neighbour(cell, -1, -1));
    return bounds.north > upper.north || bounds.east > upper.east || bounds.south < lower.south ||
           bounds.west < lower.west;
}

struct direction {
    int east;
    int north;
};

static bool stops_short(struct geo_bounds bounds, struct geo_bounds cell, struct direction way) {
    return (way.north > 0 && bounds.north < cell.north) ||
           (way.north < 0 && bounds.south > cell.south) ||
           (way.east > 0 && bounds.east < cell.east) || (way.east < 0 && bounds.west > cell.west);
}

size_t geo_area_cells(const struct geo_area *area, struct geo_cell cells[GEO_AREA_MAX_CELLS]) {
    static const struct direction ways[GEO_AREA_MAX_CELLS] = {
        {0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1},
    };
    struct geo_bounds bounds = bounds_of(area);
    struct geo_cell home = geohash_cell(area->centre, estimate_level(area));
    if (home.level > 1 && passes_neighbours(bounds, home)) {
        home = geohash_cell(area->centre, home.level - 1);
    }
    struct geo_bounds home_bounds = geohash_cell_bounds(home);
    size_t count = 0;
    for (size_t index = 0; index < GEO_AREA_MAX_CELLS; index++) {
        struct direction way = ways[index];
        // In a grid of two by two, opposite ways lead to the same cell.
        bool needless =
            home.level == 1 ? way.east < 0 || way.north < 0 : stops_short(bounds, home_bounds, way);
        if (!needless) {
            cells[count++] = geohash_neighbour(home, way.east, way.north);
        }
    }
    return count;
}
