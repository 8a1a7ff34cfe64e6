"""Failovers: who may take over, and what the data is afterwards."""

import shutil
import subprocess

import pytest

from harness.client import OK, Status
from harness.cluster import Writer, assert_holds_exactly, manage, slot_of, tag_in
from harness.servers import TOOL_PROGRAM, Holdfast, wait_until
from harness.wire import is_error, wait_for_blocked

KEY = tag_in(range(5000))
SHORT_TIMEOUT = 500


@pytest.fixture
def shard(cluster):
    """The first of three primaries, which has KEY, and its replica."""
    cluster.settings["cluster_replica_validity_factor"] = 1000  # however slow the election is
    primary, _, _, replica = cluster.preset((Holdfast,) * 3, (Holdfast,))
    cluster.await_copies()
    assert [primary("SET", KEY, "kept"), primary("WAIT", 1, 0)] == [OK, 1]
    return primary, replica


def await_takeover(cluster, replica):
    wait_until(replica.is_primary, interval=0.02)
    cluster.configure("cluster-node-timeout", 10000)
    wait_until(lambda: replica("GET", KEY) == b"kept", interval=0.02)


def lose_data(node, *names):
    node.kill()
    for name in names:
        path = node.directory / name
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def test_a_manual_failover_loses_no_write_and_needs_no_full_sync(cluster, shard):
    primary, replica = shard
    waiter = primary.connect()
    waiter.send("BLPOP", KEY + "list", 0)
    wait_for_blocked(primary.control)
    with Writer(primary) as writer:
        for successor in (replica, primary):
            assert successor("CLUSTER", "FAILOVER") == OK
            wait_until(successor.is_primary)
            cluster.await_copies()
            writer.await_progress()
    assert is_error(waiter.read(), f"MOVED {slot_of(KEY)} {replica.endpoint}")
    assert_holds_exactly(cluster.nodes[:3], {KEY: "kept", **writer.acknowledged})
    assert [node.control.info("stats")["sync_full"] for node in shard] == [1, 0]


def test_with_synchronous_replicas_a_failover_keeps_each_acknowledged_write(cluster, shard):
    primary, replica = shard
    assert primary("CONFIG", "SET", "min-sync-replicas", 1) == OK
    wait_until(lambda: primary("SET", KEY + "acknowledged", 1) == OK)
    primary.kill()
    cluster.configure("cluster-node-timeout", SHORT_TIMEOUT)
    assert replica("CONFIG", "SET", "min-sync-replicas", 1) == OK
    await_takeover(cluster, replica)
    assert replica("GET", KEY + "acknowledged") == b"1"
    assert is_error(replica("SET", KEY, "alone"), "NOREPLICAS")

    primary.start(min_sync_replicas=1)
    assert is_error(primary("SET", KEY, "stale"), "MOVED")
    wait_until(lambda: replica("SET", KEY, "together") == OK)
    assert [primary("READONLY"), primary("GET", KEY)] == [OK, b"together"]


def test_a_replaced_primary_tells_nobody_of_a_write_that_no_replica_has(cluster, shard, disk):
    primary, replica = shard
    replica.stop()
    replica.environment = disk.environment
    replica.start()
    assert primary("CONFIG", "SET", "min-sync-replicas", 1) == OK
    wait_until(lambda: primary("SET", KEY, "kept") == OK)
    writer, listener = primary.connect(), cluster.nodes[1].connect()
    listener("SUBSCRIBE", "news")
    with disk.fault("stall-log-sync"):
        writer.socket.sendall(f"SET {KEY} doubtful\r\nPUBLISH news doubtful\r\n".encode())
        disk.wait_until_met("stall-log-sync")
        replica.kill()
    assert replica.start(masterauth="wrong")("CLUSTER", "FAILOVER", "TAKEOVER") == OK
    with pytest.raises(ConnectionError):
        writer.read()
    cluster.await_copies()
    assert primary("PUBLISH", "news", "later") == 0
    assert listener.read()[2] == b"later"


def test_a_replica_before_the_end_of_its_first_sync_does_not_take_over(cluster):
    primary, _, _, replica = cluster.preset((Holdfast,) * 3, (Holdfast,))
    lose_data(replica, "wal", "snapshot")
    replica.start(masterauth="wrong", cluster_replica_validity_factor=0)
    cluster.settle()
    assert primary("SET", KEY, "kept") == OK
    assert replica("CLUSTER", "FAILOVER") == OK
    primary.kill()
    cluster.configure("cluster-node-timeout", SHORT_TIMEOUT)
    wait_until(lambda: "fail" in replica.table()[primary.id].flags)
    # An election would begin within a second, in which the replica sends nine pings at most.
    pings = replica.cluster_info()["cluster_stats_messages_ping_sent"] + 10
    wait_until(lambda: replica.cluster_info()["cluster_stats_messages_ping_sent"] > pings)
    assert "cluster_stats_messages_auth-req_sent" not in replica.cluster_info()
    cluster.configure("cluster-node-timeout", 10000)
    assert not replica.is_primary() and primary.start().is_primary()


def test_a_primary_that_has_lost_its_data_gives_way_to_its_replica(cluster, shard):
    primary, replica = shard
    assert replica("CONFIG", "SET", "cluster-replica-no-failover", "yes") == OK
    lose_data(primary, "wal", "snapshot")
    for _ in range(2):  # it must still know after a second crash
        primary.start(cluster_allow_reads_when_down="yes")
        wait_until(lambda: primary.cluster_info()["cluster_stats_messages_received"] > 3)
        assert "its data is gone" in primary.log()
        assert is_error(primary("FLUSHALL"), "DATALOST")
        assert is_error(primary.connect()("PSYNC", "?", -1), "DATALOST")
        primary.kill()
    primary.start()
    assert replica("CONFIG", "SET", "cluster-replica-no-failover", "no") == OK
    await_takeover(cluster, replica)
    cluster.await_copies()
    assert [primary("READONLY"), primary("GET", KEY)] == [OK, b"kept"]


def test_a_new_node_at_the_address_of_a_primary_does_not_wipe_its_replica(cluster, shard):
    primary, replica = shard
    lose_data(primary, "wal", "snapshot", "nodes.conf")
    primary.start()
    assert is_error(primary.connect()("PSYNC", "?", -1), "no slots and no keys")
    cluster.configure("cluster-node-timeout", SHORT_TIMEOUT)
    await_takeover(cluster, replica)
    assert primary.control.info("stats")["sync_full"] == 0


def test_reseed_lets_a_primary_go_on_without_its_data(cluster):
    primary, replica = cluster.preset((Holdfast,), (Holdfast,))
    cluster.await_copies()
    replica.kill()
    lose_data(primary, "wal", "snapshot")
    assert is_error(primary.start()("GET", KEY), "CLUSTERDOWN")
    assert primary("RESEED") == OK
    replica.start()
    cluster.await_copies()
    assert [primary("PING"), primary("SET", KEY, 1)] == [Status("PONG"), OK]


def test_a_synchronous_primary_that_is_back_with_an_older_copy_gives_way(cluster, shard, tmp_path):
    primary, replica = shard
    assert primary("CONFIG", "SET", "min-sync-replicas", 1) == OK
    wait_until(lambda: primary("SET", KEY, "older") == OK)
    subprocess.run([TOOL_PROGRAM, "backup", primary.directory, tmp_path / "copy"], check=True)
    assert primary("SET", KEY, "kept") == OK
    lose_data(primary, "wal", "snapshot")
    shutil.copytree(tmp_path / "copy", primary.directory, dirs_exist_ok=True)
    primary.start(min_sync_replicas=1)
    await_takeover(cluster, replica)


def test_memory_only_nodes_that_all_restart_go_on_empty(cluster):
    cluster.settings.update(appendonly="no", save="")
    nodes = cluster.preset((Holdfast,), (Holdfast,))
    cluster.await_copies()
    assert "The replicas are empty too" in nodes[0].log() and cluster("SET", KEY, 1) == OK


def test_a_promoted_replica_shows_the_import_that_its_primary_had_begun(cluster, shard):
    primary, replica = shard
    source = cluster.nodes[1]
    key = tag_in(source.line().slots)
    assert primary("CLUSTER", "SETSLOT", slot_of(key), "IMPORTING", source.id) == OK
    assert [primary("ASKING"), primary("SET", key, "only copy")] == [OK, OK]
    assert replica("CLUSTER", "FAILOVER") == OK
    wait_until(lambda: replica.line().moves == [f"[{slot_of(key)}-<-{source.id}]"])


def test_a_demotion_takes_effect_only_once_a_running_script_has_ended(cluster, shard):
    primary, replica = shard
    assert primary("CONFIG", "SET", "busy-reply-threshold", 1) == OK
    runner = primary.connect()
    runner.send("EVAL", "while true do end", 0)
    wait_until(lambda: is_error(primary("PING"), "BUSY"))
    assert replica("CLUSTER", "FAILOVER", "TAKEOVER") == OK
    wait_until(lambda: "myself,slave" in (primary.directory / "nodes.conf").read_text())
    assert "This server is a replica" not in primary.log()
    assert primary("SCRIPT", "KILL") == OK and is_error(runner.read(), "killed")
    assert is_error(primary("FLUSHALL"), "READONLY")
    cluster.await_copies()


def test_a_replica_takes_no_copy_from_a_stranger_at_its_primarys_address(cluster, shard):
    primary, replica = shard
    lose_data(primary, "wal", "snapshot")
    primary.start(cluster_enabled="no")
    wait_until(lambda: "has to wait until it has shown" in replica.log())
    primary.kill()
    cluster.configure("cluster-node-timeout", SHORT_TIMEOUT)
    await_takeover(cluster, replica)


def test_the_target_of_a_move_goes_on_serving_when_the_source_fails_over(cluster, shard):
    (primary, replica), target = shard, cluster.nodes[1]
    assert target("CLUSTER", "SETSLOT", slot_of(KEY), "IMPORTING", primary.id) == OK
    assert primary("CLUSTER", "SETSLOT", slot_of(KEY), "MIGRATING", target.id) == OK
    assert primary("MIGRATE", *target.address, KEY, 0, 60_000) == OK
    assert replica("CLUSTER", "FAILOVER") == OK
    wait_until(replica.is_primary)
    cluster.settle()
    assert target.line().moves == [f"[{slot_of(KEY)}-<-{replica.id}]"]
    assert replica("CLUSTER", "SETSLOT", slot_of(KEY), "MIGRATING", target.id) == OK
    assert cluster("GET", KEY) == b"kept"


def test_synchronous_nodes_can_be_removed_and_added(cluster, shard):
    primary, replica = shard
    cluster.configure("min-sync-replicas", 1)
    manage("del-node", primary.endpoint, replica.id)
    assert (replica("DBSIZE"), replica("FUNCTION", "LIST")) == (0, [])
    (new,) = cluster.make_nodes(Holdfast, min_sync_replicas=1)
    manage("add-node", new.endpoint, primary.endpoint)
    wait_until(lambda: new("CLUSTER", "SETSLOT", slot_of(KEY), "IMPORTING", primary.id) == OK)
    wait_until(lambda: new.cluster_info()["cluster_state"] == "ok")
    assert new("ASKING") == OK and is_error(new("SET", KEY, "alone"), "NOREPLICAS")


def test_a_reset_makes_a_primary_that_has_lost_its_data_usable(shard):
    primary, replica = shard
    replica.kill()
    lose_data(primary, "wal", "snapshot")
    primary.start()
    assert is_error(primary("PING"), "DATALOST")
    assert [primary("CLUSTER", "RESET", "HARD"), primary("PING")] == [OK, Status("PONG")]
