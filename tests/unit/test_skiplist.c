// The skiplist's structure, against a sorted array of its nodes.
#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/encodings/skiplist.h"
#include "tests/unit/seeded.h"

enum {
    MOST_NODES = 400,
    SCORES = 30, // few, so that members often decide the order
};

struct model {
    struct skiplist list;
    struct skiplist_node *nodes[MOST_NODES];
    size_t count;
    size_t forgotten_rank; // of the next node that a deleted run should show
};

static bool in_order(const struct skiplist_node *left, const struct skiplist_node *right) {
    if (left->score != right->score) {
        return left->score < right->score;
    }
    return slice_compare(skiplist_member(left), skiplist_member(right)) < 0;
}

static void model_insert(struct model *model, struct skiplist_node *node) {
    size_t rank = model->count++;
    for (; rank > 0 && in_order(node, model->nodes[rank - 1]); rank--) {
        model->nodes[rank] = model->nodes[rank - 1];
    }
    model->nodes[rank] = node;
}

static void model_remove(struct model *model, size_t first, size_t count) {
    model->count -= count;
    for (size_t rank = first; rank < model->count; rank++) {
        model->nodes[rank] = model->nodes[rank + count];
    }
}

// The level links exactly the nodes that are tall enough, and each span is a difference of ranks.
static void check_level(const struct model *model, uint32_t level) {
    const struct skiplist_link *link = &model->list.head[level];
    size_t span = 1;
    for (size_t rank = 0; rank < model->count; rank++, span++) {
        if (model->nodes[rank]->height > level) {
            assert_ptr_equal(link->next, model->nodes[rank]);
            assert_int_equal(link->span, span);
            link = &model->nodes[rank]->links[level];
            span = 0;
        }
    }
    assert_null(link->next);
    assert_int_equal(link->span, span);
}

static void check_structure(const struct model *model) {
    const struct skiplist_node *previous = NULL;
    size_t height = 1;
    for (size_t rank = 0; rank < model->count; rank++) {
        assert_ptr_equal(model->nodes[rank]->previous, previous);
        previous = model->nodes[rank];
        height = size_max(height, model->nodes[rank]->height);
    }
    assert_ptr_equal(model->list.last, previous);
    assert_int_equal(model->list.count, model->count);
    assert_int_equal(model->list.height, height);
    for (uint32_t level = 0; level < height; level++) {
        check_level(model, level);
    }
}

static void check_searches(const struct model *model, struct random *random) {
    size_t rank = random_below(random, model->count + 1);
    assert_ptr_equal(skiplist_at(&model->list, rank),
                     rank < model->count ? model->nodes[rank] : NULL);
    if (rank < model->count) {
        assert_int_equal(skiplist_rank(&model->list, model->nodes[rank]), rank);
    }
    double score = (double)random_below(random, SCORES + 2) - 1;
    size_t lower = 0;
    size_t no_higher = 0;
    for (size_t index = 0; index < model->count; index++) {
        lower += model->nodes[index]->score < score;
        no_higher += model->nodes[index]->score <= score;
    }
    assert_int_equal(skiplist_count_below_score(&model->list, score, false), lower);
    assert_int_equal(skiplist_count_below_score(&model->list, score, true), no_higher);
}

static void expect_forgotten(void *context, const struct skiplist_node *node) {
    struct model *model = context;
    assert_ptr_equal(node, model->nodes[model->forgotten_rank++]);
}

static void change_a_node(struct model *model, struct random *random) {
    size_t rank = random_below(random, model->count);
    struct skiplist_node *node = model->nodes[rank];
    uint64_t roll = random_below(random, 100);
    if (roll < 60) {
        double nudged = node->score + (double)random_below(random, 3) / 2 - 0.5;
        double score = roll < 30 ? nudged : (double)random_below(random, SCORES);
        skiplist_rescore(&model->list, node, score);
        assert_true(node->score == score);
        model_remove(model, rank, 1);
        model_insert(model, node);
    } else if (roll < 99) {
        skiplist_delete(&model->list, node);
        model_remove(model, rank, 1);
    } else {
        size_t count = random_below(random, model->count - rank + 1);
        model->forgotten_rank = rank;
        skiplist_delete_run(&model->list, rank, count, expect_forgotten, model);
        assert_int_equal(model->forgotten_rank, rank + count);
        model_remove(model, rank, count);
    }
}

static void random_changes_keep_every_link_and_span_right(void **state) {
    struct random random = seeded_random();
    struct model model = {0};
    skiplist_init(&model.list, random_next(&random));
    for (size_t round = 0; round < seeded_rounds(20000); round++) {
        if (round % 2000 == 1999) {
            skiplist_clear(&model.list);
            model.count = 0;
        } else if (model.count == 0 || (model.count < MOST_NODES && random_below(&random, 2))) {
            struct digits digits;
            struct slice member = number_format_unsigned(random_next(&random), &digits);
            double score = (double)random_below(&random, SCORES);
            struct skiplist_node *node = skiplist_insert(&model.list, score, member);
            assert_slice_equal(skiplist_member(node), member);
            model_insert(&model, node);
        } else {
            change_a_node(&model, &random);
        }
        check_structure(&model);
        check_searches(&model, &random);
    }
    skiplist_clear(&model.list);
}

static void equal_scores_are_ordered_by_unsigned_bytes(void **state) {
    const struct slice members[] = {
        SLICE(""),  SLICE("\0"),  SLICE("10"), SLICE("9"),
        SLICE("a"), SLICE("a\0"), SLICE("b"),  SLICE("\xff"),
    };
    struct skiplist list;
    skiplist_init(&list, 1);
    for (size_t index = 0; index < COUNT_OF(members); index++) {
        skiplist_insert(&list, 0, members[index * 3 % COUNT_OF(members)]);
    }
    for (size_t rank = 0; rank < COUNT_OF(members); rank++) {
        assert_slice_equal(skiplist_member(skiplist_at(&list, rank)), members[rank]);
        assert_int_equal(skiplist_count_below_member(&list, members[rank], false), rank);
        assert_int_equal(skiplist_count_below_member(&list, members[rank], true), rank + 1);
    }
    skiplist_clear(&list);
}

static void one_node_in_four_reaches_the_next_level(void **state) {
    size_t expected = 1 << 16;
    size_t taller_than[5] = {0};
    struct skiplist list;
    skiplist_init(&list, 1);
    for (size_t index = 0; index < expected; index++) {
        struct digits digits;
        const struct skiplist_node *node =
            skiplist_insert(&list, (double)index, number_format_unsigned(index, &digits));
        for (size_t level = 0; level < COUNT_OF(taller_than); level++) {
            taller_than[level] += node->height > level;
        }
    }
    for (size_t level = 0; level < COUNT_OF(taller_than); level++, expected /= 4) {
        assert_in_range(taller_than[level], expected * 85 / 100, expected * 115 / 100);
    }
    skiplist_clear(&list);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_keep_every_link_and_span_right),
        cmocka_unit_test(equal_scores_are_ordered_by_unsigned_bytes),
        cmocka_unit_test(one_node_in_four_reaches_the_next_level),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
