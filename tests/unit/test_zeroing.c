// When the log writes zeros ahead of itself.
#include "tests/unit/unit.h"

#include "storage/wal/zeroing.h"

struct load {
    uint64_t units;
    uint64_t bytes;
    int64_t sync_time;
    int64_t period;
};

struct run {
    struct zeroing zeroing;
    int64_t now;
};

static const struct load calm_batches = {16, 2400, 250, 800};

// Returns after how many of the groups zeros pay.
static int feed(struct run *run, struct load load, int groups) {
    int count = 0;
    for (; groups > 0; groups--, run->now += load.period) {
        struct synced_group group = {load.units, load.bytes, run->now, run->now + load.sync_time};
        count += zeroing_pays(&run->zeroing, group);
    }
    return count;
}

static int count_after_calm_batches(struct load load) {
    struct run run = {0};
    feed(&run, calm_batches, 200);
    feed(&run, load, 200);
    return feed(&run, load, 200);
}

static void test_a_lone_client_gets_zeros_at_any_pace(void **state) {
    assert_int_equal(count_after_calm_batches((struct load){1, 200, 150, 200}), 200);
    assert_int_equal(count_after_calm_batches((struct load){1, 2400, 150, 1000000}), 200);
}

static void test_batches_get_zeros_only_when_syncs_set_the_pace(void **state) {
    assert_int_equal(count_after_calm_batches(calm_batches), 0);
    assert_int_equal(count_after_calm_batches((struct load){16, 2400, 150, 300}), 200);
    assert_int_equal(count_after_calm_batches((struct load){16, 2400, 5000, 5100}), 200);
}

static void test_large_groups_get_no_zeros(void **state) {
    assert_int_equal(count_after_calm_batches((struct load){1, 100000, 500, 510}), 0);
}

static void test_an_odd_small_group_among_batches_sets_off_no_zeros(void **state) {
    struct run run = {0};
    feed(&run, calm_batches, 200);
    for (int round = 0; round < 50; round++) {
        assert_int_equal(feed(&run, (struct load){1, 200, 250, 260}, 1), 0);
        assert_int_equal(feed(&run, calm_batches, 9), 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_lone_client_gets_zeros_at_any_pace),
        cmocka_unit_test(test_batches_get_zeros_only_when_syncs_set_the_pace),
        cmocka_unit_test(test_large_groups_get_no_zeros),
        cmocka_unit_test(test_an_odd_small_group_among_batches_sets_off_no_zeros),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
