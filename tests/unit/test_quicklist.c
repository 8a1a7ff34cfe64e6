#include "engine/encodings/quicklist_iterator.h"

#include "tests/unit/sequence_model.h"

static void assert_compression_fits_place(const struct quicklist *list,
                                          const struct quicklist_node *node, size_t place) {
    size_t depth = list->limits.compress_depth;
    if (depth == 0 || place < depth || list->node_count - 1 - place < depth) {
        assert_int_equal(node->compressed_size, 0);
    } else if (node->compressed_size == 0) {
        struct quicklist_node *copy = quicklist_node_copy(node);
        copy->incompressible = false;
        quicklist_node_compress(copy);
        assert_int_equal(copy->compressed_size, 0);
        quicklist_node_free(copy);
    }
}

static void assert_node_is_sound(const struct quicklist *list, const struct quicklist_node *node,
                                 struct buffer *scratch) {
    if (node->plain) {
        assert_int_equal(node->count, 1);
        assert_true(node->size >= list->limits.plain_threshold);
        return;
    }
    struct error error;
    size_t count = 0;
    assert_true(listpack_validate(quicklist_node_content(node, scratch), &count, &error));
    assert_int_equal(node->count, count);
    if (count != 1) {
        assert_in_range(count, 2, list->limits.node_elements);
        assert_true(node->size <= list->limits.node_size);
    }
}

static void assert_invariants(const struct quicklist *list) {
    struct buffer scratch = {0};
    const struct quicklist_node *previous = NULL;
    size_t place = 0;
    size_t length = 0;
    for (const struct quicklist_node *node = list->head; node != NULL; node = node->next) {
        assert_ptr_equal(node->previous, previous);
        assert_node_is_sound(list, node, &scratch);
        assert_compression_fits_place(list, node, place++);
        length += node->count;
        previous = node;
    }
    assert_ptr_equal(list->tail, previous);
    assert_int_equal(list->node_count, place);
    assert_int_equal(list->length, length);
    buffer_release(&scratch);
}

static void assert_reads(const struct quicklist *list, const struct model *model, size_t index,
                         enum list_end towards) {
    struct quicklist_iterator iterator;
    struct slice value;
    quicklist_iterator_init(&iterator, list, index, towards);
    for (; index < model->count; index = towards == LIST_TAIL ? index + 1 : index - 1) {
        assert_true(quicklist_iterator_next(&iterator, &value));
        assert_true(slice_equal(value, model_get(model, index)));
    }
    assert_false(quicklist_iterator_next(&iterator, &value));
    assert_false(quicklist_iterator_next(&iterator, &value));
    quicklist_iterator_release(&iterator);
}

static void change_at_random(struct quicklist *list, struct model *model, struct random *random,
                             struct slice value) {
    const size_t places[] = {0, model->count, random_below(random, model->count + 1),
                             random_below(random, model->count + 1)};
    const size_t amounts[] = {0, 1, 1, 1, 2, 2, 3, 5, 12, SIZE_MAX};
    size_t index = RANDOM_CHOICE(random, places);
    size_t amount = RANDOM_CHOICE(random, amounts);
    uint64_t roll = random_below(random, 32);
    if (roll < 22 && model->count < 100) {
        quicklist_insert(list, index, value);
        model_insert(model, index, value);
    } else if (roll < 26 && index < model->count) {
        quicklist_replace(list, index, value);
        model_replace(model, index, value);
    } else if (roll < 28) {
        amount = size_min(amount, model->count - index);
        quicklist_delete(list, index, amount);
        model_delete(model, index, amount);
    } else if (roll < 31) {
        enum list_end end = random_below(random, 2) == 0 ? LIST_HEAD : LIST_TAIL;
        assert_int_equal(quicklist_remove(list, value, end, amount),
                         model_remove(model, value, end, amount));
    } else {
        struct quicklist copy;
        quicklist_init_copy(&copy, list);
        quicklist_release(list);
        *list = copy;
    }
}

static void compare_with_model(struct quicklist_limits limits, struct random *random) {
    struct buffer room = {0};
    struct model model = {0};
    struct quicklist list;
    quicklist_init(&list, limits);
    for (size_t round = 0; round < seeded_rounds(250); round++) {
        change_at_random(&list, &model, random, random_value(random, &room));
        assert_invariants(&list);
        assert_int_equal(list.length, model.count);
        assert_reads(&list, &model, 0, LIST_TAIL);
        assert_reads(&list, &model, random_below(random, model.count + 1),
                     round % 2 == 0 ? LIST_HEAD : LIST_TAIL);
    }
    quicklist_release(&list);
    model_delete(&model, 0, model.count);
    buffer_release(&room);
}

static void random_changes_agree_with_an_array_under_all_limits(void **state) {
    const int64_t fills[] = {-5, -4, -3, -2, -1, 0, 1, 2, 3, 8, 128};
    const int64_t depths[] = {0, 1, 2, 5};
    struct random random = seeded_random();
    for (size_t fill = 0; fill < COUNT_OF(fills); fill++) {
        for (size_t depth = 0; depth < COUNT_OF(depths); depth++) {
            struct quicklist_limits limits = quicklist_limits_of(fills[fill], depths[depth]);
            compare_with_model(limits, &random);
            limits.plain_threshold = depth % 2 == 0 ? 10 : 200;
            compare_with_model(limits, &random);
        }
    }
}

static void settings_of_any_size_give_usable_limits(void **state) {
    assert_int_equal(quicklist_limits_of(-1, 0).node_size, 4096);
    assert_int_equal(quicklist_limits_of(-2, 0).node_size, 8192);
    assert_int_equal(quicklist_limits_of(-5, 0).node_size, 65536);
    assert_int_equal(quicklist_limits_of(INT64_MIN, 0).node_size, 65536);
    assert_int_equal(quicklist_limits_of(INT64_MAX, 0).node_size, 8192);
    assert_int_equal(quicklist_limits_of(65536, 0).node_elements, 65535);
    assert_int_equal(quicklist_limits_of(1, 65536).compress_depth, 65535);
    assert_int_equal(quicklist_limits_of(1, -1).compress_depth, 0);
}

static void pushes_fill_each_node_and_compress_the_inner_ones(void **state) {
    struct quicklist list;
    quicklist_init(&list, quicklist_limits_of(100, 1));
    for (size_t count = 0; count < 1000; count++) {
        quicklist_insert(&list, count < 500 ? 0 : count, SLICE("the same words"));
    }
    assert_int_equal(list.node_count, 10);
    assert_in_range(list.head->next->compressed_size, 1, list.head->size / 10);
    assert_invariants(&list);
    quicklist_release(&list);
}

static void removals_merge_the_nodes_that_they_thin_out(void **state) {
    for (enum list_end end = LIST_HEAD; end <= LIST_TAIL; end++) {
        struct quicklist list;
        quicklist_init(&list, quicklist_limits_of(10, 1));
        for (size_t count = 0; count < 1000; count++) {
            quicklist_insert(&list, count, count % 10 == 0 ? SLICE("keep") : SLICE("drop"));
        }
        assert_int_equal(quicklist_remove(&list, SLICE("drop"), end, SIZE_MAX), 900);
        assert_int_equal(list.node_count, 10);
        assert_invariants(&list);
        quicklist_release(&list);
    }
}

static void an_element_gets_a_plain_node_from_the_threshold_on(void **state) {
    struct quicklist_limits limits = quicklist_limits_of(-2, 0);
    limits.plain_threshold = 5;
    struct quicklist list;
    quicklist_init(&list, limits);
    for (size_t count = 0; count < 3; count++) {
        quicklist_insert(&list, 0, SLICE("four"));
    }
    assert_int_equal(list.node_count, 1);
    quicklist_replace(&list, 1, SLICE("five!"));
    assert_int_equal(list.node_count, 3);
    assert_true(list.head->next->plain);
    quicklist_release(&list);
}

static void an_appended_listpack_may_be_empty_or_over_the_limits(void **state) {
    struct model model = {0};
    struct listpack *pack = listpack_new();
    for (size_t index = 0; index < 20; index++) {
        struct digits digits;
        struct slice value = number_format_unsigned(index, &digits);
        listpack_append(&pack, 1, &value);
        model_insert(&model, index, value);
    }
    struct quicklist list;
    quicklist_init(&list, quicklist_limits_of(2, 1));
    quicklist_append_listpack(&list, listpack_new());
    quicklist_append_listpack(&list, pack);
    assert_int_equal(list.node_count, 1);
    quicklist_insert(&list, 7, SLICE("inserted"));
    model_insert(&model, 7, SLICE("inserted"));
    quicklist_replace(&list, 15, SLICE("replaced"));
    model_replace(&model, 15, SLICE("replaced"));
    assert_reads(&list, &model, 0, LIST_TAIL);
    quicklist_release(&list);
    model_delete(&model, 0, model.count);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_agree_with_an_array_under_all_limits),
        cmocka_unit_test(settings_of_any_size_give_usable_limits),
        cmocka_unit_test(pushes_fill_each_node_and_compress_the_inner_ones),
        cmocka_unit_test(removals_merge_the_nodes_that_they_thin_out),
        cmocka_unit_test(an_element_gets_a_plain_node_from_the_threshold_on),
        cmocka_unit_test(an_appended_listpack_may_be_empty_or_over_the_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
