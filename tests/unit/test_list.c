#include "engine/types/list.h"

#include "tests/unit/sequence_model.h"

static bool is_bare(const struct list *list) {
    return list_class.allocation_count(list) == 1;
}

static void assert_same(const struct list *list, const struct model *model, enum list_end end) {
    struct list_iterator iterator;
    struct slice value;
    assert_int_equal(list_length(list), model->count);
    list_iterate_from(&iterator, list, end);
    for (size_t seen = 0; seen < model->count; seen++) {
        assert_true(list_next(&iterator, &value));
        assert_slice_equal(value,
                           model_get(model, end == LIST_HEAD ? seen : model->count - 1 - seen));
    }
    assert_false(list_next(&iterator, &value));
    list_iterator_release(&iterator);
}

static void edit(struct list *list, struct model *model, struct slice value, struct random *random,
                 const struct encoding_rules *rules) {
    enum list_end end = random_below(random, 2) == 0 ? LIST_HEAD : LIST_TAIL;
    size_t place = random_below(random, model->count + 1);
    uint64_t roll = random_below(random, 8);
    if (roll == 0) {
        list_drop(list, end, place);
        model_delete(model, end == LIST_HEAD ? 0 : model->count - place, place);
    } else if (roll == 1) {
        assert_int_equal(list_remove(list, value, end, 2), model_remove(model, value, end, 2));
    } else if (roll == 2 && place < model->count) {
        list_replace(list, place, value, rules);
        model_replace(model, place, value);
    } else {
        list_insert(list, place, value, rules);
        model_insert(model, place, value);
    }
    assert_same(list, model, end);
}

static void short_lists_agree_with_an_array_before_and_after_they_become_chains(void **state) {
    static const int64_t fills[] = {-2, -1, 0, 1, 5};
    struct random random = seeded_random();
    struct encoding_rules rules = encoding_rules_default();
    struct buffer room = {0};
    size_t still_bare = 0;
    for (size_t round = 0; round < seeded_rounds(300); round++) {
        struct model model = {0};
        struct list *list = list_create();
        rules.list_max_listpack_size = RANDOM_CHOICE(&random, fills);
        rules.list_plain_threshold = round % 4 == 0 ? 100 : 0;
        for (int step = 0; step < 40; step++) {
            edit(list, &model, random_value(&random, &room), &random, &rules);
        }
        struct list *copy = list_class.copy(list);
        still_bare += is_bare(list);
        list_class.destroy(list);
        assert_same(copy, &model, LIST_HEAD);
        list_class.destroy(copy);
        model_delete(&model, 0, model.count);
    }
    assert_in_range(still_bare, 1, seeded_rounds(300) - 1);
    buffer_release(&room);
}

static void a_list_is_bare_until_it_needs_a_second_node(void **state) {
    struct encoding_rules rules = encoding_rules_default();
    for (int64_t fill = -1; fill <= 3; fill += 4) {
        struct list *list = list_create();
        rules.list_max_listpack_size = fill;
        while (list_node_count(list) < 2) {
            assert_true(is_bare(list));
            list_push(list, LIST_TAIL, SLICE("8 bytes."), &rules);
        }
        assert_int_equal(list_length(list), 1 + (fill > 0 ? fill : (4096 - 7) / 10));
        assert_string_equal(list_class.encoding_name(list), "quicklist");
        list_class.destroy(list);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(short_lists_agree_with_an_array_before_and_after_they_become_chains),
        cmocka_unit_test(a_list_is_bare_until_it_needs_a_second_node),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
