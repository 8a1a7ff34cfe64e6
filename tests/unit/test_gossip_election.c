// Elections from both sides, and manual failovers.
#include "tests/unit/gossip_play.h"

static size_t requests(struct stage *stage) {
    return heard(stage, 'b', MESSAGE_VOTE_REQUEST);
}

static bool gets_vote(struct stage *stage, char candidate, uint64_t epoch) {
    size_t before = heard(stage, candidate, MESSAGE_VOTE);
    say_in_epoch(stage, candidate, MESSAGE_VOTE_REQUEST, epoch);
    return heard(stage, candidate, MESSAGE_VOTE) > before;
}

static void a_replica_asks_after_a_delay_and_wins_with_a_quorum(void **state) {
    struct stage *stage = running(state, 'd');
    declare_failed(stage, 'a');
    stage_wait(stage, 400);
    assert_int_equal(requests(stage), 0);
    assert_int_equal(heard(stage, 'e', MESSAGE_PONG), 1);
    stage_wait(stage, 600);
    assert_int_equal(stage_last(stage, 'b', MESSAGE_VOTE_REQUEST)->current_epoch, 4);
    assert_false(stage_last(stage, 'b', MESSAGE_VOTE_REQUEST)->is_forced);

    say_in_epoch(stage, 'b', MESSAGE_VOTE, 4);
    say_in_epoch(stage, 'b', MESSAGE_VOTE, 4); // the same voter
    say_in_epoch(stage, 'f', MESSAGE_VOTE, 4); // no voter
    say_in_epoch(stage, 'c', MESSAGE_VOTE, 3); // an earlier election
    assert_story(stage, "");
    say_in_epoch(stage, 'c', MESSAGE_VOTE, 4);
    assert_story(stage, "P");
    assert_true(file_has(stage, "myself,master - 0 0 4 connected 0-5460\n"));
    assert_int_equal(stage_last(stage, 'f', MESSAGE_PONG)->claim.epoch, 4);
    assert_true(gossip_is_up(stage->gossip));
}

static void a_sibling_with_more_data_goes_first(void **state) {
    struct stage *stage = running(state, 'd');
    declare_failed(stage, 'a');
    next_of(stage, 'e')->offset = 1;
    stage_say(stage, 'e', MESSAGE_PONG);
    stage_wait(stage, 1400);
    assert_int_equal(requests(stage), 0);
    stage_wait(stage, 600);
    assert_int_equal(requests(stage), 1);
}

static void an_attempt_lapses_and_the_next_has_a_new_epoch(void **state) {
    struct stage *stage = running(state, 'd');
    declare_failed(stage, 'a');
    stage_wait(stage, 1000 + 2 * STAGE_TIMEOUT + 100);
    say_in_epoch(stage, 'b', MESSAGE_VOTE, 4);
    say_in_epoch(stage, 'c', MESSAGE_VOTE, 4);
    assert_int_equal(requests(stage), 1);
    stage_wait(stage, 2 * STAGE_TIMEOUT + 1100);
    assert_int_equal(stage_last(stage, 'b', MESSAGE_VOTE_REQUEST)->current_epoch, 5);
    assert_story(stage, "");
}

static bool stands(struct stage *stage) {
    configure(stage);
    declare_failed(stage, 'a');
    stage_wait(stage, 1100);
    return requests(stage) > 0;
}

static void a_replica_that_is_empty_stale_or_told_not_to_does_not_stand(void **state) {
    struct stage *stage = running(state, 'd');
    stage->facts.offset = 5;
    stage->facts.may_not_stand = true;
    assert_false(stands(stage));
    assert_int_equal(stage_last(stage, 'e', MESSAGE_PING)->offset, 0);

    stage = running(state, 'd');
    stage->settings.replica_no_failover = true;
    assert_false(stands(stage));

    for (int excess = 0; excess < 2; excess++) {
        stage = running(state, 'd');
        stage->facts.primary_silence = 10000 + 11 * STAGE_TIMEOUT + excess;
        assert_int_equal(stands(stage), excess == 0);
    }
    stage->settings.replica_validity_factor = 0;
    assert_true(stands(stage));
}

static void a_winner_leaves_out_the_slots_that_its_primary_gave_away(void **state) {
    struct stage *stage = running(state, 'd');
    claim(stage, 'a', 1, 1, 5460);
    assert_accepted(gossip_failover(stage->gossip, FAILOVER_TAKEOVER, &error));
    assert_true(owner_of(stage, 0) == 'a' && owner_of(stage, 1) == 'd');
}

static void a_voter_votes_once_in_an_epoch_also_across_a_restart(void **state) {
    struct stage *stage = running(state, 'b');
    declare_failed(stage, 'a');
    assert_true(gets_vote(stage, 'd', 4));
    assert_true(file_has(stage, "lastVoteEpoch 4"));
    assert_accepted(stage_restart(stage, &error));
    assert_false(gets_vote(stage, 'e', 4));
    assert_true(gets_vote(stage, 'e', 5));
}

static void a_voter_gives_a_winner_two_timeouts_before_it_votes_for_a_sibling(void **state) {
    struct stage *stage = running(state, 'b');
    declare_failed(stage, 'a');
    assert_true(gets_vote(stage, 'd', 4));
    stage_wait(stage, 2 * STAGE_TIMEOUT - 100);
    assert_false(gets_vote(stage, 'e', 5));
    stage_wait(stage, 100);
    assert_true(gets_vote(stage, 'e', 6));
}

static void a_voter_refuses_what_is_not_a_current_request_for_a_failed_primary(void **state) {
    struct stage *stage = running(state, 'b');
    assert_false(gets_vote(stage, 'd', 5)); // its primary is well
    declare_failed(stage, 'a');
    assert_false(gets_vote(stage, 'd', 4)); // the epoch is over
    assert_false(gets_vote(stage, 'c', 6)); // no replica
    claim(stage, 'c', 6, 5460, 5460);
    assert_false(gets_vote(stage, 'd', 7)); // a slot has a newer owner
    stage_claim(&next_of(stage, 'd')->claim, 1, 0, 5459);
    assert_true(gets_vote(stage, 'd', 8));

    stage = running(state, 'f'); // a replica has no vote
    declare_failed(stage, 'a');
    assert_false(gets_vote(stage, 'd', 4));
}

static void a_winner_has_no_vote_in_the_epoch_that_it_won(void **state) {
    struct stage *stage = running(state, 'd');
    assert_accepted(gossip_failover(stage->gossip, FAILOVER_FORCED, &error));
    say_in_epoch(stage, 'a', MESSAGE_VOTE, 4);
    say_in_epoch(stage, 'c', MESSAGE_VOTE, 4);
    next_of(stage, 'f')->is_forced = true;
    assert_false(gets_vote(stage, 'f', 4));
    assert_true(gets_vote(stage, 'f', 5));
}

static void a_forced_request_needs_no_failure(void **state) {
    struct stage *stage = running(state, 'b');
    next_of(stage, 'd')->is_forced = true;
    assert_true(gets_vote(stage, 'd', 4));
}

static void a_plain_failover_waits_for_the_paused_offset_and_a_copy(void **state) {
    struct stage *stage = running(state, 'd');
    assert_accepted(gossip_failover(stage->gossip, FAILOVER_AGREED, &error));
    assert_int_equal(heard(stage, 'a', MESSAGE_PAUSE_REQUEST), 1);
    stage_wait(stage, STAGE_TIMEOUT);
    next_of(stage, 'a')->is_paused = true;
    next_of(stage, 'a')->offset = 50;
    stage->facts.offset = 49;
    stage_say(stage, 'a', MESSAGE_PING);
    stage->facts.offset = 50;
    stage->facts.may_not_stand = true;
    stage_wait(stage, 100);
    assert_int_equal(requests(stage), 0);
    stage->facts.may_not_stand = false;
    stage_wait(stage, 100);
    assert_true(stage_last(stage, 'b', MESSAGE_VOTE_REQUEST)->is_forced);
    say_in_epoch(stage, 'a', MESSAGE_VOTE, 4);
    say_in_epoch(stage, 'b', MESSAGE_VOTE, 4);
    assert_story(stage, "P");
}

static void a_primary_pauses_for_its_replica_and_resumes_only_as_a_replica(void **state) {
    struct stage *stage = running(state, 'a');
    stage->facts.offset = 50;
    stage_say(stage, 'f', MESSAGE_PAUSE_REQUEST);
    assert_story(stage, "");
    stage_say(stage, 'd', MESSAGE_PAUSE_REQUEST);
    const struct message *ping = stage_last(stage, 'd', MESSAGE_PING);
    assert_true(ping->is_paused && ping->offset == 50);
    claim(stage, 'd', 4, 0, 5460);
    assert_story(stage, "[F]");
}

static void both_sides_give_a_manual_failover_up_after_five_seconds(void **state) {
    struct stage *stage = running(state, 'a');
    stage_say(stage, 'd', MESSAGE_PAUSE_REQUEST);
    stage_wait(stage, 5000);
    assert_story(stage, "[");
    stage_wait(stage, 100);
    assert_story(stage, "[]");

    stage = running(state, 'd');
    stage->settings.node_timeout = 15000;
    configure(stage);
    assert_accepted(gossip_failover(stage->gossip, FAILOVER_FORCED, &error));
    assert_int_equal(requests(stage), 1);
    stage_wait(stage, 5100);
    say_in_epoch(stage, 'b', MESSAGE_VOTE, 4);
    say_in_epoch(stage, 'c', MESSAGE_VOTE, 4);
    assert_story(stage, "");
    assert_accepted(gossip_failover(stage->gossip, FAILOVER_FORCED, &error));
    assert_int_equal(requests(stage), 2);
}

static void with_a_failed_primary_only_force_and_takeover_are_accepted(void **state) {
    struct stage *stage = running(state, 'd');
    declare_failed(stage, 'a');
    assert_refused(gossip_failover(stage->gossip, FAILOVER_AGREED, &error),
                   "Master is down or failed, please use CLUSTER FAILOVER FORCE");
    assert_accepted(gossip_failover(stage->gossip, FAILOVER_TAKEOVER, &error));
    assert_int_equal(requests(stage), 0);
    assert_true(file_has(stage, "myself,master - 0 0 4 connected 0-5460\n"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STAGE_TEST(a_replica_asks_after_a_delay_and_wins_with_a_quorum),
        STAGE_TEST(a_sibling_with_more_data_goes_first),
        STAGE_TEST(an_attempt_lapses_and_the_next_has_a_new_epoch),
        STAGE_TEST(a_replica_that_is_empty_stale_or_told_not_to_does_not_stand),
        STAGE_TEST(a_winner_leaves_out_the_slots_that_its_primary_gave_away),
        STAGE_TEST(a_voter_votes_once_in_an_epoch_also_across_a_restart),
        STAGE_TEST(a_voter_gives_a_winner_two_timeouts_before_it_votes_for_a_sibling),
        STAGE_TEST(a_voter_refuses_what_is_not_a_current_request_for_a_failed_primary),
        STAGE_TEST(a_winner_has_no_vote_in_the_epoch_that_it_won),
        STAGE_TEST(a_forced_request_needs_no_failure),
        STAGE_TEST(a_plain_failover_waits_for_the_paused_offset_and_a_copy),
        STAGE_TEST(a_primary_pauses_for_its_replica_and_resumes_only_as_a_replica),
        STAGE_TEST(both_sides_give_a_manual_failover_up_after_five_seconds),
        STAGE_TEST(with_a_failed_primary_only_force_and_takeover_are_accepted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
