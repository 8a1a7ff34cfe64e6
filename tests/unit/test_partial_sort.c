#include "engine/base/memory.h"
#include "engine/base/partial_sort.h"
#include "tests/unit/unit.h"

enum {
    COUNT = 20000,
    UNDECIDED = COUNT,
};

// McIlroy's adversary: it settles a value only when it must, and makes each pivot a low one.
struct adversary {
    int values[COUNT];
    int settled;
    int candidate;
    size_t comparisons;
};

static int compare_unkindly(const void *left_item, const void *right_item, void *context) {
    struct adversary *adversary = context;
    int *values = adversary->values;
    int left = *(const int *)left_item;
    int right = *(const int *)right_item;
    adversary->comparisons++;
    if (values[left] == UNDECIDED && values[right] == UNDECIDED) {
        values[left == adversary->candidate ? left : right] = adversary->settled++;
    }
    if (values[left] == UNDECIDED || values[right] == UNDECIDED) {
        adversary->candidate = values[left] == UNDECIDED ? left : right;
    }
    return values[left] - values[right];
}

static void the_worst_input_is_sorted_quickly_and_reported(void **state) {
    (void)state;
    struct adversary *adversary = memory_allocate_zeroed(1, sizeof *adversary);
    int *items = memory_resize_array(NULL, COUNT, sizeof *items);
    for (int index = 0; index < COUNT; index++) {
        items[index] = index;
        adversary->values[index] = UNDECIDED;
    }
    assert_false(partial_sort_run(&(struct partial_sort){items, COUNT, sizeof *items, 1, COUNT - 1,
                                                         compare_unkindly, adversary}));
    assert_true(adversary->comparisons < (size_t)COUNT * 200);
    for (int index = 1; index < COUNT; index++) {
        assert_true(adversary->values[items[index - 1]] <= adversary->values[items[index]]);
    }
    memory_free(items);
    memory_free(adversary);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_worst_input_is_sorted_quickly_and_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
