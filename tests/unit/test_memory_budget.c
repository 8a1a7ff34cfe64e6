#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "storage/system/memory_budget.h"

#define MEGABYTE (UINT64_C(1) << 20)

static void test_it_grows_with_the_data_and_yields_to_each_limit(void **state) {
    // Megabytes of data, maxmemory, the process's limit, and the budget.
    const uint64_t cases[][4] = {
        {0, 0, 0, 64},     {640, 0, 0, 64},     {10000, 0, 0, 1000},      {50, 100, 0, 25},
        {50, 0, 256, 32},  {50, 200, 256, 32},  {10000, 2000, 8000, 500}, {0, 1, 0, 16},
        {10000, 0, 1, 16}, {0, 9000, 9000, 64},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        const uint64_t *sizes = cases[index];
        struct memory_budget budget =
            memory_budget_for(sizes[0] * MEGABYTE, sizes[1] * MEGABYTE, sizes[2] * MEGABYTE);
        assert_int_equal(budget.total, sizes[3] * MEGABYTE);
        assert_true(budget.batch > 0 && budget.log > 0 && budget.warmup > 0);
        assert_true(budget.batch + 2 * budget.log + budget.warmup < budget.total);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_it_grows_with_the_data_and_yields_to_each_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
