"""Client tracking."""

import random

import pytest

from harness.client import NULL, OK, Aggregate, encode
from harness.crowd import play
from harness.replication import catch_up, follow
from harness.servers import wait_until
from harness.wire import client_lines, drain, is_error, is_silent, wait_for_blocked

EVERYTHING = Aggregate(">", [b"invalidate", NULL])


def invalidation(*keys):
    return Aggregate(">", [b"invalidate", [key.encode() for key in keys]])


def tracker_of(server, *options):
    client = server.connect(3)
    assert client("CLIENT", "TRACKING", "ON", *options) == OK
    return client


def test_options_and_errors_are_those_of_redis(pair):
    for line in """TRACKING x,TRACKING ON x,TRACKING ON REDIRECT,TRACKING ON REDIRECT x,CACHING yes
            TRACKING ON REDIRECT 9999,TRACKING OFF REDIRECT 0,TRACKING ON PREFIX a,TRACKING ON
            TRACKING ON BCAST,CACHING yes,CACHING no,CACHING x,TRACKING ON OPTIN OPTOUT
            TRACKING ON OPTIN NOLOOP,CACHING no,CACHING yes,TRACKING ON OPTOUT,TRACKING OFF PREFIX a
            TRACKING ON OPTOUT,CACHING no,TRACKING OFF,TRACKING ON BCAST OPTIN
            TRACKING ON BCAST PREFIX ab PREFIX a,TRACKING ON BCAST PREFIX z PREFIX b,TRACKING ON
            TRACKING ON BCAST PREFIX bc,TRACKING ON BCAST PREFIX c NOLOOP,TRACKING ON BCAST
            TRACKING ON BCAST PREFIX q""".replace("\n", ",").split(","):
        pair.check("CLIENT", *line.split())
        pair.check("CLIENT", "TRACKINGINFO")
        pair.check("CLIENT", "GETREDIR")


ON = "0 HELLO 3,0 CLIENT TRACKING ON"
LISTENER = "2 SUBSCRIBE __redis__:invalidate"
SCENES = [
    f"{ON},0 MGET a b,1 SET a 1,1 SET a 2,0 GET a,1 SELECT 1,1 MSET a 1 b 2,1 SET c 1",
    f"{ON},0 SET a 1,0 INCR a,1 SET a 1,0 GET a,1 RENAME a b,0 TTL b,1 EXPIRE b 99",
    f"{ON},0 MULTI,0 GET a,0 SET a 1,0 PING,0 EXEC,0 GET a,0 RESET,1 SET a 2",
    f"{ON} NOLOOP,0 MGET a b,0 SET a 1,1 SET b 1",
    f"{ON},0 GET a,1 FLUSHALL,1 SET a 1,1 FLUSHDB",
    f"{ON},0 EVAL return(redis.call('get',KEYS[1])) 1 a,1 EVAL redis.call('set','a',1) 0",
    f"{ON},0 EVAL_RO return(redis.call('get',KEYS[1])) 1 a,0 EVAL return(1) 1 b,1 MSET a 1 b 1",
    f"{ON} OPTIN,0 GET a,0 CLIENT CACHING yes,0 GET b,0 GET c,1 MSET a 1 b 1 c 1",
    f"{ON} OPTIN,0 CLIENT CACHING yes,0 MULTI,0 PTTL a,0 GET b,0 EXEC,0 GET c,1 MSET a 1 b 1 c 1",
    f"{ON} OPTOUT,0 GET a,0 CLIENT CACHING no,0 GET b,0 GET c,1 MSET a 1 b 1 c 1",
    f"{ON} BCAST,1 MSET b 1 a 1 b 2,0 SET c 1,1 FLUSHALL",
    f"{ON} BCAST PREFIX a: PREFIX b: NOLOOP,1 MSET a:2 1 c 1 a:1 1,1 SET b: 1,0 SET a:1 2",
    "0 CLIENT TRACKING ON,0 GET a,1 SET a 1,0 PING",
    f"{LISTENER},0 CLIENT TRACKING ON REDIRECT @2,0 GET a,1 SET a 1,1 FLUSHALL",
    f"{LISTENER},0 CLIENT TRACKING ON REDIRECT @2 BCAST,1 MSET a 1 b 1",
    f"{LISTENER},{ON} REDIRECT @2,0 GET a,0 SET a 1",
    "2 HELLO 3,0 CLIENT TRACKING ON REDIRECT @2,0 GET a,1 SET a 1",
    "0 CLIENT TRACKING ON REDIRECT @2,0 GET a,1 SET a 1,2 PING",
]


def test_messages_are_those_of_redis(make_pair):
    pair = make_pair()
    for lines in SCENES:
        assert play(pair.holdfast, lines) == play(pair.redis, lines), lines


def test_a_broken_redirect_is_reported_as_in_redis(make_pair):
    pair = make_pair()
    for server in pair.holdfast, pair.redis:
        writer, target = server.connect(), server.connect(3)
        number = target("CLIENT", "ID")
        tracker = tracker_of(server, "REDIRECT", number)
        assert is_error(tracker("CLIENT", "TRACKING", "ON", *["REDIRECT", number] * 2), "single")
        tracker.pipeline([("GET", "a"), ("GET", "b")])
        # Once while the target is closed, and once after it has been freed.
        writer.pipeline([("CLIENT", "KILL", "ID", number), ("SET", "a", 1)])
        assert writer("SET", "b", 1) == OK
        assert drain(tracker) == [Aggregate(">", [b"tracking-redir-broken", number])] * 2
        assert [(line["flags"], line["redir"]) for line in client_lines(writer)
                if line["redir"] != "-1"] == [("tR", str(number))]
        assert tracker("CLIENT", "TRACKINGINFO").items[1].items == [b"on", b"broken_redirect"]


def test_the_table_keeps_to_its_limit_and_goes_with_the_last_tracker(server, client):
    def counts():
        return [value for name, value in client.info().items() if name.startswith("tracking_")]

    tracker, broadcast = tracker_of(server), tracker_of(server, "BCAST", "PREFIX", "p")
    keys = [f"k{number}" for number in range(100)]
    tracker("MGET", *keys)
    assert counts() == [2, 100, 100, 1]
    assert client("CONFIG", "SET", "tracking-table-max-keys", 10) == OK
    messages = drain(tracker)
    assert len(messages) == 90 and counts() == [2, 10, 10, 1]
    assert client("MSET", *[word for key in keys for word in (key, 1)]) == OK
    assert sorted(m.items[1][0].decode() for m in messages + drain(tracker)) == sorted(keys)
    assert tracker("MGET", *keys) == [b"1"] * 100 and len(drain(tracker)) == 90
    many = [word for number in range(4096) for word in ("PREFIX", f"{number}:")]
    assert is_error(broadcast("CLIENT", "TRACKING", "ON", "BCAST", *many), "at most 4096")
    tracker.close()
    broadcast.close()
    wait_until(lambda: counts() == [0, 0, 0, 0])


def test_a_key_does_not_collect_the_readers_that_have_left(server):
    stayer = tracker_of(server)
    stayer("GET", "k")
    for _ in range(30):
        tracker_of(server).pipeline([("GET", "k"), ("CLIENT", "TRACKING", "OFF")])
    assert stayer.info("stats")["tracking_total_items"] <= 4
    assert stayer("SET", "k", 1) == OK and stayer.read() == invalidation("k")


def test_changes_that_redis_keeps_quiet_about_are_announced(make_server):
    server = make_server(enable_debug_command="yes").start()
    client, tracker = server.connect(), tracker_of(server, "NOLOOP")
    assert client("SWAPDB", 0, 1) == OK and drain(tracker) == [EVERYTHING]
    assert client("DEBUG", "RELOAD") == OK and drain(tracker) == [EVERYTHING]

    tracker("EVAL", "return redis.call('get', 'undeclared')", 0)
    assert client("SET", "undeclared", 1) == OK and drain(tracker) == [invalidation("undeclared")]

    # The reply of a read that has waited is tracked too.
    tracker.send("XREAD", "BLOCK", 0, "STREAMS", "s", "$")
    wait_for_blocked(client)
    client("XADD", "s", "1-1", "f", "v")
    assert tracker.read() == invalidation("s") and tracker.read().kind == "%"
    assert client("XGROUP", "CREATE", "s", "g", 0) == OK and drain(tracker) == [invalidation("s")]

    # An expiry is not the write of the client that happens to find it.
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    tracker.pipeline([("MULTI",), ("SET", "k", 1, "PX", 1), ("GET", "k"), ("EXEC",)])
    wait_until(lambda: tracker("EXISTS", "k") == 0)
    assert drain(tracker) == [invalidation("k")]


def test_expiry_is_announced_in_order_although_no_key_can_be_deleted(server, client):
    tracker = tracker_of(server)
    lifetimes = random.Random(1).sample(range(1, 60), 40)
    commands = [command for lifetime in lifetimes + [600_000]
                for command in [("SET", lifetime, 1, "PX", lifetime), ("GET", lifetime)]]
    commands += [("DEL", lifetime) for lifetime in lifetimes[:10]]
    tracker.pipeline([("MULTI",), *commands, ("CLIENT", "PAUSE", 600_000, "WRITE"), ("EXEC",)])
    order = lifetimes[:10] + sorted(lifetimes[10:])
    assert [tracker.read() for _ in order] == [invalidation(str(key)) for key in order]
    assert client("DBSIZE") == 31 and drain(tracker) == []


def test_the_expiry_of_a_field_is_announced_before_it_is_deleted(server):
    tracker = tracker_of(server)
    tracker.pipeline([("MULTI",), ("HSET", "h", "f", 1, "g", 2), ("EXPIRE", "h", 600),
                      ("HPEXPIRE", "h", 1, "FIELDS", 1, "f"), ("HGETALL", "h"),
                      ("CLIENT", "PAUSE", 600_000, "WRITE"), ("EXEC",)])
    assert tracker.read() == invalidation("h")


def test_a_noloop_client_hears_of_a_field_that_it_finds_expired(make_server):
    tracker = tracker_of(make_server(enable_debug_command="yes").start(), "NOLOOP")
    tracker.pipeline([("DEBUG", "SET-ACTIVE-EXPIRE", 0), ("MULTI",), ("HSET", "h", "f", 1, "g", 2),
                      ("HPEXPIRE", "h", 1, "FIELDS", 1, "f"), ("HGETALL", "h"), ("EXEC",)])
    wait_until(lambda: tracker("HEXISTS", "h", "f") == 0)
    assert drain(tracker) == [invalidation("h")]


def test_active_expiry_and_eviction_are_announced(server, client):
    tracker, broadcast = tracker_of(server), tracker_of(server, "BCAST", "PREFIX", "brief")
    assert client("SET", "brief", 1, "PX", 1) == client("SET", "k", 1) == OK
    assert [broadcast.read(), broadcast.read()] == [invalidation("brief")] * 2
    assert tracker("GET", "k") == b"1"
    assert client("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1) == OK
    assert tracker.read() == invalidation("k")


@pytest.mark.parametrize("settings", [{}, {"appendonly": "no", "save": ""}], ids=["log", "memory"])
def test_a_replica_announces_its_full_sync_and_its_stream(make_server, server, client, settings):
    replica = make_server(**settings).start()
    tracker = tracker_of(replica)
    assert client("SET", "k", 1) == OK and tracker("GET", "k") == NULL
    follow(replica, server)
    assert EVERYTHING in drain(tracker)
    assert tracker("GET", "k") == b"1"
    assert client("SET", "k", 2) == OK
    catch_up(replica, server)
    assert tracker.read() == invalidation("k") and tracker("GET", "k") == b"2"


def test_no_message_comes_before_the_sync_or_before_the_reply_that_it_outdates(make_server, disk):
    server = make_server(environment=disk.environment, tracking_table_max_keys=1).start()
    writer, observer, target = server.connect(), server.connect(), server.connect(3)
    direct, redirected = tracker_of(server), tracker_of(server, "REDIRECT", target("CLIENT", "ID"))
    with disk.fault("stall-log-sync"):
        writer.send("SET", "k", 1)
        disk.wait_until_met("stall-log-sync")
        direct.send("GET", "k")
        wait_until(lambda: observer.info("stats")["tracking_total_items"] == 1)
        redirected.send("GET", "k")
        wait_until(lambda: observer.info("stats")["tracking_total_items"] == 2)
        writer.socket.sendall(encode("SET", "k", 2))
        wait_until(lambda: observer.info("stats")["tracking_total_items"] == 0)
        # A further write would hold the reply before it for a later sync than the message.
        redirected.send("SET", "other", 1)
        wait_for_blocked(observer)
        assert is_silent(target) and is_silent(direct)
    assert [direct.read(), direct.read()] == [b"1", invalidation("k")]
    assert [redirected.read(), redirected.read(), target.read()] == [b"1", OK, invalidation("k")]
