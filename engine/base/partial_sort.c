// The quicksort of Bentley and McIlroy, "Engineering a Sort Function" (1993), which here passes
// over the parts that hold nothing wanted. Redis sends SORT and GEOSEARCHSTORE to its replicas as
// they were typed, so each threshold and each exchange below decides what a replica stores.
#include "engine/base/partial_sort.h"

#include <stdlib.h>

#include "engine/base/memory.h"

enum {
    FEWEST_TO_SPLIT = 7,
    MOST_FOR_ONE_MEDIAN = 40,
    MOST_LEVELS = 128, // twice what good pivots need for any array
};

struct part {
    size_t first;
    size_t count;
};

static char *item_at(const struct partial_sort *sort, size_t index) {
    return (char *)sort->items + index * sort->item_size;
}

static int compare(const struct partial_sort *sort, size_t left, size_t right) {
    return sort->compare(item_at(sort, left), item_at(sort, right), sort->context);
}

// Exchanges two runs of `count` items, which are the same or do not overlap.
static void exchange(const struct partial_sort *sort, size_t left, size_t right, size_t count) {
    char *left_bytes = item_at(sort, left);
    char *right_bytes = item_at(sort, right);
    size_t length = count * sort->item_size;
    for (size_t index = 0; index < length; index++) {
        char byte = left_bytes[index];
        left_bytes[index] = right_bytes[index];
        right_bytes[index] = byte;
    }
}

static void sort_by_insertion(const struct partial_sort *sort, struct part part) {
    for (size_t next = part.first + 1; next < part.first + part.count; next++) {
        for (size_t place = next; place > part.first && compare(sort, place - 1, place) > 0;
             place--) {
            exchange(sort, place - 1, place, 1);
        }
    }
}

static size_t median_of(const struct partial_sort *sort, size_t low, size_t middle, size_t high) {
    bool rises = compare(sort, low, middle) < 0;
    int then = compare(sort, middle, high);
    if (rises ? then < 0 : then > 0) {
        return middle;
    }
    return (compare(sort, low, high) < 0) == rises ? high : low;
}

static size_t choose_pivot(const struct partial_sort *sort, struct part part) {
    size_t low = part.first;
    size_t middle = part.first + part.count / 2;
    size_t high = part.first + part.count - 1;
    if (part.count == FEWEST_TO_SPLIT) {
        return middle;
    }
    if (part.count > MOST_FOR_ONE_MEDIAN) {
        size_t step = part.count / 8;
        low = median_of(sort, low, low + step, low + 2 * step);
        middle = median_of(sort, middle - step, middle, middle + step);
        high = median_of(sort, high - 2 * step, high - step, high);
    }
    return median_of(sort, low, middle, high);
}

// A part while it is split around its first item:
//
//   | equal | less | not seen yet | greater | equal |
//           less_start            unseen_end
//                  unseen_start             greater_end
struct borders {
    size_t less_start;
    size_t unseen_start;
    size_t unseen_end;
    size_t greater_end;
};

static void pass_lesser_items(const struct partial_sort *sort, size_t pivot, struct borders *at) {
    for (; at->unseen_start < at->unseen_end; at->unseen_start++) {
        int order = compare(sort, at->unseen_start, pivot);
        if (order > 0) {
            return;
        }
        if (order == 0) {
            exchange(sort, at->less_start++, at->unseen_start, 1);
        }
    }
}

static void pass_greater_items(const struct partial_sort *sort, size_t pivot, struct borders *at) {
    for (; at->unseen_start < at->unseen_end; at->unseen_end--) {
        int order = compare(sort, at->unseen_end - 1, pivot);
        if (order < 0) {
            return;
        }
        if (order == 0) {
            exchange(sort, at->unseen_end - 1, --at->greater_end, 1);
        }
    }
}

// The items that equal the pivot end up between `less` and `greater`.
static void split(const struct partial_sort *sort, struct part part, struct part *less,
                  struct part *greater) {
    size_t end = part.first + part.count;
    struct borders at = {part.first + 1, part.first + 1, end, end};
    exchange(sort, part.first, choose_pivot(sort, part), 1);
    while (at.unseen_start < at.unseen_end) {
        pass_lesser_items(sort, part.first, &at);
        pass_greater_items(sort, part.first, &at);
        if (at.unseen_start < at.unseen_end) {
            exchange(sort, at.unseen_start++, --at.unseen_end, 1);
        }
    }
    size_t middle = at.unseen_start;
    *less = (struct part){part.first, middle - at.less_start};
    *greater = (struct part){end - (at.greater_end - middle), at.greater_end - middle};
    size_t moved = size_min(at.less_start - part.first, less->count);
    exchange(sort, part.first, middle - moved, moved);
    moved = size_min(end - at.greater_end, greater->count);
    exchange(sort, middle, end - moved, moved);
}

static bool sort_part(const struct partial_sort *sort, struct part part, int level) {
    if (part.first >= sort->wanted_first + sort->wanted_count ||
        part.first + part.count <= sort->wanted_first) {
        return true;
    }
    if (part.count < FEWEST_TO_SPLIT) {
        sort_by_insertion(sort, part);
        return true;
    }
    if (level == MOST_LEVELS) {
        qsort_r(item_at(sort, part.first), part.count, sort->item_size, sort->compare,
                sort->context);
        return false;
    }
    struct part less;
    struct part greater;
    split(sort, part, &less, &greater);
    bool is_exact = sort_part(sort, less, level + 1);
    return sort_part(sort, greater, level + 1) && is_exact;
}

bool partial_sort_run(const struct partial_sort *sort) {
    return sort->wanted_count == 0 || sort_part(sort, (struct part){0, sort->count}, 0);
}
