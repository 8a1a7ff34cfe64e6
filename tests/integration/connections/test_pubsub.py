"""Channels, patterns and shard channels."""

import random

import pytest

from harness.client import OK, Aggregate, encode, items_of
from harness.data import unordered
from harness.servers import wait_until
from harness.wire import drain, wait_for_blocked

CHANNELS = [b"a", b"ab", b"b", b"news.1", b"\x00\xff\r\n"]
PATTERNS = [b"a*", b"?", b"[a-b]*", b"news.\\1", b"*", b"**", b""]


@pytest.mark.parametrize("protocol", [2, 3])
def test_random_traffic_is_delivered_as_in_redis(make_pair, protocol):
    pair = make_pair(protocol)
    draw = random.Random(protocol)
    listeners = [(pair.holdfast.connect(protocol), pair.redis.connect(protocol)) for _ in range(3)]
    for number in range(500):
        ours, theirs = draw.choice(listeners)
        kind = draw.choice(["", "P", "S"])
        command = (kind + draw.choice(["SUBSCRIBE", "UNSUBSCRIBE"]),
                   *draw.choices(PATTERNS if kind == "P" else CHANNELS, k=draw.randint(1, 2)))
        ours.send(*command)
        theirs.send(*command)
        assert drain(ours) == drain(theirs), command
        pair.check(draw.choice(["PUBLISH", "SPUBLISH"]), draw.choice(CHANNELS), number)
        for ours, theirs in listeners:
            assert unordered(drain(ours)) == unordered(drain(theirs)), pair.history[-1]
        pair.check("PUBSUB", *draw.choice([
            ["CHANNELS"], ["CHANNELS", "a*"], ["SHARDCHANNELS"], ["NUMPAT"], ["NUMSUB", *CHANNELS],
            ["SHARDNUMSUB", *CHANNELS], ["NUMSUB"], ["CHANNELS", "a", "b"]]), view=unordered)


def test_what_a_subscriber_may_run_depends_on_the_protocol(pair):
    for line in ["UNSUBSCRIBE", "PUNSUBSCRIBE", "SUNSUBSCRIBE", "SUBSCRIBE a", "GET k", "PING",
                 "PING x", "CLIENT GETNAME", "nonsense", "PSUBSCRIBE p", "UNSUBSCRIBE", "GET k",
                 "PUNSUBSCRIBE", "GET k", "SSUBSCRIBE s", "GET k", "RESET", "GET k", "MULTI",
                 "SSUBSCRIBE s", "SUBSCRIBE a", "EXEC", "GET k"]:
        pair.check(*line.split())


def test_leaving_all_channels_confirms_each(client):
    client.send("SUBSCRIBE", "a", "b", "c")
    client.send("UNSUBSCRIBE")
    confirmations = drain(client)[3:]
    assert sorted(name for _, name, _ in confirmations) == [b"a", b"b", b"c"]
    assert [left for _, _, left in confirmations] == [2, 1, 0]


def test_a_message_to_its_sender_never_splits_a_reply(server):
    client = server.connect(3)
    client("SUBSCRIBE", "c")
    replies = client.pipeline([("MULTI",), ("PUBLISH", "c", "m"), ("INCR", "n"), ("EXEC",)])
    assert replies[3] == [1, 1]
    assert drain(client) == [Aggregate(">", [b"message", b"c", b"m"])]


def test_a_blocked_client_gets_its_messages(server, client):
    listener = server.connect(3)
    listener("SUBSCRIBE", "c")
    listener.send("BLPOP", "list", 0)
    wait_for_blocked(client)
    assert client("EVAL", "return redis.call('publish', 'c', 'm')", 0) == 1
    assert items_of(listener.read()) == [b"message", b"c", b"m"]
    assert client("RPUSH", "list", "e") == 1
    assert listener.read() == [b"list", b"e"]


def test_messages_keep_their_order_between_synced_writes(server, client):
    listener = server.connect()
    listener("SUBSCRIBE", "c")
    client.socket.sendall(b"".join(encode("SET", "k", n) + encode("PUBLISH", "c", n)
                                   for n in range(3000)))
    assert [int(listener.read()[2]) for _ in range(3000)] == list(range(3000))
    assert client.read() == OK


def test_a_closed_connection_leaves_no_subscription(server, client):
    with server.connect() as listener:
        listener.pipeline([("SUBSCRIBE", "a"), ("PSUBSCRIBE", "*"), ("SSUBSCRIBE", "s")])
        assert client("PUBLISH", "a", "m") == 2
    wait_until(lambda: client("PUBLISH", "a", "m") == 0)
    assert client.pipeline([("PUBSUB", "NUMPAT"), ("PUBSUB", "SHARDCHANNELS")]) == [0, []]


def test_only_the_empty_pattern_matches_the_empty_channel(pair):
    for server in pair.holdfast, pair.redis:
        server.connect().pipeline([("SUBSCRIBE", ""), ("PSUBSCRIBE", ""), ("PSUBSCRIBE", "*")])
    assert pair.check("PUBLISH", "", "m") == 2
    pair.check("PUBSUB", "CHANNELS", "*")
