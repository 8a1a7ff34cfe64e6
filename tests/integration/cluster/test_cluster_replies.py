"""A cluster of Holdfast nodes and one of stock nodes get the same commands, and must answer alike.
Each has two primaries and a replica of the first, and both have the same ids."""

import itertools
import re
from contextlib import ExitStack, contextmanager

import pytest

from harness.client import OK, QUEUED, Aggregate, Error, Scalar, Status, items_of
from harness.cluster import Cluster, slot_of, tag_in
from harness.data import unordered
from harness.servers import Holdfast, Redis, wait_until
from harness.wire import as_dict, as_text, client_lines, drain, is_error, wait_for_blocked

FIRST, SECOND, REPLICA = range(3)
IDS = ["a" * 40, "b" * 40, "c" * 40]
HERE, THERE = tag_in(range(8192)), tag_in(range(8192, 16384))
ALSO_HERE = tag_in(set(range(8192)) - {slot_of(HERE)})
SLOT = slot_of(HERE)
DOWN = Error("CLUSTERDOWN The cluster is down")


def replace_ports(reply, names):
    if isinstance(reply, list):
        return [replace_ports(item, names) for item in reply]
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, replace_ports(reply.items, names))
    if isinstance(reply, (Error, Scalar)):
        text = replace_ports(reply.text, names)
        return Error(text) if isinstance(reply, Error) else Scalar(reply.kind, text)
    if isinstance(reply, bytes):
        return replace_ports(reply.decode("latin-1"), names).encode("latin-1")
    if isinstance(reply, str):
        return re.sub(r"(?<=[:@])\d+\b", lambda port: names.get(int(port[0]), port[0]), reply)
    return names.get(reply, reply) if isinstance(reply, int) else reply


class Twin:
    """A connection to the same node of each cluster. Calling it compares the replies, in which a
    port is replaced by the node's number."""

    def __init__(self, clusters, index, protocol):
        self.clients = [cluster.nodes[index].connect(protocol) for cluster in clusters]
        self.names = [{port: f"{kind}{number}" for number, node in enumerate(cluster.nodes)
                       for kind, port in [("port", node.port), ("bus", node.bus_port)]}
                      for cluster in clusters]

    def send(self, *command):
        for client in self.clients:
            client.send(*command)

    def read(self, view=lambda reply: reply, command=None):
        ours, theirs = (replace_ports(client.read(), names)
                        for client, names in zip(self.clients, self.names))
        if isinstance(ours, Error) or isinstance(theirs, Error):
            assert ours == theirs, command
        else:
            assert view(ours) == view(theirs), command
        return ours

    def __call__(self, *command, view=lambda reply: reply):
        self.send(*command)
        return self.read(view, command)

    def block(self, observer, *command):
        self.send(*command)
        for client in observer.clients:
            wait_for_blocked(client)


class Twins:
    def __init__(self, clusters):
        self.clusters = clusters

    def connect(self, index, protocol=2):
        return Twin(self.clusters, index, protocol)

    def settle(self):
        for cluster in self.clusters:
            cluster.settle()

    @contextmanager
    def configured(self, index, name, value):
        node = self.connect(index)
        before = node("CONFIG", "GET", name)[1]
        assert node("CONFIG", "SET", name, value) == OK
        try:
            yield
        finally:
            assert node("CONFIG", "SET", name, before) == OK

    def await_state(self, index, state):
        for cluster in self.clusters:
            wait_until(lambda: cluster.nodes[index].cluster_info()["cluster_state"] == state)

    @contextmanager
    def down(self):
        """For the first node, which forgets a slot of its own."""
        assert self.connect(FIRST)("CLUSTER", "DELSLOTS", 0) == OK
        self.await_state(FIRST, "fail")
        try:
            yield
        finally:
            assert self.connect(FIRST)("CLUSTER", "ADDSLOTS", 0) == OK
            self.settle()

    @contextmanager
    def moving(self):
        source, target = self.connect(FIRST), self.connect(SECOND)
        assert target("CLUSTER", "SETSLOT", SLOT, "IMPORTING", IDS[FIRST]) == OK
        assert source("CLUSTER", "SETSLOT", SLOT, "MIGRATING", IDS[SECOND]) == OK
        try:
            yield source, target
        finally:
            for node in (source, target):
                assert node("CLUSTER", "SETSLOT", SLOT, "STABLE") == OK


@pytest.fixture(scope="module")
def both_clusters(tmp_path_factory):
    with ExitStack() as stack:
        def make_server(kind, **settings):
            server = kind(tmp_path_factory.mktemp("node") / "data", **settings)
            stack.callback(server.close)
            return server

        clusters = [Cluster(make_server, cluster_node_timeout=60000) for _ in range(2)]
        for cluster, kind in zip(clusters, (Holdfast, Redis)):
            cluster.preset((kind, kind), (kind,), IDS)
        twins = Twins(clusters)
        for cluster in clusters:
            cluster.await_copies()
        yield twins


@pytest.fixture
def twins(both_clusters):
    yield both_clusters
    for cluster in both_clusters.clusters:
        for node in cluster.nodes:
            for client in node.clients:
                client.close()
            node.clients.clear()
            node("FLUSHALL")


def node_lines(reply):
    """Without the times, and in the order of the ids."""
    return sorted(re.sub(r" \d+ \d+ (\d+ \w+)", r" \1", line) for line in reply.splitlines())


def shards(reply):
    def member(fields):
        return [type(fields), *{**as_dict(fields), "replication-offset": None}.items()]

    return sorted((as_dict(shard)["slots"], [member(node) for node in as_dict(shard)["nodes"]])
                  for shard in reply)


def links(reply):
    return sorted((link["node"], link["direction"], [(name, type(link[name])) for name in link])
                  for link in map(as_dict, reply))


def state(reply):
    return [line for line in as_text(reply).splitlines() if "_stats_messages_" not in line]


def let_replica_be_listed(twins):
    """Once the others have heard of an offset above 0. A ping can take long to come by itself."""
    for cluster in twins.clusters:
        assert cluster("SET", HERE, 1) == OK
        wait_until(lambda: all(len(node("CLUSTER", "SLOTS")[0]) == 4 for node in cluster.nodes))


@pytest.mark.parametrize("protocol", [2, 3])
def test_the_cluster_is_described_as_redis_describes_it(twins, protocol):
    let_replica_be_listed(twins)
    for index in (FIRST, SECOND, REPLICA):
        node = twins.connect(index, protocol)
        assert node("CLUSTER", "MYID") == IDS[index].encode()
        node("CLUSTER", "NODES", view=lambda reply: (type(reply), node_lines(as_text(reply))))
        node("CLUSTER", "INFO", view=lambda reply: (type(reply), state(reply)))
        node("CLUSTER", "SLOTS")
        node("CLUSTER", "SHARDS", view=shards)
        assert len(node("CLUSTER", "LINKS", view=links)) == 4
        for word, node_id in itertools.product(("REPLICAS", "SLAVES"), [*IDS, "nobody"]):
            node("CLUSTER", word, node_id, view=lambda lines: [
                node_lines(line.decode()) for line in lines])
        node("CLUSTER", "COUNT-FAILURE-REPORTS", IDS[SECOND])
        node("HELLO", view=lambda reply: [as_dict(reply)[name] for name in ("mode", "role")])
        ours, theirs = (client.info() for client in node.clients)
        for field in ("redis_mode", "cluster_enabled", "cluster_connections", "role"):
            assert ours[field] == theirs[field]
        assert ours["mem_cluster_links"] > 0


@pytest.mark.parametrize("endpoint_type", ["ip", "hostname", "unknown-endpoint"])
def test_nodes_are_named_by_the_preferred_kind_of_endpoint(twins, endpoint_type):
    let_replica_be_listed(twins)
    node = twins.connect(FIRST, 3)
    with twins.configured(FIRST, "cluster-preferred-endpoint-type", endpoint_type):
        with twins.configured(FIRST, "cluster-announce-hostname", "first.test"):
            node("CLUSTER", "SLOTS")
            node("CLUSTER", "SHARDS", view=shards)
            assert is_error(node("GET", THERE), "MOVED")


@pytest.mark.parametrize("index", [FIRST, REPLICA])
def test_bad_administrative_commands_get_the_errors_of_redis(twins, index):
    node = twins.connect(index)
    own, other = IDS[index], IDS[SECOND]
    assert twins.connect(FIRST)("SET", HERE, 1) == OK
    commands = [
        ("ADDSLOTS", 1), ("ADDSLOTS", 1, "x"), ("ADDSLOTS", 16384), ("ADDSLOTS", -1),
        ("DELSLOTS", 5, 5), ("DELSLOTS", 5, ""), ("ADDSLOTSRANGE", 1, 2, 3),
        ("ADDSLOTSRANGE", 2, 1), ("ADDSLOTSRANGE", 1, 2, "x", 4), ("DELSLOTSRANGE", 1, 5, 5, 6),
        ("DELSLOTSRANGE", 1, 16384), ("SETSLOT", "x", "STABLE"), ("SETSLOT", 1, "nonsense"),
        ("SETSLOT", 1, "STABLE", "x"), ("SETSLOT", 1, "NODE"), ("SETSLOT", 1, "NODE", "nobody"),
        ("SETSLOT", 1, "IMPORTING", other), ("SETSLOT", 16000, "IMPORTING", "nobody"),
        ("SETSLOT", 16000, "MIGRATING", other), ("SETSLOT", 1, "MIGRATING", "nobody"),
        ("SETSLOT", 1, "MIGRATING", IDS[REPLICA]), ("SETSLOT", 1, "NODE", IDS[REPLICA]),
        ("SETSLOT", SLOT, "NODE", other), ("MEET", "127.0.0.1", "x"), ("MEET", "127.0.0.1", 1, "y"),
        ("MEET", "no address", 1), ("MEET", "127.0.0.1", 65536), ("MEET", "127.0.0.1", 60000),
        ("MEET", "127.0.0.1", 0), ("MEET", "127.0.0.1", 1, 2, 3), ("FORGET", own),
        ("FORGET", "nobody"), ("FORGET", IDS[FIRST]), ("REPLICATE", own), ("REPLICATE", "nobody"),
        ("REPLICATE", IDS[REPLICA]), ("FAILOVER", "x"), ("FAILOVER", "FORCE", "x"), ("RESET", "x"),
        ("RESET", "HARD", "x"), ("SET-CONFIG-EPOCH", "x"), ("SET-CONFIG-EPOCH", -1),
        ("SET-CONFIG-EPOCH", 7), ("COUNTKEYSINSLOT", "x"), ("COUNTKEYSINSLOT", 16384),
        ("GETKEYSINSLOT", 1, -1), ("GETKEYSINSLOT", -1, "x"), ("GETKEYSINSLOT", 16384, 1),
        ("COUNT-FAILURE-REPORTS", "nobody"), ("nonsense",), ("INFO", "x")]
    if index == FIRST:
        commands += [("FLUSHSLOTS",), ("RESET",), ("FAILOVER",), ("REPLICATE", other)]
    for command in commands:
        assert isinstance(node("CLUSTER", *command), Error), command
    assert node("CLUSTER", "SAVECONFIG") == OK
    assert twins.connect(SECOND)("CLUSTER", "BUMPEPOCH").text.startswith(("BUMPED", "STILL"))


def test_keys_are_counted_and_listed_by_slot(twins):
    node = twins.connect(FIRST)
    for key in ["", "a", "{a}b", "{}a", "a{", "{{a}}", "{a}{b}", b"\xff\0"]:
        assert node("CLUSTER", "KEYSLOT", key) == slot_of(key)
    node("MSET", *[word for number in range(50) for word in (f"{HERE}{number}", number)])
    node("RENAME", f"{HERE}0", f"{HERE}new")
    node("DEL", f"{HERE}1")
    assert node("CLUSTER", "COUNTKEYSINSLOT", SLOT) == 49
    assert len(node("CLUSTER", "GETKEYSINSLOT", SLOT, 2 ** 62, view=unordered)) == 49
    assert len(node("CLUSTER", "GETKEYSINSLOT", SLOT, 7, view=len)) == 7
    assert node("CLUSTER", "GETKEYSINSLOT", SLOT + 1, 7) == []


def test_what_needs_other_databases_or_other_nodes_keys_is_refused(twins):
    node = twins.connect(FIRST)
    node("RPUSH", HERE, 2, 1)
    for command in [("SELECT", 1), ("SELECT", -1), ("SELECT", 99), ("SELECT", "x"),
                    ("MOVE", HERE, 1), ("MOVE", HERE, 0), ("SWAPDB", 0, 0), ("SWAPDB", "x", 0),
                    ("COPY", HERE, HERE + "2", "DB", 1), ("COPY", HERE, HERE + "2", "DB", 99),
                    ("REPLICAOF", "NO", "ONE"), ("SLAVEOF", "127.0.0.1", 1), ("FAILOVER",),
                    ("FAILOVER", "ABORT"), ("SORT", HERE, "BY", "w*"), ("SORT", HERE, "GET", "#"),
                    ("SORT_RO", HERE, "GET", "x*")]:
        assert isinstance(node(*command), Error), command
    for command in [("SELECT", 0), ("COPY", HERE, HERE + "2", "DB", 0), ("SORT", HERE, "BY", "no")]:
        assert not isinstance(node(*command), Error), command


def test_every_command_is_routed_by_the_keys_that_redis_finds(twins):
    """Its arguments are keys of other nodes, with a count in each place where one may be due."""
    node = twins.connect(FIRST)
    rows = node.clients[1]("COMMAND")
    rows += [subcommand for row in rows for subcommand in items_of(row[9])]
    redirected = set()
    for name, arity, *_ in [row for row in rows if row[8]]:
        words = name.decode().split("|")
        for extra, counted, keys in itertools.product(
                (0, 2) if arity < 0 else (0,), (None, 0, 1), ([THERE], [THERE, ALSO_HERE + "x"])):
            arguments = list(itertools.islice(itertools.cycle(keys),
                                              abs(arity) - len(words) + extra))
            if counted is not None and counted < len(arguments):
                arguments[counted] = "1"
            node.send(*words, *arguments)
            ours, theirs = (replace_ports(client.read(), names)
                            for client, names in zip(node.clients, node.names))
            if any(is_error(reply, word) for reply in (ours, theirs)
                   for word in ("MOVED", "CROSSSLOT")):
                assert ours == theirs, (words, arguments)
                redirected.add(name)
            if name in (b"ssubscribe", b"sunsubscribe"):
                node = twins.connect(FIRST)
    assert len(redirected) > 170
    for command in [("XREAD", "STREAMS", HERE, THERE, 0, 0), ("SORT", HERE, "STORE", THERE),
                    ("XREADGROUP", "GROUP", "g", "c", "STREAMS", THERE, ">"),
                    ("GEORADIUS", HERE, 0, 0, 1, "m", "STORE", THERE),
                    ("MIGRATE", "127.0.0.1", 1, "", 0, 1, "KEYS", THERE)]:
        assert node(*command).text.startswith(("MOVED", "CROSSSLOT"))


def test_a_replica_serves_reads_only_after_readonly(twins):
    primary, replica = twins.connect(FIRST), twins.connect(REPLICA)
    primary("SET", HERE, "value")
    assert primary("WAIT", 1, 0) == 1
    script = "return redis.call('GET', KEYS[1])"
    commands = [("GET", HERE), ("GET", THERE), ("SET", HERE, 1), ("FLUSHALL",), ("DBSIZE",),
                ("EVAL", script, 1, HERE), ("EVAL_RO", script, 1, HERE),
                ("EVAL", "#!lua\n" + script, 1, HERE), ("EVAL_RO", "#!lua\n" + script, 1, HERE),
                ("EVAL", "#!lua flags=no-writes\n" + script, 1, HERE),
                ("EVAL", "return redis.pcall('DEL', KEYS[1])", 1, HERE),
                ("MULTI",), ("GET", HERE), ("EXEC",), ("MULTI",), ("DEL", HERE), ("EXEC",)]
    for switch, serves in [("PING", False), ("READONLY", True), ("READWRITE", False),
                           ("READONLY", True), ("RESET", False)]:
        replica(switch)
        assert ([replica(*command) for command in commands][0] == b"value") == serves
        for client in replica.clients:
            (line,) = client_lines(client, "ID", client("CLIENT", "ID"))
            assert line["flags"] == ("r" if serves else "N")


def test_a_slot_that_moves_sends_clients_to_where_each_key_is(twins):
    stays, gone, other = HERE + "stays", HERE + "gone", HERE + "other"
    twins.connect(FIRST)("SET", stays, 1)
    with twins.moving() as (source, target):
        assert source("GET", stays) == b"1"
        assert source("SET", gone, 2) == Error(f"ASK {SLOT} 127.0.0.1:port1")
        assert is_error(source("MGET", stays, gone), "TRYAGAIN")
        assert is_error(source("MGET", gone, other), "ASK")
        assert source("SPUBLISH", gone, "message") == 0
        assert source("MIGRATE", "127.0.0.1", 1, gone, 0, 1) == Status("NOKEY")
        assert is_error(target("SET", gone, 2), "MOVED")
        for commands in [[("SET", gone, 2), ("GET", gone)], [("MGET", gone, gone)],
                         [("MGET", other, other)], [("MGET", gone, other)],
                         [("PING",), ("GET", gone)], [("nonsense",), ("GET", gone)],
                         [("MULTI",), ("GET", gone), ("GET", gone), ("EXEC",), ("GET", gone)],
                         [("MULTI",), ("GET", gone), ("GET", other), ("EXEC",)],
                         [("EVAL", "return redis.pcall('GET', KEYS[1])", 1, gone)],
                         [("RESET",), ("GET", gone)]]:
            assert target("ASKING") == OK
            for command in commands:
                target(*command)
        source("CLUSTER", "NODES", view=lambda reply: node_lines(as_text(reply)))
        target("CLUSTER", "NODES", view=lambda reply: node_lines(as_text(reply)))


def test_a_transaction_is_routed_as_it_is_queued_and_again_as_a_whole(twins):
    node = twins.connect(FIRST)
    for keys, outcome in [((HERE, THERE), "EXECABORT"), ((HERE, ALSO_HERE), "CROSSSLOT")]:
        node("MULTI")
        for key in keys:
            node("SET", key, 1)
        assert is_error(node("EXEC"), outcome)
        assert is_error(node("EXEC"), "without MULTI")
    assert is_error(node("WATCH", THERE), "MOVED")
    node("MULTI")
    assert node("SET", HERE, 1) == QUEUED
    with twins.moving():
        assert is_error(node("EXEC"), "ASK")
    assert node("DBSIZE") == 0
    for command in [("MULTI",), ("SELECT", 1), ("SET", HERE, 1), ("CLUSTER", "MYID"), ("EXEC",)]:
        node(*command)


def test_a_script_keeps_to_the_slots_that_its_flags_allow(twins):
    node = twins.connect(FIRST)
    body = "redis.call('GET', ARGV[1]) return redis.pcall('MGET', unpack(ARGV, 2))"
    replies = set()
    for number, flags in enumerate([None, "", "allow-cross-slot-keys", "no-cluster"]):
        head = "" if flags is None else f"#!lua flags={flags}\n"
        node("FUNCTION", "LOAD", "REPLACE", f"#!lua name=library{number}\nredis.register_function{{"
             f"function_name='f{number}', flags={{{flags and repr(flags) or ''}}}, "
             f"callback=function(KEYS, ARGV) {body} end}}")
        for keys, touched in itertools.product(
                [(), (HERE,), (ALSO_HERE,), (THERE,)],
                [(HERE,), (ALSO_HERE,), (THERE,), (HERE, ALSO_HERE)]):
            for command in [("EVAL", head + body), ("FCALL", f"f{number}")]:
                replies.add(repr(node(*command, len(keys), *keys, HERE, *touched))[:60])
    assert len(replies) == 5
    assert is_error(node("EVAL", "return redis.pcall('SELECT', 1)", 0), "cluster mode")


def test_a_node_that_sees_the_cluster_down_serves_only_what_its_settings_allow(twins):
    node, waiter = twins.connect(FIRST), twins.connect(FIRST)
    waiter.block(node, "BLPOP", HERE + "list", 0)
    commands = [("GET", HERE), ("SET", HERE, 1), ("GET", THERE), ("GET", tag_in({0})), ("DBSIZE",),
                ("MGET", HERE, THERE), ("SPUBLISH", HERE, "x"), ("PUBLISH", HERE, "x"),
                ("EVAL", "#!lua\nreturn 1", 1, HERE),
                *[("EVAL", f"return redis.pcall('{word}', ARGV[1])", 0, HERE)
                  for word in ("GET", "DEL")]]
    with twins.down():
        assert waiter.read() == DOWN
        assert [node(*command) for command in commands][0] == DOWN
        with twins.configured(FIRST, "cluster-allow-reads-when-down", "yes"):
            assert [node(*command) for command in commands][0] is None
        with twins.configured(FIRST, "cluster-allow-pubsubshard-when-down", "no"):
            assert node("SPUBLISH", HERE, "x") == DOWN
        with twins.configured(FIRST, "cluster-require-full-coverage", "no"):
            twins.await_state(FIRST, "ok")
            assert [node(*command) for command in commands][1] == OK


def test_a_pause_does_not_hold_a_request_that_belongs_elsewhere(twins):
    node = twins.connect(FIRST)
    assert node("CLIENT", "PAUSE", 60000, "WRITE") == OK
    assert is_error(node("SET", THERE, 1), "MOVED")
    assert node("CLIENT", "UNPAUSE") == OK


@pytest.mark.parametrize("protocol", [2, 3])
def test_messages_reach_every_node_once_and_shard_messages_only_their_shard(twins, protocol):
    listeners = [twins.connect(index, protocol) for index in (FIRST, SECOND, REPLICA)]
    for listener in listeners:
        listener("SUBSCRIBE", "news")
        listener("SSUBSCRIBE", HERE)
    assert twins.connect(REPLICA)("SPUBLISH", HERE, "from the replica") == 1
    for index in (FIRST, REPLICA):
        assert items_of(listeners[index].read())[2] == b"from the replica"
    publisher = twins.connect(FIRST)
    assert publisher("SPUBLISH", HERE, "") == 1
    assert publisher("EVAL", "return redis.call('PUBLISH', 'news', 'a\\0b')", 0) == 1
    publisher("SET", HERE, 1)
    assert publisher("WAIT", 1, 0) == 1
    for listener, texts in zip(listeners, ([b"", b"a\0b"], [b"a\0b"], [b"", b"a\0b"])):
        assert [items_of(listener.read())[2] for _ in texts] == texts
        assert [drain(client) for client in listener.clients] == [[], []]


def test_those_who_wait_on_a_slot_are_told_when_it_leaves(twins):
    """It comes last, as it changes the epochs."""
    source, target = twins.connect(FIRST), twins.connect(SECOND)
    waiter, reader = twins.connect(FIRST), twins.connect(REPLICA)
    listeners = [twins.connect(FIRST), twins.connect(REPLICA, 3)]
    waiter.block(source, "BLPOP", HERE, 0)
    reader("READONLY")
    reader.block(twins.connect(REPLICA), "XREAD", "BLOCK", 0, "STREAMS", HERE, "$")
    for listener, channel in itertools.product(listeners, (HERE, ALSO_HERE)):
        listener("SSUBSCRIBE", channel)
    assert target("CLUSTER", "SETSLOT", SLOT, "IMPORTING", IDS[FIRST]) == OK
    assert target("CLUSTER", "SETSLOT", SLOT, "NODE", IDS[SECOND]) == OK
    assert waiter.read() == reader.read() == Error(f"MOVED {SLOT} 127.0.0.1:port1")
    for listener in listeners:
        assert items_of(listener.read()) == [b"sunsubscribe", HERE.encode(), 1]
