#include "engine/commands/zset_combine.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "engine/base/memory.h"

// Operands

struct operand_iterator {
    const struct operand *operand;
    struct zset_iterator zset;
    struct set_iterator set;
};

static size_t operand_count(const struct operand *operand) {
    if (operand->zset != NULL) {
        return zset_count(operand->zset);
    }
    return operand->set != NULL ? set_count(operand->set) : 0;
}

static bool operand_score(const struct operand *operand, struct slice member, double *score) {
    if (operand->zset != NULL) {
        return zset_score(operand->zset, member, score);
    }
    *score = 1;
    return operand->set != NULL && set_contains(operand->set, member);
}

static struct operand_iterator operand_iterate(const struct operand *operand) {
    struct operand_iterator iterator = {.operand = operand};
    if (operand->zset != NULL) {
        iterator.zset = zset_iterate(operand->zset);
    } else if (operand->set != NULL) {
        iterator.set = set_iterate(operand->set);
    }
    return iterator;
}

static bool operand_next(struct operand_iterator *iterator, struct zset_item *item) {
    if (iterator->operand->zset != NULL) {
        return zset_next(&iterator->zset, item);
    }
    item->score = 1;
    return iterator->operand->set != NULL && set_next(&iterator->set, &item->member);
}

static int smaller_first(const void *left_operand, const void *right_operand) {
    const struct operand *left = left_operand;
    const struct operand *right = right_operand;
    size_t left_count = operand_count(left);
    size_t right_count = operand_count(right);
    if (left_count != right_count) {
        return left_count < right_count ? -1 : 1;
    }
    return (left->place > right->place) - (left->place < right->place);
}

static void sort_operands(const struct combination *combination) {
    qsort(combination->operands, combination->count, sizeof(struct operand), smaller_first);
}

// Scores

// An infinity times 0, or plus its opposite, counts as 0.
static double zero_if_nan(double score) {
    return isnan(score) ? 0 : score;
}

// `total` is a number, and so is the result, also where `score` is not.
static double aggregate(enum aggregate kind, double total, double score) {
    if (kind == AGGREGATE_SUM) {
        return zero_if_nan(total + score);
    }
    return (kind == AGGREGATE_MIN ? score < total : score > total) ? score : total;
}

// A result whose scores or members still change is kept in a dict of tallies, which has no order
// to maintain.

struct tally {
    double score;
    size_t length;
    char member[];
};

static struct slice tally_member(const void *element) {
    const struct tally *tally = element;
    return slice_of(tally->member, tally->length);
}

static void tally_operand(struct dict *tallies, const struct operand *operand,
                          enum aggregate kind) {
    struct operand_iterator iterator = operand_iterate(operand);
    for (struct zset_item item; operand_next(&iterator, &item);) {
        double score = zero_if_nan(item.score * operand->weight);
        uint64_t code = dict_hash(tallies, item.member);
        void **slot = dict_find_slot(tallies, item.member, code);
        if (slot != NULL) {
            struct tally *tally = *slot;
            tally->score = aggregate(kind, tally->score, score);
            continue;
        }
        struct tally *tally = memory_allocate(sizeof *tally + item.member.length);
        tally->score = score;
        tally->length = item.member.length;
        memcpy(tally->member, item.member.data, item.member.length);
        dict_insert(tallies, tally, code);
    }
}

static int higher_first(const void *left_pointer, const void *right_pointer) {
    const struct tally *left = *(const struct tally *const *)left_pointer;
    const struct tally *right = *(const struct tally *const *)right_pointer;
    if (left->score != right->score) {
        return left->score > right->score ? -1 : 1;
    }
    return slice_compare(tally_member(right), tally_member(left));
}

// Empties the dict. Sorting first is cheaper than a search of the new set for each member.
static struct zset *zset_of_tallies(struct dict *tallies, const struct encoding_rules *rules) {
    size_t count = dict_count(tallies);
    struct tally **sorted = memory_resize_array(NULL, count, sizeof(struct tally *));
    struct dict_iterator iterator = dict_iterate(tallies);
    for (size_t index = 0; index < count; index++) {
        sorted[index] = dict_next(&iterator);
    }
    dict_clear(tallies, NULL);
    qsort(sorted, count, sizeof(struct tally *), higher_first);

    struct zset *result = zset_create();
    zset_reserve(result, count, rules);
    for (size_t index = 0; index < count; index++) {
        zset_add(result, tally_member(sorted[index]), sorted[index]->score, rules);
        memory_free(sorted[index]);
    }
    memory_free(sorted);
    return result;
}

struct zset *zset_union(const struct combination *combination) {
    sort_operands(combination);
    struct dict tallies;
    dict_init(&tallies, tally_member, &combination->rules->seed);
    dict_reserve(&tallies, operand_count(&combination->operands[combination->count - 1]));
    for (size_t index = 0; index < combination->count; index++) {
        tally_operand(&tallies, &combination->operands[index], combination->aggregate);
    }
    return zset_of_tallies(&tallies, combination->rules);
}

// Whether an item of the first operand is in all the others. If so, it gets its aggregated score.
static bool intersect_item(const struct combination *combination, struct zset_item *item) {
    const struct operand *operands = combination->operands;
    item->score = zero_if_nan(item->score * operands[0].weight);
    for (size_t index = 1; index < combination->count; index++) {
        double score = 0;
        if (!operand_score(&operands[index], item->member, &score)) {
            return false;
        }
        // Unlike a union, Redis's intersection lets a product that is NaN reach the aggregate.
        item->score =
            aggregate(combination->aggregate, item->score, score * operands[index].weight);
    }
    return true;
}

struct zset *zset_intersection(const struct combination *combination) {
    sort_operands(combination);
    struct zset *result = zset_create();
    struct operand_iterator smallest = operand_iterate(&combination->operands[0]);
    for (struct zset_item item; operand_next(&smallest, &item);) {
        if (intersect_item(combination, &item)) {
            zset_add(result, item.member, item.score, combination->rules);
        }
    }
    return result;
}

size_t zset_intersection_count(const struct combination *combination, size_t limit) {
    sort_operands(combination);
    size_t count = 0;
    struct operand_iterator smallest = operand_iterate(&combination->operands[0]);
    for (struct zset_item item; count < limit && operand_next(&smallest, &item);) {
        count += intersect_item(combination, &item);
    }
    return count;
}

static bool is_in_any_other(const struct combination *combination, struct slice member) {
    for (size_t index = 1; index < combination->count; index++) {
        double score = 0;
        if (operand_score(&combination->operands[index], member, &score)) {
            return true;
        }
    }
    return false;
}

static struct zset *subtract_by_probing(const struct combination *combination) {
    struct zset *result = zset_create();
    struct operand_iterator first = operand_iterate(&combination->operands[0]);
    for (struct zset_item item; operand_next(&first, &item);) {
        if (!is_in_any_other(combination, item.member)) {
            zset_add(result, item.member, item.score, combination->rules);
        }
    }
    return result;
}

static struct zset *subtract_by_removing(const struct combination *combination) {
    assert(combination->operands[0].weight == 1);
    struct dict tallies;
    dict_init(&tallies, tally_member, &combination->rules->seed);
    tally_operand(&tallies, &combination->operands[0], AGGREGATE_SUM);
    for (size_t index = 1; index < combination->count && dict_count(&tallies) > 0; index++) {
        struct operand_iterator iterator = operand_iterate(&combination->operands[index]);
        for (struct zset_item item; operand_next(&iterator, &item);) {
            memory_free(dict_remove(&tallies, item.member, dict_hash(&tallies, item.member)));
        }
    }
    return zset_of_tallies(&tallies, combination->rules);
}

struct zset *zset_difference(const struct combination *combination) {
    size_t probes = operand_count(&combination->operands[0]) * (combination->count - 1);
    size_t changes = 0;
    for (size_t index = 0; index < combination->count; index++) {
        changes += operand_count(&combination->operands[index]);
    }
    // Probing stops at the first hit and allocates less, so it counts for half.
    return probes / 2 <= changes ? subtract_by_probing(combination)
                                 : subtract_by_removing(combination);
}
