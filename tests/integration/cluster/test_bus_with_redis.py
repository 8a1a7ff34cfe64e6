"""The cluster bus, with stock Redis at its other end."""

import itertools
import shutil
import signal
import socket

import pytest

from harness.client import OK
from harness.cluster import Cluster, clustered, tag_in
from harness.servers import Holdfast, Redis, StartFailed, wait_until
from harness.tls import secured

BOTH_WAYS = [(Holdfast, Redis), (Redis, Holdfast)]


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def received(node, kind):
    return node.cluster_info().get(f"cluster_stats_messages_{kind}_received", 0)


def eventually(condition):
    return wait_until(condition, interval=0.02)


def write_copied(primary, value):
    """Returns the key, once a replica has it."""
    key = tag_in(primary.line().slots)
    eventually(lambda: primary("SET", key, value) == OK)
    assert primary("WAIT", 1, 0) == 1
    return key


@pytest.mark.parametrize("kind, voter_kind", BOTH_WAYS)
def test_one_kind_finds_the_failure_votes_and_corrects_the_other(cluster, kind, voter_kind):
    primary, *voters, replica = cluster.preset((kind, voter_kind, voter_kind), (kind,))
    cluster.await_copies()
    key = write_copied(primary, "kept")
    primary.kill()
    # The replica is too patient to suspect anyone, so only a FAIL message can make it stand.
    assert replica("CONFIG", "SET", "cluster-node-timeout", 600000) == OK
    for voter in voters:
        assert voter("CONFIG", "SET", "cluster-node-timeout", 1000) == OK
    eventually(lambda: all("fail" in voter.table()[primary.id].flags for voter in voters))
    cluster.configure("cluster-node-timeout", 10000)
    eventually(replica.is_primary)
    cluster.settle()
    assert received(replica, "fail") > 0 and received(replica, "auth-ack") >= 2
    assert cluster("GET", key) == b"kept"

    # With the winner silent, only an UPDATE can tell the old primary.
    cluster.configure("cluster-node-timeout", 600000)
    replica.process.send_signal(signal.SIGSTOP)
    try:
        primary.start()
        eventually(lambda: primary.line().primary == replica.id)
    finally:
        replica.process.send_signal(signal.SIGCONT)
    assert received(primary, "update") > 0


def test_redis_believes_a_primary_that_declares_itself_failed(cluster):
    primary, *_, replica = cluster.preset((Holdfast, Redis, Redis), (Redis,))
    cluster.configure("cluster-node-timeout", 600000)  # so nobody finds the failure alone
    key = write_copied(primary, "kept")
    primary.kill()
    for name in ("wal", "snapshot"):
        shutil.rmtree(primary.directory / name)
    primary.start()
    eventually(lambda: primary.line().primary == replica.id)
    eventually(lambda: replica("GET", key) == b"kept")


def test_each_form_of_manual_failover_goes_to_redis_and_back(make_server):
    # With a short timeout news spreads soon, and no replica stands unless it is told to.
    cluster = Cluster(make_server, cluster_node_timeout=2000, cluster_replica_no_failover="yes")
    nodes = cluster.preset((Holdfast,) * 3, (Redis,) * 3)
    # A voter lets two node timeouts pass between votes about one primary, so each form has a shard.
    forms = ([], ["FORCE"], ["TAKEOVER"])
    for primaries, replicas in ((nodes[:3], nodes[3:]), (nodes[3:], nodes[:3])):
        cluster.await_copies()
        for form, primary, replica in zip(forms, primaries, replicas):
            key = write_copied(primary, replica.id)
            epoch = max(node.cluster_info()["cluster_current_epoch"] for node in nodes)
            eventually(lambda: replica.cluster_info()["cluster_current_epoch"] == epoch)
            assert replica("CLUSTER", "FAILOVER", *form) == OK
            eventually(lambda: primary.line().primary == replica.id)
            assert replica.line().epoch > epoch
            eventually(lambda: replica("GET", key) == replica.id.encode())
            assert received(primary, "mfstart") == (form == [])
            assert (received(replica, "auth-ack") > 0) == (form != ["TAKEOVER"])


def test_nodes_names_and_flags_spread_through_either_kind(cluster):
    nodes = cluster.make_nodes(Holdfast, Redis, Holdfast, Redis, cluster_node_timeout=1000)
    # A name in place of an IP has to be looked up by whoever dials it.
    assert nodes[3]("CONFIG", "SET", "cluster-announce-ip", "localhost") == OK
    for node, other in itertools.pairwise(nodes):
        assert node("CONFIG", "SET", "cluster-announce-hostname", f"n{node.port}.example") == OK
        eventually(lambda: node.meet(other) or node.id in other.table())

    def all_see(holds):
        return all(len(table) == 4 and all(node.id in table and holds(node, table[node.id])
                                           for node in nodes)
                   for table in (viewer.table() for viewer in nodes))

    def address(node):
        if node is nodes[3]:
            return f"localhost:{node.port}@{node.bus_port}"
        return f"{node.endpoint}@{node.bus_port},n{node.port}.example"

    eventually(lambda: all_see(lambda node, line: line.address == address(node)
                               and line.is_connected))
    cluster.configure("cluster-announce-hostname", "")
    cluster.configure("cluster-replica-no-failover", "yes")
    eventually(lambda: all_see(lambda _, line: "," not in line.address
                               and "nofailover" in line.flags))
    # All began in epoch 0, so collisions have been resolved across the kinds.
    eventually(lambda: len({node.line().epoch for node in nodes}) == 4)


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no ::1")
def test_nodes_meet_over_ipv6(cluster):
    ours, theirs = nodes = cluster.make_nodes(Holdfast, Redis, bind=["127.0.0.1", "::1"])
    assert theirs("CLUSTER", "MEET", "0:0::1", ours.port, ours.bus_port) == OK
    addresses = {node.id: f"::1:{node.port}@{node.bus_port}" for node in nodes}
    for viewer in nodes:
        eventually(lambda: {line.id: line.address for line in viewer.table().values()} == addresses)


def test_a_spare_replica_of_either_kind_moves_to_an_orphan(make_server):
    moves = []
    for kind, other in BOTH_WAYS:  # side by side, as each waits five seconds
        cluster = Cluster(make_server, cluster_node_timeout=1000)
        _, orphan, spare, doomed, sibling = cluster.preset((other, other), (kind, Redis, other))
        doomed.kill()
        moves.append((spare, sibling, orphan))
    for spare, sibling, orphan in moves:
        eventually(lambda: orphan.table()[spare.id].primary == orphan.id)
        eventually(lambda: spare.replication()["master_port"] == orphan.port)
        assert sibling.line().primary != orphan.id


def test_the_bus_uses_tls_and_admits_only_its_own_authority(make_server, certificates):
    cluster = Cluster(make_server, **certificates.settings, tls_cluster="yes")
    ours, theirs = cluster.make_nodes(*(secured(kind, certificates) for kind in (Holdfast, Redis)))
    outsiders = [
        *cluster.make_nodes(Holdfast, tls_cluster="no"),
        *cluster.make_nodes(secured(Holdfast, certificates), **certificates.identity("stranger"))]
    for node in (*outsiders, theirs):
        node.meet(ours)
    message = bytes(range(256)) * 8192
    for sender, receiver in ((ours, theirs), (theirs, ours)):
        eventually(lambda: receiver.id in sender.table() and sender.id in receiver.table()
                   and sender.table()[receiver.id].is_connected)
        subscriber = receiver.connect()
        subscriber("SUBSCRIBE", receiver.id)
        assert sender("PUBLISH", receiver.id, message) == 0
        assert subscriber.read()[2] == message
    eventually(lambda: "the TLS handshake has failed" in ours.log())
    assert set(ours.table()) == {ours.id, theirs.id}


@pytest.mark.parametrize("writer_kind, reader_kind", BOTH_WAYS)
def test_nodes_conf_of_one_kind_is_respected_and_read_by_the_other(cluster, make_server,
                                                                   writer_kind, reader_kind):
    writer, other, _ = cluster.preset((writer_kind, Redis), (Redis,))
    assert other("CONFIG", "SET", "cluster-announce-hostname", "other.example") == OK
    assert writer("CLUSTER", "SETSLOT", 1, "MIGRATING", other.id) == OK
    assert writer("CLUSTER", "SETSLOT", 9000, "IMPORTING", other.id) == OK
    assert writer("CLUSTER", "DELSLOTS", 5, 7) == OK
    assert writer("CLUSTER", "BUMPEPOCH").text == "BUMPED 3"
    cluster.configure("cluster-node-timeout", 1000)
    eventually(lambda: writer.table()[other.id].address.endswith(",other.example"))
    assert writer("CLUSTER", "SAVECONFIG") == OK

    path = writer.directory / "nodes.conf"
    reader = make_server(clustered(reader_kind))
    with pytest.raises(StartFailed, match="already used by|another server is using"):
        reader.start(cluster_config_file=path)
    reader.wait_for_exit()

    def picture(node):
        return {line.id: (line.id == writer.id or line.address, line.flags - {"fail?"},
                          line.primary, line.epoch, line.ranges, line.moves)
                for line in node.table().values()}

    written = picture(writer)
    for node in cluster.nodes:
        node.kill()
    shutil.copy(path, reader.directory)
    assert picture(reader.start()) == written
    assert reader.cluster_info()["cluster_current_epoch"] == 3


def test_redis_passes_over_the_doomed_slots_in_our_file(make_server):
    node = make_server(clustered(Redis))
    (node.directory / "nodes.conf").write_text(
        f"{'a' * 40} :0@0 myself,master - 0 0 1 connected 0-9\n"
        "vars currentEpoch 4 lastVoteEpoch 3 doomedSlots 10-12,20\n")
    assert node.start().cluster_info()["cluster_current_epoch"] == 4
