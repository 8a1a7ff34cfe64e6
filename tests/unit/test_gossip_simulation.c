// A few seeds of the simulator, and proof that each of its checks can fail. `cluster-simulator`
// runs many.
#include "tests/gossip/simulation.h"
#include "tests/unit/unit.h"

static void clusters_keep_their_promises_under_faults(void **state) {
    struct simulation_totals totals = {0};
    for (uint64_t seed = 2; seed < 8; seed++) {
        struct simulation_plan plan = {seed, .most_nodes = 9, .checks = CHECK_ALL};
        assert_string_equal(simulation_run(&plan, &totals).complaint, "");
    }
    assert_true(totals.crashes > 20 && totals.partitions > 10);
    assert_true(totals.elections > 10 && totals.moved_slots > 0);
}

static void a_seed_replays(void **state) {
    struct simulation_plan plan = {.seed = 3, .most_nodes = 4, .checks = CHECK_ALL};
    struct simulation_totals first = {0};
    struct simulation_totals second = {0};
    simulation_run(&plan, &first);
    simulation_run(&plan, &second);
    assert_memory_equal(&first, &second, sizeof first);
}

// `first_seed` is where the search has last succeeded. After a change it may take longer.
static void assert_caught(enum sabotage sabotage, enum check check, uint64_t first_seed) {
    struct simulation_plan plan = {first_seed, 6, check, .sabotage = sabotage};
    struct simulation_totals totals = {0};
    while (simulation_run(&plan, &totals).failed != check) {
        assert_true(++plan.seed < first_seed + 2000);
    }
    plan.sabotage = SABOTAGE_NONE;
    assert_int_equal(simulation_run(&plan, &totals).failed, 0);
}

static void a_vote_that_is_not_saved_makes_two_owners(void **state) {
    assert_caught(SABOTAGE_FORGET_VOTES, CHECK_ONE_VOTE, 28);
    assert_caught(SABOTAGE_FORGET_VOTES, CHECK_ONE_OWNER, 28);
}

static void a_save_that_is_not_synced_is_caught(void **state) {
    assert_caught(SABOTAGE_SKIP_SYNC, CHECK_DURABILITY, 3);
}

static void claims_without_epochs_never_agree(void **state) {
    assert_caught(SABOTAGE_HIDE_EPOCHS, CHECK_AGREEMENT, 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(clusters_keep_their_promises_under_faults),
        cmocka_unit_test(a_seed_replays),
        cmocka_unit_test(a_vote_that_is_not_saved_makes_two_owners),
        cmocka_unit_test(a_save_that_is_not_synced_is_caught),
        cmocka_unit_test(claims_without_epochs_never_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
