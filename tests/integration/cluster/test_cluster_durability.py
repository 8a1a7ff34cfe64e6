"""Nothing that a node says gets ahead of its log or of nodes.conf."""

import pytest

from harness.client import OK
from harness.cluster import slot_of, tag_in
from harness.disk import checkpoint
from harness.servers import Holdfast, wait_until
from harness.wire import drain, is_error, is_silent

KEY = tag_in(range(8192))
SLOT = slot_of(KEY)
FOREVER = 3_600_000_000


@pytest.fixture
def shards(cluster, disk):
    """Two primaries, of which the first has a disk that can stall."""
    nodes = cluster.preset((Holdfast, Holdfast))
    put_on(disk, nodes[0])
    cluster.settle()
    return nodes


def put_on(disk, node):
    node.stop()
    node.environment = disk.environment
    node.start()


def saved(node):
    return (node.directory / "nodes.conf").read_text()


def take_slot(target, source):
    assert target("CLUSTER", "SETSLOT", SLOT, "IMPORTING", source.id) == OK
    assert target("CLUSTER", "SETSLOT", SLOT, "NODE", target.id) == OK
    wait_until(lambda: SLOT not in source.line().slots)


def test_an_administrative_command_is_answered_only_once_nodes_conf_is_synced(shards, disk):
    source, target = shards
    admin = source.connect()
    with disk.fault("stall-other-sync"):
        admin.send("CLUSTER", "SETSLOT", SLOT, "MIGRATING", target.id)
        disk.wait_until_met("stall-other-sync")
        assert is_silent(admin)
    assert admin.read() == OK
    source.kill()
    assert source.start().line().moves == [f"[{SLOT}->-{target.id}]"]


def test_a_slot_is_given_away_only_once_the_log_is_synced_whatever_the_policy(shards, disk):
    source, target = shards
    assert source("CONFIG", "SET", "appendfsync", "no") == OK
    before = saved(source)
    with disk.fault("stall-log-sync"):
        assert [source("SET", KEY, 1), source("DEL", KEY)] == [OK, 1]
        source.control.send("CLUSTER", "SETSLOT", SLOT, "NODE", target.id)
        disk.wait_until_met("stall-log-sync")
        assert is_silent(source.control) and saved(source) == before
    assert source.control.read() == OK and saved(source) != before


def test_a_replica_announces_its_promotion_only_once_its_log_is_synced(cluster, disk):
    primary, replica = cluster.preset((Holdfast,), (Holdfast,))
    put_on(disk, replica)
    cluster.await_copies()
    assert replica("CONFIG", "SET", "appendfsync", "no") == OK
    with disk.fault("stall-log-sync"):
        assert [primary("SET", KEY, "last"), primary("WAIT", 1, 0)] == [OK, 1]
        replica.control.send("CLUSTER", "FAILOVER", "TAKEOVER")
        disk.wait_until_met("stall-log-sync")
        assert is_silent(replica.control) and "myself,slave" in saved(replica)
        assert primary.is_primary()
    assert replica.control.read() == OK
    wait_until(lambda: not primary.is_primary())


def test_no_client_is_sent_on_for_a_key_whose_deletion_is_not_synced(shards, disk):
    source, target = shards
    deleter, reader = source.connect(), source.connect()
    assert source("MSET", KEY, 1, KEY + "other", 2) == OK
    assert source("CLUSTER", "SETSLOT", SLOT, "MIGRATING", target.id) == OK
    with disk.fault("stall-log-sync"):
        deleter.send("DEL", KEY)
        disk.wait_until_met("stall-log-sync")
        reader.send("GET", KEY)
        assert source("GET", KEY + "other") == b"2" and is_silent(reader)
    assert is_error(reader.read(), f"ASK {SLOT} {target.endpoint}")


def test_a_message_crosses_the_bus_only_once_the_write_before_it_is_synced(shards, disk):
    source, target = shards
    listener, publisher = target.connect(), source.connect()
    listener("SUBSCRIBE", "news")
    with disk.fault("stall-log-sync"):
        publisher.send("SET", KEY, 1)
        publisher.send("PUBLISH", "news", "it is set")
        disk.wait_until_met("stall-log-sync")
        wait_until(lambda: "cmdstat_publish" in source.connect().info("commandstats"))
        assert is_silent(listener)
    assert listener.read() == [b"message", b"news", b"it is set"]
    assert drain(listener) == []


def test_the_keys_of_a_lost_slot_are_deleted_through_the_log(cluster):
    source, target, replica = cluster.preset((Holdfast, Holdfast), (Holdfast,))
    cluster.await_copies()
    kept = tag_in(set(range(8192)) - {SLOT})
    source("MSET", *[word for number in range(5000) for word in (f"{KEY}{number}", number)])
    source("SET", kept, 1)
    take_slot(target, source)
    wait_until(lambda: source("DBSIZE") == replica("DBSIZE") == 1)
    wait_until(lambda: "doomed" not in saved(source))
    source.kill()
    assert source.start()("KEYS", "*") == [kept.encode()]


def test_a_crash_before_those_keys_are_deleted_does_not_bring_them_back(shards):
    source, target = shards
    assert source("MSET", KEY, 1, KEY + "other", 2) == OK
    checkpoint(source.control)
    source.kill()
    source.start(key_load_delay=FOREVER)
    take_slot(target, source)
    assert source("DBSIZE") == 2
    assert source("CLUSTER", "DELSLOTS", SLOT) == OK
    assert is_error(source("CLUSTER", "ADDSLOTS", SLOT), "still being deleted")
    source.kill()
    source.start()
    wait_until(lambda: source("DBSIZE") == 0)
    assert not source.line().moves and SLOT not in source.line().slots


def test_a_replica_that_is_reset_stays_empty(cluster):
    primary, replica = cluster.preset((Holdfast,), (Holdfast,))
    cluster.await_copies()
    primary("FUNCTION", "LOAD", "#!lua name=library\nredis.register_function('f', function() end)")
    assert [primary("SET", KEY, 1), primary("WAIT", 1, 0)] == [OK, 1]
    assert replica("CLUSTER", "RESET", "HARD") == OK
    replica.kill()
    replica.start()
    assert [replica("DBSIZE"), replica("FUNCTION", "LIST")] == [0, []]
    assert replica("ROLE")[0] == b"master"
    assert len(replica.table()) == 1 and replica.id not in replica.table()
