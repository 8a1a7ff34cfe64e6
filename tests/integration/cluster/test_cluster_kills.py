"""kill -9 in the middle of a reshard. After `fix`, each acknowledged key is there exactly once."""

import itertools
import random
import subprocess
import threading
from collections import Counter
from contextlib import contextmanager, suppress

import pytest

from harness.client import OK, Client, Error
from harness.cluster import manage, slot_of, tag_in
from harness.servers import Holdfast, wait_until
from harness.wire import is_error

MOVED_SLOTS = 40
TAGS = [tag_in({slot}) for slot in range(0, MOVED_SLOTS, 2)]


class Writer(threading.Thread):
    """Sets new keys in the slots that move and in others, until a node is gone."""

    def __init__(self, nodes, name):
        super().__init__(name=name)
        self.nodes, self.acknowledged = nodes, {}

    def set(self, clients, key, value):
        client = clients[self.nodes[0].endpoint]
        while isinstance(reply := client("SET", key, value), Error):
            word, _, endpoint = reply.text.split(" ", 2)
            if word not in ("MOVED", "ASK"):
                return False
            client = clients[endpoint]
            if word == "ASK":
                client("ASKING")
        return True

    def run(self):
        draw = random.Random(self.name)
        clients = {node.endpoint: Client(node.address) for node in self.nodes}
        with suppress(ConnectionError):
            for number in itertools.count():
                key = f"{draw.choice([draw.choice(TAGS), ''])}{self.name}:{number}".encode()
                if self.set(clients, key, value := draw.randbytes(20)):
                    self.acknowledged[key] = value
        for client in clients.values():
            client.close()


def fill(source):
    values = {f"{tag}old:{number}".encode(): b"%d" % number for tag in TAGS for number in range(30)}
    assert set(source.connect().pipeline(("SET", *item) for item in values.items())) == {OK}
    return values


@contextmanager
def resharding(source, target):
    process = subprocess.Popen(
        ["redis-cli", "--cluster", "reshard", source.endpoint, "--cluster-from", source.id,
         "--cluster-to", target.id, "--cluster-slots", str(MOVED_SLOTS), "--cluster-pipeline", "3",
         "--cluster-yes"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.kill()
        process.wait()


def kill_together(nodes):
    for node in nodes:
        node.process.kill()
    for node in nodes:
        node.kill()


def fix(cluster):
    cluster.settle()
    manage("fix", cluster.nodes[0].endpoint)
    cluster.settle()
    assert "All 16384 slots covered" in (report := manage("check", cluster.nodes[0].endpoint))
    assert "open" not in report.replace("Check for open slots", ""), report


def assert_each_is_there_once(cluster, values):
    primaries = [node for node in cluster.nodes if node.is_primary()]
    held = {node: node("KEYS", "*") for node in primaries}
    copies = Counter(key for keys in held.values() for key in keys)
    assert {key for key in values if copies[key] != 1} == set()
    for node, keys in held.items():
        assert {slot_of(key) for key in keys} <= node.line().slots
        known = [key for key in keys if key in values]
        assert node.connect().pipeline(("GET", key) for key in known) == [values[k] for k in known]


@pytest.mark.parametrize("victims", ["source", "target", "every node"])
def test_a_kill_in_a_reshard_under_writes_loses_and_doubles_no_key(cluster, victims):
    nodes = cluster.preset([Holdfast] * 3, [Holdfast] * 3 if victims == "every node" else [])
    cluster.await_copies()
    source, target = nodes[:2]
    values = fill(source)
    writers = [Writer(nodes[:3], f"writer{number}") for number in range(2)]
    for writer in writers:
        writer.start()
    with resharding(source, target):
        wait_until(lambda: target("CLUSTER", "COUNTKEYSINSLOT", 6) > 0, interval=0.001)
        kill_together({"source": [source], "target": [target], "every node": nodes}[victims])
    for writer in writers:
        writer.join()
        values |= writer.acknowledged
    for node in nodes:
        if not node.is_running():
            node.start()
    fix(cluster)
    assert len(values) > 30 * len(TAGS)
    assert_each_is_there_once(cluster, values)


def begin_move(source, target):
    assert target("CLUSTER", "SETSLOT", 0, "IMPORTING", source.id) == OK
    assert source("CLUSTER", "SETSLOT", 0, "MIGRATING", target.id) == OK


# `fix` gives the slot to the node that has more of its keys.
@pytest.mark.parametrize("victim, moved", [("source", 0), ("target", 0), ("source", 25)])
def test_a_key_that_a_kill_leaves_on_both_is_read_only_until_fix(cluster, disk, victim, moved):
    cluster.settings["environment"] = disk.environment
    source, target, _ = cluster.preset([Holdfast] * 3)
    cluster.settle()
    values = fill(source)
    key, other, *rest = [key for key in values if slot_of(key) == 0]
    begin_move(source, target)
    for name in rest[:moved]:
        assert source("MIGRATE", *target.address, name, 0, 60_000) == OK
    victim, mover = {"source": source, "target": target}[victim], source.connect()
    with disk.fault("stall-log-sync"):
        mover.send("MIGRATE", *target.address, key, 0, 60_000)
        disk.wait_until_met("stall-log-sync")
        victim.kill()
    victim.start()
    cluster.settle()
    assert source("GET", key) == values[key] and key in target("KEYS", "*")
    for write in [("APPEND", key, "x"), ("DEL", key), ("MSET", other, 1, key, 2),
                  ("EVAL", "return redis.call('del', KEYS[1])", 1, key)]:
        assert is_error(source(*write), "TRYAGAIN A move of this key was cut short")
    assert source("SET", other, "newer") == OK
    fix(cluster)
    assert cluster("APPEND", key, "x") == len(values[key]) + 1
    assert_each_is_there_once(cluster, values | {key: values[key] + b"x", other: b"newer"})


def test_a_move_that_reaches_nobody_leaves_its_key_writable(cluster):
    source, target, _ = cluster.preset([Holdfast] * 3)
    cluster.settle()
    assert source("SET", TAGS[0], 1) == OK
    begin_move(source, target)
    target.kill()
    assert is_error(source("MIGRATE", *target.address, TAGS[0], 0, 60_000), "IOERR")
    assert source("INCR", TAGS[0]) == 2


def test_a_source_keeps_its_keys_when_the_target_claims_the_slot_too_soon(cluster):
    source, target, _ = cluster.preset([Holdfast] * 3)
    cluster.settle()
    values = fill(source)
    begin_move(source, target)
    assert target("CLUSTER", "SETSLOT", 0, "NODE", target.id) == OK
    wait_until(lambda: source.line().moves == [f"[0-<-{target.id}]"])
    fix(cluster)
    assert_each_is_there_once(cluster, values)


def test_a_transaction_sends_no_key_that_is_not_synced(cluster):
    source, target, _ = cluster.preset([Holdfast] * 3)
    cluster.settle()
    key = TAGS[0]
    assert source("SET", key, "synced") == OK
    begin_move(source, target)
    client, move = source.connect(), ("MIGRATE", *target.address, key, 0, 60_000)
    replies = client.pipeline([("MULTI",), ("SET", key, "newer"), move, ("EXEC",)])[-1]
    assert replies[1].text.startswith("TRYAGAIN") and target("DBSIZE") == 0
    assert client.pipeline([("MULTI",), move, ("EXEC",)])[-1] == [OK]
    assert (source("DBSIZE"), cluster("GET", key)) == (0, b"newer")
