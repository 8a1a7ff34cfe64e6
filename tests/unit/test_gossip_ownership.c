// Epochs, claims to slots, and the operator's changes to them.
#include "net/gossip/state.h"
#include "tests/unit/gossip_play.h"

static uint64_t my_epoch(const struct stage *stage) {
    return gossip_myself(stage->gossip)->config_epoch;
}

static void send_update(struct stage *stage, char subject, uint64_t epoch, unsigned first_slot,
                        unsigned last_slot) {
    memcpy(next_of(stage, 'c')->subject, stage_id(subject).data, NODE_ID_LENGTH);
    stage_claim(&next_of(stage, 'c')->subject_claim, epoch, first_slot, last_slot);
    stage_say(stage, 'c', MESSAGE_UPDATE);
}

static void a_greater_epoch_wins_and_a_smaller_one_is_corrected(void **state) {
    struct stage *stage = running(state, 'a');
    claim(stage, 'b', 2, 5461, 11000);
    assert_int_equal(owner_of(stage, 11000), 'c');
    const struct message *update = stage_last(stage, 'b', MESSAGE_UPDATE);
    assert_string_equal(update->subject, stage_id('c').data);
    assert_memory_equal(&update->subject_claim, &next_of(stage, 'c')->claim, sizeof(struct claim));
    claim(stage, 'b', 3, 5461, 11000);
    assert_int_equal(owner_of(stage, 11000), 'c');
    claim(stage, 'b', 4, 5461, 11000);
    assert_int_equal(owner_of(stage, 11000), 'b');
    assert_int_equal(heard(stage, 'b', MESSAGE_UPDATE), 1);
}

static void a_slot_stays_with_an_owner_that_is_silent_on_it_until_another_claims(void **state) {
    struct stage *stage = running(state, 'a');
    claim(stage, 'c', 3, 10924, 16383);
    assert_int_equal(owner_of(stage, 10923), 'c');
    claim(stage, 'b', 2, 5461, 10923);
    assert_int_equal(owner_of(stage, 10923), 'b');
}

static void an_epoch_is_not_learnt_without_its_slots(void **state) {
    struct stage *stage = running(state, 'a');
    next_of(stage, 'b')->claim.epoch = 9;
    say_in_epoch(stage, 'b', MESSAGE_PUBLISH, 9);
    assert_int_equal(stage->gossip->current_epoch, 9);
    assert_int_equal(stage_node(stage, 'b')->config_epoch, 2);
}

static void of_two_primaries_in_one_epoch_the_smaller_id_bumps(void **state) {
    struct stage *stage = running(state, 'b');
    claim(stage, 'a', 2, 0, 5460);
    assert_int_equal(my_epoch(stage), 2);
    claim(stage, 'c', 2, 10923, 16383); // an old message: c is known in epoch 3
    assert_int_equal(my_epoch(stage), 2);

    stage = running(state, 'a');
    assert_true(gossip_bump_epoch(stage->gossip));
    assert_false(gossip_bump_epoch(stage->gossip));
    claim(stage, 'b', 4, 5461, 10922);
    assert_int_equal(my_epoch(stage), 5);
}

static void the_greatest_epoch_does_not_wrap(void **state) {
    struct stage *stage = running(state, 'a');
    say_in_epoch(stage, 'b', MESSAGE_PING, UINT64_MAX);
    gossip_bump_epoch(stage->gossip);
    assert_true(my_epoch(stage) == UINT64_MAX);
}

static void lost_slots_are_doomed_across_a_restart_until_they_are_emptied(void **state) {
    struct stage *stage = running(state, 'a');
    claim(stage, 'b', 4, 5459, 10922);
    assert_story(stage, "L");
    assert_int_equal(slot_set_next(&stage->lost, 0), 5459);
    assert_int_equal(slot_set_next_gap(&stage->lost, 5459), 5461);
    assert_accepted(stage_restart(stage, &error));
    assert_memory_equal(gossip_doomed_slots(stage->gossip), &stage->lost, sizeof stage->lost);
    gossip_note_emptied(stage->gossip, 5459);
    gossip_save(stage->gossip);
    assert_true(file_has(stage, " doomedSlots 5460\n"));
}

static void a_shard_that_loses_its_last_slot_follows_the_winner(void **state) {
    for (const char *myself = "ad"; *myself != '\0'; myself++) {
        struct stage *stage = running(state, *myself);
        claim(stage, 'b', 4, 0, 10922);
        assert_story(stage, "F");
        assert_string_equal(stage->followed.ip, "10.0.0.2");
    }
}

static void without_replica_migration_it_follows_only_a_successor(void **state) {
    struct stage *stage = running(state, 'a');
    stage->settings.allow_replica_migration = false;
    configure(stage);
    claim(stage, 'b', 4, 0, 10922);
    assert_story(stage, "L");

    stage = running(state, 'a');
    stage->settings.allow_replica_migration = false;
    configure(stage);
    claim(stage, 'd', 4, 0, 5460);
    assert_story(stage, "F");
}

static void an_update_counts_only_if_it_is_news_about_another(void **state) {
    struct stage *stage = running(state, 'a');
    send_update(stage, 'b', 2, 0, 10922);
    send_update(stage, 'a', 9, 0, 16383);
    send_update(stage, 'g', 9, 0, 16383);
    assert_true(owner_of(stage, 0) == 'a' && owner_of(stage, 16383) == 'c');
    send_update(stage, 'e', 4, 0, 5460);
    assert_true(has_flag(stage, 'e', NODE_PRIMARY) && owner_of(stage, 0) == 'e');
    assert_string_equal(stage->followed.ip, "10.0.0.5");
}

static void a_primary_that_turns_replica_loses_its_slots_and_its_replicas(void **state) {
    struct stage *stage = running(state, 'f');
    replicate(stage, 'b', 'c');
    assert_int_equal(owner_of(stage, 6000), '-');
    assert_string_equal(stage->followed.ip, "10.0.0.3");
}

static void slots_pass_at_once_if_the_old_primary_is_heard_first(void **state) {
    struct stage *stage = running(state, 'c');
    next_of(stage, 'f')->claim.epoch = 4;
    replicate(stage, 'b', 'f');
    assert_int_equal(owner_of(stage, 6000), 'f');
    assert_true(gossip_is_up(stage->gossip));
}

static void a_heartbeat_from_before_a_promotion_does_not_undo_it(void **state) {
    struct stage *stage = running(state, 'e');
    claim(stage, 'd', 4, 0, 5460);
    replicate(stage, 'd', 'a');
    assert_int_equal(owner_of(stage, 0), 'd');
    assert_story(stage, "F");
}

static void an_importing_slot_is_left_alone(void **state) {
    struct stage *stage = running(state, 'a');
    assert_accepted(gossip_set_slot_importing(stage->gossip, 10922, stage_id('b'), &error));
    claim(stage, 'c', 4, 10921, 16383);
    assert_true(owner_of(stage, 10921) == 'c' && owner_of(stage, 10922) == 'b');
}

static void import_from_b(struct stage *stage, unsigned slot) {
    assert_accepted(gossip_set_slot_importing(stage->gossip, slot, stage_id('b'), &error));
    assert_accepted(gossip_set_slot_owner(stage->gossip, slot, stage_id('a'), true, &error));
}

static void the_end_of_an_import_bumps_once_and_tells_everyone(void **state) {
    struct stage *stage = running(state, 'a');
    import_from_b(stage, 5461);
    import_from_b(stage, 5462);
    assert_null(gossip_importing_from(stage->gossip, 5462));
    assert_int_equal(stage_last(stage, 'f', MESSAGE_PONG)->claim.epoch, 4);
    assert_true(slot_set_has(&stage_last(stage, 'f', MESSAGE_PONG)->claim.slots, 5462));
}

static void a_fresh_import_is_defended_against_its_old_shard_only(void **state) {
    for (const char *claimant = "bf"; *claimant != '\0'; claimant++) {
        struct stage *stage = running(state, 'a');
        import_from_b(stage, 5461);
        claim(stage, *claimant, 5, 5461, 10922);
        assert_true(owner_of(stage, 5461) == 'a' && my_epoch(stage) == 6);
        claim(stage, 'd', 7, 0, 5461);
        assert_story(stage, "F");
    }
}

static void a_slot_that_is_moved_back_is_not_defended(void **state) {
    struct stage *stage = running(state, 'a');
    import_from_b(stage, 5461);
    assert_accepted(gossip_set_slot_migrating(stage->gossip, 5461, stage_id('b'), &error));
    claim(stage, 'b', 5, 5461, 10922);
    assert_int_equal(owner_of(stage, 5461), 'b');
    assert_null(gossip_migrating_to(stage->gossip, 5461));
}

static void a_source_that_gives_away_its_last_slot_follows_the_target(void **state) {
    struct stage *stage = running(state, 'a');
    claim(stage, 'b', 4, 1, 10922);
    assert_accepted(gossip_set_slot_owner(stage->gossip, 0, stage_id('c'), false, &error));
    assert_story(stage, "LF");
    assert_false(file_has(stage, "doomedSlots"));
}

static void a_new_slot_and_a_bump_wait_for_the_next_ping(void **state) {
    struct stage *stage = running(state, 'a');
    struct slot_set slots = {0};
    size_t pongs = stage_puppet(stage, 'd')->heard[MESSAGE_PONG];
    slot_set_add(&slots, 6000);
    gossip_delete_slots(stage->gossip, &slots);
    gossip_add_slots(stage->gossip, &slots);
    assert_true(gossip_bump_epoch(stage->gossip));
    assert_int_equal(stage_puppet(stage, 'd')->heard[MESSAGE_PONG], pongs);
}

static void keys_at_the_start_claim_free_slots_and_mark_foreign_ones(void **state) {
    struct stage *stage = starting(state, 'a');
    struct slot_set slots = {0};
    slot_set_add(&slots, 6000);
    gossip_delete_slots(stage->gossip, &slots);
    slot_set_add(&slots, 1);
    slot_set_add(&slots, 6001);
    gossip_account_for_keys(stage->gossip, &slots);
    assert_true(file_has(stage, " 0-5460 6000 [6001-<-bbbb"));
}

static void refusals_about_slots_have_the_words_of_redis(void **state) {
    struct stage *stage = running(state, 'a');
    struct gossip *gossip = stage->gossip;
    struct slot_set slots = {0};
    size_t saves = stage->save_count;
    assert_refused(gossip_choose_slot(gossip, &slots, 1, true, &error), "Slot 1 is already busy");
    assert_accepted(gossip_choose_slot(gossip, &slots, 1, false, &error));
    assert_refused(gossip_choose_slot(gossip, &slots, 1, false, &error),
                   "Slot 1 specified multiple times");
    assert_refused(gossip_flush_slots(gossip, true, &error),
                   "DB must be empty to perform CLUSTER FLUSHSLOTS.");
    assert_refused(gossip_set_slot_migrating(gossip, 6000, stage_id('b'), &error),
                   "I'm not the owner of hash slot 6000");
    assert_refused(gossip_set_slot_importing(gossip, 1, stage_id('b'), &error),
                   "I'm already the owner of hash slot 1");
    assert_refused(gossip_set_slot_migrating(gossip, 1, SLICE("x"), &error),
                   "I don't know about node x");
    assert_refused(gossip_set_slot_owner(gossip, 1, SLICE("x"), false, &error), "Unknown node x");
    assert_refused(gossip_set_slot_owner(gossip, 1, stage_id('f'), false, &error),
                   "Target node is not a master");
    assert_refused(gossip_set_slot_owner(gossip, 1, stage_id('b'), true, &error),
                   "Can't assign hashslot 1 to a different node while I still hold keys for this "
                   "hash slot.");
    assert_int_equal(stage->save_count, saves);
    assert_refused(gossip_set_slot_stable(running(state, 'd')->gossip, 1, &error),
                   "Please use SETSLOT only with masters.");
}

static void refusals_about_nodes_have_the_words_of_redis(void **state) {
    struct gossip *gossip = running(state, 'a')->gossip;
    assert_refused(gossip_replicate(gossip, stage_id('b'), false, &error),
                   "To set a master the node must be empty and without assigned slots.");
    assert_refused(gossip_failover(gossip, FAILOVER_FORCED, &error),
                   "You should send CLUSTER FAILOVER to a replica");
    gossip = running(state, 'd')->gossip;
    assert_refused(gossip_replicate(gossip, stage_id('d'), false, &error),
                   "Can't replicate myself");
    assert_refused(gossip_replicate(gossip, stage_id('f'), false, &error),
                   "I can only replicate a master, not a replica.");
    assert_refused(gossip_forget(gossip, stage_id('a'), &error), "Can't forget my master!");
    assert_refused(gossip_forget(gossip, stage_id('d'), &error),
                   "I tried hard but I can't forget myself...");
    assert_refused(gossip_set_config_epoch(gossip, 1, &error),
                   "The user can assign a config epoch only when the node does not know any other "
                   "node.");
    gossip = starting(state, 'g')->gossip;
    assert_accepted(gossip_set_config_epoch(gossip, 7, &error));
    assert_refused(gossip_set_config_epoch(gossip, 8, &error),
                   "Node config epoch is already non-zero");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STAGE_TEST(a_greater_epoch_wins_and_a_smaller_one_is_corrected),
        STAGE_TEST(a_slot_stays_with_an_owner_that_is_silent_on_it_until_another_claims),
        STAGE_TEST(an_epoch_is_not_learnt_without_its_slots),
        STAGE_TEST(of_two_primaries_in_one_epoch_the_smaller_id_bumps),
        STAGE_TEST(the_greatest_epoch_does_not_wrap),
        STAGE_TEST(lost_slots_are_doomed_across_a_restart_until_they_are_emptied),
        STAGE_TEST(a_shard_that_loses_its_last_slot_follows_the_winner),
        STAGE_TEST(without_replica_migration_it_follows_only_a_successor),
        STAGE_TEST(an_update_counts_only_if_it_is_news_about_another),
        STAGE_TEST(a_primary_that_turns_replica_loses_its_slots_and_its_replicas),
        STAGE_TEST(slots_pass_at_once_if_the_old_primary_is_heard_first),
        STAGE_TEST(a_heartbeat_from_before_a_promotion_does_not_undo_it),
        STAGE_TEST(an_importing_slot_is_left_alone),
        STAGE_TEST(the_end_of_an_import_bumps_once_and_tells_everyone),
        STAGE_TEST(a_fresh_import_is_defended_against_its_old_shard_only),
        STAGE_TEST(a_slot_that_is_moved_back_is_not_defended),
        STAGE_TEST(a_source_that_gives_away_its_last_slot_follows_the_target),
        STAGE_TEST(a_new_slot_and_a_bump_wait_for_the_next_ping),
        STAGE_TEST(keys_at_the_start_claim_free_slots_and_mark_foreign_ones),
        STAGE_TEST(refusals_about_slots_have_the_words_of_redis),
        STAGE_TEST(refusals_about_nodes_have_the_words_of_redis),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
