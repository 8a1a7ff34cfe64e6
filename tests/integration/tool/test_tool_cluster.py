"""`restore --into` and `revert` with a cluster as the target."""

import itertools
from contextlib import ExitStack, contextmanager

import pytest

from harness import tool
from harness.client import OK
from harness.cluster import Cluster, slot_of, tag_in
from harness.data import assert_same_data
from harness.relay import Relay
from harness.servers import Holdfast, Redis, reserve_port, wait_until

# Of the first node, which is a Redis, and of the second, which is a Holdfast.
TAGS = [tag_in(range(100)), tag_in(range(6000, 6100))]


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory, certificates):
    """Three primaries with slots and one without. Each has a plain port and one for TLS."""
    folder = tmp_path_factory.mktemp("cluster")
    numbers = itertools.count()
    with ExitStack() as stack:
        def make(kind, **settings):
            tls_port = stack.enter_context(reserve_port()).getsockname()[1]
            node = kind(folder / f"node{next(numbers)}", tls_port=tls_port, **settings)
            stack.callback(node.close)
            return node

        cluster = Cluster(make, tls_cluster="yes", **{
            **certificates.settings, **certificates.identity("client", "tls_client")})
        cluster.form((Redis, Holdfast, Redis))
        cluster.join(Holdfast)
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    for node in shared_cluster.nodes:
        assert (node("FLUSHALL"), node("FUNCTION", "FLUSH")) == (OK, OK)
    return shared_cluster


def served(cluster):
    parts = [tool.served(node) for node in cluster.nodes]
    data = {name: value for part in parts for name, value in part.items() if name[0] == 0}
    assert len(data) == sum(node("DBSIZE") for node in cluster.nodes)
    return data


def migrate(source, target, keys):
    for key in keys:
        assert source("MIGRATE", "127.0.0.1", target.settings["tls_port"], key, 0, 60_000) == OK


@contextmanager
def resharding(cluster, tag, moved):
    """The tag's slot is on its way between the first two nodes, and these keys have arrived."""
    source, target = cluster.nodes[:2] if tag == TAGS[0] else cluster.nodes[1::-1]
    slot = slot_of(tag)
    assert target("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id) == OK
    assert source("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id) == OK
    try:
        migrate(source, target, moved)
        yield
    finally:
        for node in source, target:
            node("FLUSHALL")
            assert node("CLUSTER", "SETSLOT", slot, "STABLE") == OK


def test_a_single_servers_dump_is_spread_over_a_cluster(cluster, server):
    tool.feed(server, [*tool.VARIED, *(("SET", f"key:{n}", n) for n in range(1000)),
                       ("FUNCTION", "LOAD", tool.LIBRARY)])
    restore = ["restore", tool.save(server), "--into", cluster.nodes[3].endpoint]
    message = tool.complaint(*restore)
    assert "nothing was restored" in message and "database 9" in message and "--db 0" in message
    assert served(cluster) == {} and cluster.nodes[0]("FUNCTION", "LIST") == []

    expected = {name: value for name, value in tool.served(server).items() if name[0] == 0}
    assert tool.report(*restore, "--db", 0)["keys"] == len(expected)
    assert_same_data(served(cluster), expected)
    assert [node("FCALL", "seven", 0) for node in cluster.nodes] == [7] * 4
    assert "in 4 cases a library" in tool.complaint(*restore, "--db", 0, status=1)
    assert tool.report(*restore, "--db", 0, "--replace")["keys"] == len(expected)


@pytest.mark.parametrize("tag", TAGS)
def test_keys_find_their_node_in_the_middle_of_a_reshard(cluster, tag):
    for name in "stays", "moved":
        assert cluster("SET", tag + name, "old") == OK
    source = tool.commands(*(("SET", tag + name, "new") for name in ("stays", "moved", "absent")))
    restore = ["restore", "-", "--into", cluster.nodes[2].endpoint]
    with resharding(cluster, tag, [tag + "moved"]):
        report = tool.report(*restore, stdin=source, status=1)
        assert (report["keys"], report["skipped_existing"]) == (1, 2)
        assert tool.report(*restore, "--replace", stdin=source)["keys"] == 3
        assert cluster.owner_of(tag)("DBSIZE") == 1
        assert [cluster("GET", tag + name) for name in ("stays", "moved", "absent")] == [b"new"] * 3


def test_a_slot_that_is_not_served_is_waited_for(cluster):
    node, tag = cluster.nodes[0], TAGS[0]
    assert node("CONFIG", "RESETSTAT") == OK and node("CLUSTER", "DELSLOTS", slot_of(tag)) == OK
    with tool.started("restore", "-", "--into", node.endpoint,
                      stdin=tool.commands(("SET", tag, 1))) as process:
        wait_until(lambda: b"CLUSTERDOWN" in node("INFO", "errorstats"))
        assert node("CLUSTER", "ADDSLOTS", slot_of(tag)) == OK
        assert process.wait() == 0
    assert node("GET", tag) == b"1"


def test_every_node_gets_the_login_and_tls(cluster, certificates):
    for node in cluster.nodes:
        assert node("ACL", "SETUSER", "ann", "on", ">word", "~key:*", "+restore") == OK
        assert node("ACL", "SETUSER", "default", "off") == OK
    try:
        source = tool.commands(*(("SET", f"key:{n}", n) for n in range(50)))
        url = "rediss://ann:word@127.0.0.1:%d" % cluster.nodes[0].settings["tls_port"]
        report = tool.report("restore", "-", "--into", url, *certificates.tool_options(),
                             stdin=source)
    finally:
        for node in cluster.nodes:
            assert node("ACL", "SETUSER", "default", "on") == OK
    assert report["keys"] == len(served(cluster)) == 50


@pytest.mark.parametrize("tag", TAGS)
def test_a_revert_reaches_every_node_in_the_middle_of_a_reshard(cluster, tmp_path, tag):
    """In the slot on the move, a key is on one node, on the other, or on neither."""
    keys = [*(f"key:{n}" for n in range(60)), *(tag + name for name in "abcdef")]
    window = [*(("SET", key, "bad") for key in [*keys, tag + "new"]), ("DEL", tag + "e")]
    source = tmp_path / "source.aof"
    window += [("XADD", tag + "stream", "1-1", "bad", 1)]
    source.write_bytes(tool.commands(*(("SET", key, "good") for key in keys), *window))
    tool.output("restore", source, "--into", cluster.nodes[0].endpoint)
    for key in "key:7", tag + "b", tag + "f":
        assert cluster("SET", key, "later") == OK
    with resharding(cluster, tag, [tag + "a", tag + "b", tag + "new", tag + "stream"]):
        report = tool.report("revert", source, "--since-lsn", len(keys) + 1, "--until-lsn",
                             len(keys) + len(window), "--into", cluster.nodes[3].endpoint, "--yes",
                             status=1)
        assert (report["restored"], report["deleted"], report["left"]) == (len(keys) - 3, 2, 3)
        assert sum(node("DBSIZE") for node in cluster.nodes) == len(keys)
        assert [key for key in keys if cluster("GET", key) != b"good"] == [
            "key:7", tag + "b", tag + "f"]


def test_a_revert_of_another_database_changes_nothing_in_a_cluster(cluster):
    assert cluster("SET", "key", "bad") == OK
    source = tool.commands(("SET", "key", "bad"), ("SELECT", 1), ("SET", "key", "bad"))
    message = tool.complaint("revert", "-", "--since-lsn", 1, "--until-lsn", 2, "--yes", "--into",
                             cluster.nodes[0].endpoint, stdin=source)
    assert "nothing was changed" in message and "only database 0" in message
    assert cluster("GET", "key") == b"bad"


def test_a_key_that_resharding_has_brought_is_not_taken_for_a_new_one(cluster):
    node, tag = cluster.nodes[1], TAGS[0]
    assert cluster("SET", tag + "old", 1) == OK
    first = node.connect().info("persistence")["wal_lsn"] + 1
    with resharding(cluster, tag, [tag + "old"]):
        assert cluster("SET", tag + "new", 1) == OK
        report = tool.report("revert", node.directory, "--since-lsn", first, "--until-lsn",
                             first + 1, "--into", node.endpoint, "--yes", status=1)
        assert [step["conflict"] for step in report["plan"]] == [None, "resharded"]
        assert (cluster("GET", tag + "new"), cluster("GET", tag + "old")) == (None, b"1")


def test_a_key_that_moves_during_the_transaction_is_followed(cluster):
    source, target = cluster.nodes[:2]
    keys = [TAGS[0] + name for name in "ab"]
    log = [("SET", key, value) for value in ("good", "bad") for key in keys]
    tool.feed(source, [("CONFIG", "RESETSTAT"), *log])
    moving = keys[:1]

    def before(command):
        if command[0] == b"EXEC" and moving:
            migrate(source, target, [moving.pop()])

    with resharding(cluster, TAGS[0], []), Relay(source, before) as relay:
        tool.output("revert", "-", "--since-lsn", 3, "--until-lsn", 4, "--yes", "--into",
                    f"127.0.0.1:{relay.port}", stdin=tool.commands(*log))
        assert b"TRYAGAIN" in source("INFO", "errorstats")
        assert [cluster("GET", key) for key in keys] == [b"good"] * 2


def test_a_redirection_without_a_host_means_the_same_one(cluster):
    cluster.configure("cluster-preferred-endpoint-type", "unknown-endpoint")
    try:
        tool.output("restore", "-", "--into", cluster.nodes[0].endpoint,
                    stdin=tool.commands(("SET", TAGS[1], 1)))
    finally:
        cluster.configure("cluster-preferred-endpoint-type", "ip")
    assert cluster.nodes[1]("GET", TAGS[1]) == b"1"
