"""Stock `redis-cli --cluster` manages Holdfast nodes, alone and in a mix with Redis, while a client
writes. In the mix each kind replicates the other, and keys move in both directions."""

import pytest

from harness.client import OK
from harness.cluster import Writer, assert_holds_exactly, manage, slot_of, tag_in
from harness.replication import catch_up
from harness.servers import Holdfast, Redis, wait_until


def create(cluster, kinds):
    nodes = cluster.make_nodes(*kinds)
    assert "All 16384 slots covered" in manage("create", *[node.endpoint for node in nodes])
    cluster.settle()
    return nodes


def add(cluster, node, primary=None):
    role = ["--cluster-slave", "--cluster-master-id", primary.id] if primary else []
    manage("add-node", node.endpoint, cluster.nodes[0].endpoint, *role)


def reshard(cluster, source, target, count):
    manage("reshard", source.endpoint, "--cluster-from", source.id, "--cluster-to", target.id,
           "--cluster-slots", count)
    cluster.hurry()


def leave_a_move_open(source, target, data):
    """As a reshard that is interrupted does, with one of three keys moved. `fix` leaves the slot to
    the node that has more."""
    keys = [tag_in(source.line().slots) + name for name in ("moved", "left", "also left")]
    data.update(dict.fromkeys(keys, "open"))
    assert source("MSET", *[word for key in keys for word in (key, "open")]) == OK
    assert target("CLUSTER", "SETSLOT", slot_of(keys[0]), "IMPORTING", source.id) == OK
    assert source("CLUSTER", "SETSLOT", slot_of(keys[0]), "MIGRATING", target.id) == OK
    assert source("MIGRATE", *target.address, keys[0], 0, 60000) == OK


@pytest.mark.parametrize("other", [Holdfast, Redis], ids=["alone", "mixed"])
def test_redis_cli_creates_grows_repairs_and_shrinks_a_cluster(cluster, other):
    cluster.settings["cluster_migration_barrier"] = 9  # so that no replica moves by itself
    first, second, third = create(cluster, (Holdfast, other, Holdfast))
    (newcomer,) = cluster.make_nodes(Holdfast)
    add(cluster, newcomer)
    cluster.hurry()
    replicas = cluster.make_nodes(other, Holdfast)
    for replica, primary in zip(replicas, (first, second)):
        add(cluster, replica, primary)
    cluster.hurry()
    cluster.await_copies()
    primaries = [first, second, third, newcomer]
    edge = {*range(20), *range(5461, 5481)}
    data = {f"key:{number}": number for number in range(100_000)
            if number < 200 or slot_of(f"key:{number}") in edge}
    for key, value in data.items():
        assert cluster("SET", key, value) == OK

    with Writer(first) as writer:
        reshard(cluster, first, second, 10)
        reshard(cluster, second, newcomer, 20)
        assert len(newcomer.line().slots) == 20 and newcomer("DBSIZE") > 50
        leave_a_move_open(second, first, data)
        assert "The following slots are open" in manage("check", first.endpoint, check=False)
        manage("fix", first.endpoint)
        cluster.hurry()
        assert "All nodes agree" in manage("check", first.endpoint)
        manage("rebalance", first.endpoint, "--cluster-weight", f"{newcomer.id}=0",
               "--cluster-threshold", 0.001)
        cluster.hurry()
        assert sorted(len(node.line().slots) for node in primaries) == [0, 5461, 5461, 5462]
        manage("del-node", first.endpoint, newcomer.id)
    assert newcomer.id not in first.table() and len(newcomer.table()) == 1
    assert_holds_exactly(primaries, {**data, **writer.acknowledged})
    for replica, primary in zip(replicas, (first, second)):
        catch_up(replica, primary)
        assert replica("DBSIZE") == primary("DBSIZE") > 0


def test_fix_covers_a_slot_that_has_keys_and_no_owner(cluster):
    first, second = cluster.preset((Holdfast, Holdfast))
    key = tag_in(second.line().slots)
    assert second("SET", key, "kept") == OK
    for node in (second, first):
        assert node("CLUSTER", "DELSLOTS", slot_of(key)) == OK
    assert "Not all 16384 slots are covered" in manage("check", first.endpoint, check=False)
    manage("fix", first.endpoint)
    wait_until(lambda: cluster("GET", key) == b"kept")
