// Meeting, forgetting, addresses, and published messages.
#include "tests/unit/gossip_play.h"

static void meet_ends_with_the_real_id(void **state) {
    struct stage *stage = running(state, 'a');
    assert_true(gossip_meet(stage->gossip, SLICE("10.0.0.7"), 7000, 17000));
    assert_true(gossip_meet(stage->gossip, SLICE("10.0.0.7"), 7000, 17000));
    assert_int_equal(gossip_node_count(stage->gossip), STAGE_MEMBERS + 1);
    stage_wait(stage, STAGE_TIMEOUT);
    assert_int_equal(heard(stage, 'g', MESSAGE_MEET), 1);
    assert_int_equal(stage_node(stage, 'g')->flags, NODE_PRIMARY);
    assert_true(file_has(stage, "gggg 10.0.0.7:7000@17000 master"));
}

static void meet_takes_only_an_ip_and_ports(void **state) {
    struct gossip *gossip = running(state, 'a')->gossip;
    assert_false(gossip_meet(gossip, SLICE("localhost"), 7000, 17000));
    assert_false(gossip_meet(gossip, SLICE("10.0.0.7\0"), 7000, 17000));
    assert_false(gossip_meet(gossip, SLICE("10.0.0.7"), 0, 17000));
    assert_false(gossip_meet(gossip, SLICE("10.0.0.7"), 60000, 70000));
    assert_int_equal(gossip_node_count(gossip), STAGE_MEMBERS);
}

static void a_handshake_ends_if_it_finds_nobody_or_a_known_node(void **state) {
    struct stage *stage = running(state, 'a');
    gossip_meet(stage->gossip, SLICE("10.0.0.1"), 7000, 17000);
    gossip_meet(stage->gossip, SLICE("10.0.0.2"), 7000, 17000);
    gossip_meet(stage->gossip, SLICE("10.9.9.9"), 7000, 17000);
    stage_wait(stage, STAGE_TIMEOUT);
    assert_int_equal(gossip_node_count(stage->gossip), STAGE_MEMBERS + 1);
    stage_wait(stage, 100);
    assert_int_equal(gossip_node_count(stage->gossip), STAGE_MEMBERS);
}

static void a_stranger_gets_a_pong_and_changes_nothing(void **state) {
    struct stage *stage = running(state, 'a');
    size_t saves = stage->save_count;
    claim(stage, 'g', 99, 0, 16383);
    stage_spread(stage, 'g', 'h', NODE_PRIMARY);
    memcpy(next_of(stage, 'g')->subject, stage_id('b').data, NODE_ID_LENGTH);
    for (int type = MESSAGE_FAIL; type < MESSAGE_TYPES; type++) {
        stage_say(stage, 'g', (enum message_type)type);
    }
    assert_int_equal(heard(stage, 'g', MESSAGE_PONG), 2);
    assert_int_equal(stage->save_count, saves);
    assert_story(stage, "");
}

static void a_strangers_meet_starts_a_handshake_back_and_tells_our_ip(void **state) {
    struct stage *stage = starting(state, 'g');
    stage_say(stage, 'h', MESSAGE_MEET);
    assert_string_equal(gossip_myself(stage->gossip)->address.ip, "10.0.0.100");
    stage_wait(stage, 100);
    assert_int_equal(heard(stage, 'h', MESSAGE_MEET), 0);
    assert_string_equal(stage_node(stage, 'h')->address.ip, "10.0.0.8");
}

static void an_announced_ip_and_name_are_sent_and_not_overruled(void **state) {
    struct stage *stage = running(state, 'a');
    memcpy(stage->settings.announced.ip, "1.2.3.4", sizeof "1.2.3.4");
    memcpy(stage->settings.hostname, "a.example", sizeof "a.example");
    configure(stage);
    stage_say(stage, 'h', MESSAGE_MEET);
    assert_true(file_has(stage, " 1.2.3.4:7000@17000,a.example myself"));
    assert_string_equal(stage_last(stage, 'h', MESSAGE_PONG)->address.ip, "1.2.3.4");
    assert_string_equal(stage_last(stage, 'h', MESSAGE_PONG)->hostname, "a.example");
}

static void a_rumor_adds_a_node_unless_it_is_addressless_or_banned(void **state) {
    struct stage *stage = running(state, 'a');
    stage_spread(stage, 'b', 'g', NODE_PRIMARY | NODE_NO_ADDRESS);
    assert_null(stage_node(stage, 'g'));
    stage_spread(stage, 'b', 'g', NODE_PRIMARY | NODE_MYSELF | NODE_HANDSHAKE);
    assert_int_equal(stage_node(stage, 'g')->flags, NODE_PRIMARY);

    assert_accepted(gossip_forget(stage->gossip, stage_id('g'), &error));
    stage_wait(stage, 59900);
    stage_spread(stage, 'b', 'g', NODE_PRIMARY);
    assert_null(stage_node(stage, 'g'));
    stage_wait(stage, 100);
    stage_spread(stage, 'b', 'g', NODE_PRIMARY);
    assert_non_null(stage_node(stage, 'g'));
}

static void a_ping_from_a_new_address_moves_the_primary(void **state) {
    struct stage *stage = running(state, 'd');
    memcpy(next_of(stage, 'a')->address.ip, "10.0.0.8", sizeof "10.0.0.8");
    stage_say(stage, 'a', MESSAGE_PING);
    assert_story(stage, "F");
    assert_string_equal(stage->followed.ip, "10.0.0.8");
    assert_null(stage_node(stage, 'a')->dialed);
}

static void a_rumor_moves_only_a_node_that_we_cannot_reach(void **state) {
    struct stage *stage = running(state, 'a');
    memcpy(next_of(stage, 'f')->address.ip, "10.9.9.9", sizeof "10.9.9.9");
    stage_say(stage, 'f', MESSAGE_PING);
    stage_spread(stage, 'b', 'f', NODE_REPLICA);
    assert_string_equal(stage_node(stage, 'f')->address.ip, "10.9.9.9");
    stage_wait(stage, 2 * STAGE_TIMEOUT);
    stage_spread(stage, 'b', 'f', NODE_REPLICA);
    assert_string_equal(stage_node(stage, 'f')->address.ip, "10.0.0.6");
}

static void a_primary_whose_address_has_another_id_is_left_and_suspected(void **state) {
    struct stage *stage = running(state, 'd');
    memcpy(next_of(stage, 'a')->sender, stage_id('g').data, NODE_ID_LENGTH);
    stage_wait(stage, 2 * STAGE_TIMEOUT);
    assert_true(has_flag(stage, 'a', NODE_NO_ADDRESS) && has_flag(stage, 'a', NODE_SUSPECTED));
    assert_story(stage, "F");
    assert_string_equal(stage->followed.ip, "");
    assert_null(stage_node(stage, 'g'));
}

static void a_message_goes_to_all_and_a_shard_message_to_the_shard(void **state) {
    struct stage *stage = running(state, 'd');
    gossip_publish(stage->gossip, SLICE("all"), SLICE("1"), false);
    gossip_publish(stage->gossip, SLICE("shard"), SLICE("2"), true);
    for (const char *letter = "abcef"; *letter != '\0'; letter++) {
        assert_int_equal(heard(stage, *letter, MESSAGE_PUBLISH), 1);
        assert_int_equal(heard(stage, *letter, MESSAGE_SHARD_PUBLISH), strchr("ae", *letter) != 0);
    }
    assert_slice_equal(stage_last(stage, 'e', MESSAGE_SHARD_PUBLISH)->channel, SLICE("shard"));

    next_of(stage, 'a')->channel = SLICE("news");
    next_of(stage, 'a')->payload = SLICE("\0;");
    stage_say(stage, 'a', MESSAGE_PUBLISH);
    stage_say(stage, 'a', MESSAGE_SHARD_PUBLISH);
    assert_story(stage, "MS");
    assert_slice_equal(buffer_slice(&stage->published), SLICE("news=\0;news=\0;"));
}

static void a_reset_empties_a_replica_and_a_hard_one_renews_its_id(void **state) {
    struct stage *stage = running(state, 'd');
    assert_accepted(gossip_reset(stage->gossip, false, true, &error));
    assert_story(stage, "PE");
    assert_int_equal(gossip_node_count(stage->gossip), 1);
    assert_true(has_flag(stage, 'd', NODE_PRIMARY) && file_has(stage, "currentEpoch 3"));
    assert_refused(gossip_reset(stage->gossip, true, true, &error),
                   "CLUSTER RESET can't be called with master nodes containing keys");
    assert_accepted(gossip_reset(stage->gossip, true, false, &error));
    assert_null(stage_node(stage, 'd'));
    assert_true(file_has(stage, "currentEpoch 0"));
}

static void forgetting_a_node_takes_its_slots_moves_and_replicas(void **state) {
    struct stage *stage = running(state, 'a');
    assert_accepted(gossip_set_slot_migrating(stage->gossip, 1, stage_id('b'), &error));
    assert_accepted(gossip_forget(stage->gossip, stage_id('b'), &error));
    assert_int_equal(owner_of(stage, 6000), '-');
    assert_null(gossip_migrating_to(stage->gossip, 1));
    assert_null(stage_node(stage, 'f')->primary);
    assert_false(gossip_is_up(stage->gossip));
    stage_check(stage);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STAGE_TEST(meet_ends_with_the_real_id),
        STAGE_TEST(meet_takes_only_an_ip_and_ports),
        STAGE_TEST(a_handshake_ends_if_it_finds_nobody_or_a_known_node),
        STAGE_TEST(a_stranger_gets_a_pong_and_changes_nothing),
        STAGE_TEST(a_strangers_meet_starts_a_handshake_back_and_tells_our_ip),
        STAGE_TEST(an_announced_ip_and_name_are_sent_and_not_overruled),
        STAGE_TEST(a_rumor_adds_a_node_unless_it_is_addressless_or_banned),
        STAGE_TEST(a_ping_from_a_new_address_moves_the_primary),
        STAGE_TEST(a_rumor_moves_only_a_node_that_we_cannot_reach),
        STAGE_TEST(a_primary_whose_address_has_another_id_is_left_and_suspected),
        STAGE_TEST(a_message_goes_to_all_and_a_shard_message_to_the_shard),
        STAGE_TEST(a_reset_empties_a_replica_and_a_hard_one_renews_its_id),
        STAGE_TEST(forgetting_a_node_takes_its_slots_moves_and_replicas),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
