"""Keyspace notifications, beside those of Redis."""

import os

import pytest

import workload
from harness.client import OK
from harness.wire import drain, wait_for_blocked
from workload.draw import SMALL_THRESHOLDS, Draw

SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))


def listen(server, pattern="__key*"):
    listener = server.connect()
    listener("PSUBSCRIBE", pattern)
    return listener


def events(listener):
    return [(channel, message) for _, _, channel, message in drain(listener)]


class Eavesdropper:
    """Compares the events of each command that both servers of a pair are given."""

    def __init__(self, pair):
        self.pair = pair
        self.listeners = listen(pair.holdfast), listen(pair.redis)
        self.names = set()
        self.send_to_both = pair.both
        pair.both = self.both

    def both(self, *command):
        for listener in self.listeners:
            drain(listener)  # a step may also talk to one server alone
        replies = self.send_to_both(*command)
        actual, expected = map(events, self.listeners)
        self.pair.require(actual == expected, actual, expected)
        self.names |= {channel.partition(b":")[2] for channel, _ in actual}
        return replies


@pytest.mark.parametrize("family", workload.families())
def test_a_family_announces_what_it_does_in_redis(make_pair, family):
    pair = make_pair(notify_keyspace_events="EAn", **SMALL_THRESHOLDS)
    draw = Draw(f"{SEED} events {family}")
    eavesdropper = Eavesdropper(pair)
    for _ in range(2 * SCALE):
        workload.run(draw, pair, 30)
        workload.run(draw, pair, 120, [family])
    assert len(eavesdropper.names) > 3


def test_each_letter_selects_the_events_that_it_does_in_redis(make_pair):
    pair = make_pair()
    eavesdropper = Eavesdropper(pair)
    for letters in ["", "A", "KE", "KEA", "Kg", *("E" + letter for letter in "g$lshzxetmn")]:
        pair.check("CONFIG", "SET", "notify-keyspace-events", letters)
        for line in ["SELECT 2", "GET a", "SET a 1", "RPUSH b 1", "SADD c 1", "HSET d f v",
                     "ZADD e 1 m", "XADD f 1 f v", "MGET x a y", "DEL a b c d e f"]:
            pair.check(*line.split())
    assert {b"keymiss", b"new", b"xadd", b"a"} <= eavesdropper.names


def test_expiry_and_eviction_are_announced_without_any_command(make_server):
    server = make_server(notify_keyspace_events="Exe", maxmemory_policy="allkeys-lru").start()
    client, listener = server.connect(), listen(server)
    assert client.pipeline([("SET", "short", 1, "PX", 1), ("SET", "k", 1)]) == [OK, OK]
    assert listener.read()[2:] == [b"__keyevent@0__:expired", b"short"]
    assert client("CONFIG", "SET", "maxmemory", 1) == OK
    assert listener.read()[2:] == [b"__keyevent@0__:evicted", b"k"]


def test_a_served_blocking_pop_is_announced_after_the_push(make_server):
    server = make_server(notify_keyspace_events="KA").start()
    client, waiter, listener = server.connect(), server.connect(), listen(server)
    waiter.send("BLPOP", "list", 0)
    wait_for_blocked(client)
    assert client("RPUSH", "list", "e") == 1
    assert [listener.read()[3] for _ in range(3)] == [b"rpush", b"lpop", b"del"]
