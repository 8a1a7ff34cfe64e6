// Failure detection, whether the cluster is up, and replica migration.
#include "tests/unit/gossip_play.h"

static void silence(struct stage *stage, const char *letters, bool is_silent) {
    for (; *letters != '\0'; letters++) {
        stage_puppet(stage, *letters)->is_silent = is_silent;
    }
}

static void a_silent_node_is_redialed_then_suspected_until_it_answers(void **state) {
    struct stage *stage = running(state, 'a');
    int64_t first_link = stage_node(stage, 'b')->dialed->creation_time;
    silence(stage, "b", true);
    stage_wait(stage, STAGE_TIMEOUT);
    assert_false(has_flag(stage, 'b', NODE_SUSPECTED));
    stage_wait(stage, STAGE_TIMEOUT);
    assert_true(has_flag(stage, 'b', NODE_SUSPECTED));
    assert_true(stage_node(stage, 'b')->dialed->creation_time > first_link);
    assert_true(gossip_is_up(stage->gossip));
    stage_say(stage, 'b', MESSAGE_PONG); // not on our own link
    assert_true(has_flag(stage, 'b', NODE_SUSPECTED));
    silence(stage, "b", false);
    stage_wait(stage, 100);
    assert_false(has_flag(stage, 'b', NODE_SUSPECTED));
}

static void any_message_is_a_sign_of_life(void **state) {
    struct stage *stage = running(state, 'a');
    silence(stage, "b", true);
    for (int round = 0; round < 6; round++) {
        stage_wait(stage, STAGE_TIMEOUT / 2);
        stage_say(stage, 'b', MESSAGE_PUBLISH);
    }
    assert_false(has_flag(stage, 'b', NODE_SUSPECTED));
}

static void a_step_of_the_wall_clock_raises_no_suspicion(void **state) {
    struct stage *stage = running(state, 'a');
    silence(stage, "b", true);
    stage_wait(stage, STAGE_TIMEOUT * 3 / 4);
    stage->facts.unix_time += 3600 * 1000;
    stage_wait(stage, 100);
    assert_false(has_flag(stage, 'b', NODE_SUSPECTED));
}

static void a_suspect_fails_when_a_quorum_of_primaries_report_it(void **state) {
    struct stage *stage = running(state, 'd');
    silence(stage, "b", true);
    stage_wait(stage, 2 * STAGE_TIMEOUT);
    stage_spread(stage, 'e', 'b', NODE_SUSPECTED); // a replica's word does not count
    stage_spread(stage, 'a', 'b', NODE_SUSPECTED);
    stage_spread(stage, 'a', 'b', NODE_SUSPECTED);
    assert_false(has_flag(stage, 'b', NODE_FAILED));
    stage_spread(stage, 'c', 'b', NODE_FAILED);
    assert_true(has_flag(stage, 'b', NODE_FAILED));
    assert_string_equal(stage_last(stage, 'f', MESSAGE_FAIL)->subject, stage_id('b').data);
    assert_false(gossip_is_up(stage->gossip));
}

static void reports_alone_fail_nobody_and_lapse_or_are_withdrawn(void **state) {
    struct stage *stage = running(state, 'd');
    const struct gossip_node *node = stage_node(stage, 'b');
    stage_spread(stage, 'a', 'b', NODE_SUSPECTED);
    stage_spread(stage, 'c', 'b', NODE_SUSPECTED);
    assert_false(has_flag(stage, 'b', NODE_FAILED));
    stage_spread(stage, 'c', 'b', NODE_PRIMARY);
    stage_wait(stage, 2 * STAGE_TIMEOUT);
    assert_int_equal(gossip_failure_reports(stage->gossip, node), 1);
    stage_wait(stage, 100);
    assert_int_equal(gossip_failure_reports(stage->gossip, node), 0);
}

static void a_verdict_lasts_two_timeouts_for_an_owner_and_never_hits_myself(void **state) {
    struct stage *stage = running(state, 'a');
    declare_failed(stage, 'a');
    declare_failed(stage, 'b');
    declare_failed(stage, 'f');
    assert_false(has_flag(stage, 'a', NODE_FAILED));
    silence(stage, "bf", false);
    stage_wait(stage, 2 * STAGE_TIMEOUT);
    assert_true(has_flag(stage, 'b', NODE_FAILED) && !has_flag(stage, 'f', NODE_FAILED));
    stage_wait(stage, STAGE_TIMEOUT);
    assert_false(has_flag(stage, 'b', NODE_FAILED));
    assert_true(gossip_is_up(stage->gossip));
}

static void without_full_coverage_a_failed_owner_leaves_the_cluster_up(void **state) {
    struct stage *stage = running(state, 'a');
    stage->settings.require_full_coverage = false;
    configure(stage);
    declare_failed(stage, 'b');
    assert_true(gossip_is_up(stage->gossip));
}

static void a_primary_in_a_minority_is_down_and_waits_before_it_rejoins(void **state) {
    struct stage *stage = running(state, 'a');
    silence(stage, "bc", true);
    stage_wait(stage, 2 * STAGE_TIMEOUT);
    assert_false(gossip_is_up(stage->gossip));
    silence(stage, "bc", false);
    stage_wait(stage, STAGE_TIMEOUT);
    assert_false(gossip_is_up(stage->gossip));
    stage_wait(stage, 300);
    assert_true(gossip_is_up(stage->gossip));
    assert_int_equal(stage->events[GOSSIP_ROUTES_CHANGED], 2);
}

static void a_restarted_primary_serves_as_soon_as_its_peers_vouch(void **state) {
    struct stage *stage = starting(state, 'a');
    stage_wait(stage, 100);
    assert_true(gossip_is_starting(stage->gossip) && !gossip_is_up(stage->gossip));
    stage_wait(stage, 100);
    assert_true(!gossip_is_starting(stage->gossip) && gossip_is_up(stage->gossip));

    stage = starting(state, 'a');
    next_of(stage, 'e')->is_up = false; // it may be standing for election
    stage_wait(stage, 1900);
    assert_false(gossip_is_up(stage->gossip));
    stage_wait(stage, 100);
    assert_true(gossip_is_up(stage->gossip));
}

static void a_restarted_primary_that_hears_no_quorum_never_serves(void **state) {
    struct stage *stage = starting(state, 'a');
    stage->settings.node_timeout = 15000;
    configure(stage);
    silence(stage, "bc", true);
    stage_wait(stage, 3000);
    assert_true(!gossip_is_starting(stage->gossip) && !gossip_is_up(stage->gossip));
}

static void a_primary_that_lost_its_data_declares_itself_failed_and_votes(void **state) {
    struct stage *stage = running(state, 'a');
    stage->facts.has_lost_data = true;
    stage_wait(stage, 300);
    assert_false(gossip_is_up(stage->gossip));
    assert_string_equal(stage_last(stage, 'b', MESSAGE_FAIL)->subject, stage_id('a').data);
    say_in_epoch(stage, 'd', MESSAGE_VOTE_REQUEST, 4);
    assert_int_equal(heard(stage, 'd', MESSAGE_VOTE), 1);

    stage = running(state, 'c'); // nobody could replace it
    stage->facts.has_lost_data = true;
    stage_wait(stage, 300);
    assert_true(gossip_is_up(stage->gossip));
}

static bool migrates(struct stage *stage) {
    configure(stage);
    declare_failed(stage, 'f');
    stage_wait(stage, 5000);
    assert_story(stage, "");
    stage_wait(stage, 300);
    return gossip_myself(stage->gossip)->primary == stage_node(stage, 'b');
}

static void only_the_spare_replica_with_the_smallest_id_moves_to_an_orphan(void **state) {
    assert_true(migrates(running(state, 'd')));
    assert_false(migrates(running(state, 'e')));

    struct stage *stage = running(state, 'd');
    stage->settings.migration_barrier = 2;
    assert_false(migrates(stage));

    stage = running(state, 'd');
    stage->settings.allow_replica_migration = false;
    assert_false(migrates(stage));
}

static void a_primary_that_never_had_a_replica_gets_none(void **state) {
    struct stage *stage = running(state, 'd');
    stage_wait(stage, 6000);
    assert_story(stage, "");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STAGE_TEST(a_silent_node_is_redialed_then_suspected_until_it_answers),
        STAGE_TEST(any_message_is_a_sign_of_life),
        STAGE_TEST(a_step_of_the_wall_clock_raises_no_suspicion),
        STAGE_TEST(a_suspect_fails_when_a_quorum_of_primaries_report_it),
        STAGE_TEST(reports_alone_fail_nobody_and_lapse_or_are_withdrawn),
        STAGE_TEST(a_verdict_lasts_two_timeouts_for_an_owner_and_never_hits_myself),
        STAGE_TEST(without_full_coverage_a_failed_owner_leaves_the_cluster_up),
        STAGE_TEST(a_primary_in_a_minority_is_down_and_waits_before_it_rejoins),
        STAGE_TEST(a_restarted_primary_serves_as_soon_as_its_peers_vouch),
        STAGE_TEST(a_restarted_primary_that_hears_no_quorum_never_serves),
        STAGE_TEST(a_primary_that_lost_its_data_declares_itself_failed_and_votes),
        STAGE_TEST(only_the_spare_replica_with_the_smallest_id_moves_to_an_orphan),
        STAGE_TEST(a_primary_that_never_had_a_replica_gets_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
