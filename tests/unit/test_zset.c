// The sorted set in both encodings, against a table of scores.
#include "tests/unit/unit.h"

#include <math.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "engine/encodings/listpack.h"
#include "engine/types/zset.h"
#include "tests/unit/seeded.h"

enum {
    MEMBERS = 60
};

static const double scores[] = {
    -INFINITY, -0x1p63, -0x1p62, -1, -0.0, 0, 5e-324, 0.1, 1, 2, 3, 0x1p53, 1e17, 1e308, INFINITY,
};

struct model_item {
    char member[8];
    double score; // NaN while the member is absent
};

struct model {
    struct model_item items[MEMBERS];
    struct model_item *ranked[MEMBERS];
    size_t count;
};

static const char *encoding_of(const struct zset *zset) {
    return zset_class.encoding_name(zset);
}

static struct encoding_rules rules_with(int64_t entries) {
    struct encoding_rules rules = encoding_rules_default();
    rules.zset_max_listpack_entries = entries;
    return rules;
}

static void assert_same_bits(double actual, double expected) {
    assert_memory_equal(&actual, &expected, sizeof actual);
}

static void model_init(struct model *model) {
    model->count = 0;
    for (int index = 0; index < MEMBERS; index++) {
        struct model_item *item = &model->items[index];
        // Half of them are integers, which a listpack stores in another way.
        (void)snprintf(item->member, sizeof item->member, "%s%d", index % 2 ? "m" : "", index - 9);
        item->score = NAN;
    }
}

static bool model_precedes(const struct model_item *left, const struct model_item *right) {
    return left->score < right->score ||
           (left->score == right->score && strcmp(left->member, right->member) < 0);
}

static void model_rank(struct model *model) {
    model->count = 0;
    for (struct model_item *item = model->items; item < model->items + MEMBERS; item++) {
        if (isnan(item->score)) {
            continue;
        }
        size_t rank = model->count++;
        for (; rank > 0 && model_precedes(item, model->ranked[rank - 1]); rank--) {
            model->ranked[rank] = model->ranked[rank - 1];
        }
        model->ranked[rank] = item;
    }
}

static enum zset_outcome model_update(struct model_item *item, double score, unsigned flags) {
    if (isnan(item->score)) {
        item->score = flags & ZSET_IF_PRESENT ? NAN : score + 0.0; // -0 + 0 is 0
        return flags & ZSET_IF_PRESENT ? ZSET_DECLINED : ZSET_ADDED;
    }
    double old = item->score;
    score += flags & ZSET_INCREMENT ? old : 0.0;
    bool allowed = !(flags & ZSET_IF_ABSENT);
    if (allowed && isnan(score)) {
        return ZSET_NOT_A_NUMBER;
    }
    allowed &= score > old || !(flags & ZSET_IF_GREATER);
    allowed &= score < old || !(flags & ZSET_IF_LESS);
    if (!allowed) {
        return ZSET_DECLINED;
    }
    item->score = score;
    return score == old ? ZSET_UNCHANGED : ZSET_RESCORED;
}

static struct zset_run draw_run(const struct model *model, struct random *random) {
    size_t first = random_below(random, model->count + 1);
    return (struct zset_run){first, random_below(random, model->count - first + 1)};
}

static void change(struct zset *zset, struct model *model, const struct encoding_rules *rules,
                   struct random *random) {
    struct model_item *item = &model->items[random_below(random, MEMBERS)];
    struct slice member = slice_of_text(item->member);
    uint64_t roll = random_below(random, 100);
    if (roll < 85) {
        unsigned flags = (unsigned)random_below(random, 32);
        flags &= (unsigned)random_below(random, 32);
        double score = RANDOM_CHOICE(random, scores);
        enum zset_outcome expected = model_update(item, score, flags);
        assert_int_equal(zset_update(zset, member, &score, flags, rules), expected);
        assert_true(expected != ZSET_RESCORED || score == item->score);
    } else if (roll < 99) {
        assert_int_equal(zset_remove(zset, member), !isnan(item->score));
        item->score = NAN;
    } else {
        struct zset_run run = draw_run(model, random);
        zset_remove_run(zset, run);
        for (size_t index = 0; index < run.count; index++) {
            model->ranked[run.first + index]->score = NAN;
        }
    }
    model_rank(model);
}

static void check_run(const struct zset *zset, const struct model *model, struct zset_run run,
                      enum zset_direction direction) {
    struct zset_iterator iterator = zset_iterate_run(zset, run, direction);
    struct zset_item item;
    for (size_t step = 0; step < run.count; step++) {
        size_t offset = direction == ZSET_ASCENDING ? step : run.count - 1 - step;
        assert_true(zset_next(&iterator, &item));
        assert_slice_equal(item.member, slice_of_text(model->ranked[run.first + offset]->member));
        assert_same_bits(item.score, model->ranked[run.first + offset]->score);
    }
    assert_false(zset_next(&iterator, &item));
}

static void check_whole(const struct zset *zset, const struct model *model) {
    assert_int_equal(zset_count(zset), model->count);
    check_run(zset, model, (struct zset_run){0, model->count}, ZSET_ASCENDING);
}

static void check_lookups(const struct zset *zset, const struct model *model,
                          struct random *random) {
    const struct model_item *item = &model->items[random_below(random, MEMBERS)];
    bool present = !isnan(item->score);
    double score = 0;
    size_t rank = 0;
    assert_int_equal(zset_score(zset, slice_of_text(item->member), &score), present);
    assert_int_equal(zset_rank(zset, slice_of_text(item->member), &rank), present);
    if (present) {
        assert_same_bits(score, item->score);
        assert_ptr_equal(model->ranked[rank], item);
    }
    double bound = RANDOM_CHOICE(random, scores);
    size_t lower = 0;
    size_t equal = 0;
    for (size_t index = 0; index < MEMBERS; index++) {
        lower += model->items[index].score < bound;
        equal += model->items[index].score == bound;
    }
    assert_int_equal(zset_count_below_score(zset, bound, false), lower);
    assert_int_equal(zset_count_below_score(zset, bound, true), lower + equal);
}

static void cross_off(void *context, struct slice element, struct slice value) {
    struct model *model = context;
    double score = 0;
    assert_true(number_parse_double(value, &score));
    for (struct model_item *item = model->items; item < model->items + MEMBERS; item++) {
        if (slice_equal(element, slice_of_text(item->member))) {
            assert_same_bits(score, item->score);
            item->score = NAN;
        }
    }
}

static void check_scan(const struct zset *zset, struct model unseen) {
    uint64_t cursor = 0;
    do {
        cursor = zset_scan(zset, cursor, cross_off, &unseen);
    } while (cursor != 0);
    model_rank(&unseen);
    assert_int_equal(unseen.count, 0);
}

// Goes on with a copy, which for a listpack is made from its bytes.
static struct zset *replace_by_copy(struct zset *zset, const struct encoding_rules *rules,
                                    struct random *random) {
    struct slice bytes;
    struct error error;
    struct zset *copy = zset_as_listpack(zset, &bytes) && random_below(random, 2)
                            ? zset_from_listpack(bytes, rules, &error)
                            : zset_class.copy(zset);
    assert_non_null(copy);
    assert_string_equal(encoding_of(copy), encoding_of(zset));
    zset_destroy(zset);
    return copy;
}

static void follow_model(int64_t entries, const char *final_encoding) {
    struct encoding_rules rules = rules_with(entries);
    struct random random = seeded_random();
    struct model model;
    model_init(&model);
    struct zset *zset = zset_create();
    for (size_t round = 1; round <= seeded_rounds(10000); round++) {
        change(zset, &model, &rules, &random);
        if (round % 100 == 0) {
            zset = replace_by_copy(zset, &rules, &random);
            check_scan(zset, model);
        }
        check_whole(zset, &model);
        check_run(zset, &model, draw_run(&model, &random),
                  round % 2 ? ZSET_ASCENDING : ZSET_DESCENDING);
        check_lookups(zset, &model, &random);
    }
    assert_string_equal(encoding_of(zset), final_encoding);
    zset_destroy(zset);
}

static void a_listpack_follows_the_model(void **state) {
    follow_model(MEMBERS, "listpack");
}

static void a_skiplist_follows_the_model(void **state) {
    follow_model(0, "skiplist");
}

static void a_set_that_converts_follows_the_model(void **state) {
    follow_model(MEMBERS / 3, "skiplist");
}

static void members_with_equal_scores_are_counted_by_their_bytes(void **state) {
    static const char *const members[] = {"", "-1", "10", "9", "a", "aa", "\xff"};
    for (int64_t entries = 0; entries <= 10; entries += 10) {
        struct encoding_rules rules = rules_with(entries);
        struct zset *zset = zset_create();
        for (size_t index = 0; index < COUNT_OF(members); index++) {
            assert_true(zset_add(zset, slice_of_text(members[index * 3 % 7]), 5, &rules));
        }
        for (size_t rank = 0; rank < COUNT_OF(members); rank++) {
            struct slice member = slice_of_text(members[rank]);
            assert_false(zset_add(zset, member, 6, &rules));
            assert_int_equal(zset_count_below_member(zset, member, false), rank);
            assert_int_equal(zset_count_below_member(zset, member, true), rank + 1);
        }
        assert_int_equal(zset_count_below_member(zset, SLICE("5"), true), 3);
        zset_destroy(zset);
    }
}

static void a_size_hint_converts_early_and_may_be_a_lie(void **state) {
    struct encoding_rules rules = rules_with(4);
    struct zset *zset = zset_create();
    zset_reserve(zset, 4, &rules);
    assert_string_equal(encoding_of(zset), "listpack");
    zset_reserve(zset, SIZE_MAX, &rules);
    assert_string_equal(encoding_of(zset), "skiplist");
    assert_in_range(zset_class.memory(zset, 0), sizeof(void *), 64 << 20);
    zset_destroy(zset);
}

// From a listpack of the words in `line`.
static struct zset *load(const char *line, struct error *error) {
    struct listpack *pack = listpack_new();
    while (*line != '\0') {
        struct slice word = slice_of(line, strcspn(line, " "));
        listpack_append(&pack, 1, &word);
        line += word.length + (line[word.length] == ' ');
    }
    struct encoding_rules rules = rules_with(2);
    rules.zset_max_listpack_value = 3;
    struct zset *zset = zset_from_listpack(listpack_bytes(pack), &rules, error);
    listpack_free(pack);
    return zset;
}

static void a_loaded_listpack_obeys_the_rules(void **state) {
    static const char *const cases[][2] = {
        {"a -0 bbb 1.0000000000000002", "listpack"},
        {"a -0 bbbb inf", "skiplist"},
        {"a -0 1000 1", "skiplist"},
        {"z -inf a -0 b 0", "skiplist"},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct error error;
        struct zset *zset = load(cases[index][0], &error);
        assert_non_null(zset);
        assert_string_equal(encoding_of(zset), cases[index][1]);
        double score = 1;
        assert_true(zset_score(zset, SLICE("a"), &score));
        assert_same_bits(score, -0.0);
        zset_destroy(zset);
    }
}

static void a_listpack_that_is_no_sorted_set_is_refused(void **state) {
    static const char *const cases[][2] = {
        {"a 1 b", "\"b\" of a sorted set has no score"},
        {"a one", "\"a\" of a sorted set has a score that is not a number"},
        {"a 1 b nan", "\"b\" of a sorted set has a score that is not a number"},
        {"7 1 b 2 7 3", "\"7\" of a sorted set occurs twice"},
        {"a 2 b 1", "\"b\" of a sorted set is out of order"},
        {"9 1 10 1", "\"10\" of a sorted set is out of order"},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct error error = {0};
        assert_null(load(cases[index][0], &error));
        assert_int_equal(error.kind, ERROR_DAMAGED);
        assert_non_null(strstr(error.message, cases[index][1]));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_listpack_follows_the_model),
        cmocka_unit_test(a_skiplist_follows_the_model),
        cmocka_unit_test(a_set_that_converts_follows_the_model),
        cmocka_unit_test(members_with_equal_scores_are_counted_by_their_bytes),
        cmocka_unit_test(a_size_hint_converts_early_and_may_be_a_lie),
        cmocka_unit_test(a_loaded_listpack_obeys_the_rules),
        cmocka_unit_test(a_listpack_that_is_no_sorted_set_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
