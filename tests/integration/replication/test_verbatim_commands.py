"""Commands that Redis passes on as they were typed, to a replica and into an AOF, although their
result depends on more than the arguments say."""

import random
import re

import pytest

from harness import tool
from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.replication import REDIS_PRIMARY, assert_copies, catch_up, follow, info, sync_counts
from harness.servers import Redis, StartFailed, wait_until
from harness.wire import is_error

# On both sides of each threshold of Redis's partial sort.
SIZES = [2, 6, 7, 8, 20, 40, 41, 64, 300, 1500]
MEMBERS = [f"m{number}" for number in range(30)]
WEIGHTS = ("MSET", *[word for n, name in enumerate(MEMBERS) for word in (f"w:{name}", n // 10)])
SCORED = [word for number, name in enumerate(MEMBERS) for word in (-number, name)]
BY_WEIGHT = ("SORT", "source", "BY", "w:*", "ALPHA")


@pytest.fixture
def primary(make_server):
    server = make_server(Redis, appendonly="yes", aof_timestamp_enabled="yes", **REDIS_PRIMARY)
    return server.start()


@pytest.fixture
def replica(make_server, primary):
    replica = make_server(appendfsync="no", stream_node_max_entries=7).start()
    follow(replica, primary)
    return replica


def run(server, commands):
    replies = server.connect().pipeline(commands)
    assert not any(is_error(reply, "") for reply in replies), replies


def tied_sorts(draw):
    for size in SIZES:
        names = [f"{size}:{number}" for number in range(size)]
        yield "RPUSH", f"list:{size}", *names
        yield "MSET", *[word for name in names[1:] for word in (f"w:{name}", draw.randrange(5))]
        for number in range(12):
            limit = ("LIMIT", draw.choice([0, draw.randrange(size)]), draw.choice([-1, 1, 5, size]))
            yield ("SORT", f"list:{size}", "BY", "w:*", "ALPHA", *limit,
                   draw.choice(["ASC", "DESC"]), "STORE", f"sorted:{size}:{number}")


def tied_searches(draw):
    for size in SIZES:
        key = f"places:{size}"
        yield "GEOADD", key, *[word for number in range(size) for word in (
            13 + draw.randrange(3) / 10, 38 + draw.randrange(2) / 10, f"p{number}")]
        for number in range(4):
            count = ("COUNT", draw.randint(1, size), *draw.choice([[], ["DESC"], ["ANY", "ASC"]]))
            target = f"found:{size}:{number}"
            yield ("GEOSEARCHSTORE", target, key, "FROMLONLAT", 13.1, 38, "BYBOX", 90, 90, "km",
                   *count)
            yield "GEORADIUS", key, 13, 38, 90, "km", *count, "STOREDIST", target + ":radius"
            yield "GEORADIUSBYMEMBER", key, "p0", 90, "km", *count, "STORE", target + ":member"


def sums_of_equal_sizes(draw):
    keys = [f"addend:{number}" for number in range(9)]
    for key in keys:
        yield "ZADD", key, *[word for name in MEMBERS[:draw.choice([20, 30])]
                             for word in (draw.uniform(-1, 1) * 10 ** draw.randrange(17), name)]
    for number in range(10):
        for name in ("ZUNIONSTORE", "ZINTERSTORE"):
            yield name, f"{name}:{number}", len(keys), *draw.sample(keys, len(keys))


def rough_trims(draw):
    for number in range(1, 900):
        yield "XADD", "capped", "MAXLEN", "~", 250, f"{number}-1", "field", draw.random()
        yield "XADD", "trimmed", f"{number}-1", "field", draw.random()
    yield "XTRIM", "trimmed", "MINID", "~", 350, "LIMIT", 250
    yield "XTRIM", "trimmed", "MAXLEN", "~", 420
    yield "XGROUP", "CREATE", "trimmed", "group", 0


def harmless_ties(_):
    yield WEIGHTS
    yield "SADD", "source", *MEMBERS
    yield "SORT", "source", "BY", "w:*", "LIMIT", 3, 9, "STORE", "by number"
    yield "SORT", "source", "BY", "nosort", "LIMIT", 3, 9, "STORE", "unsorted"
    yield *BY_WEIGHT, "GET", "w:*", "LIMIT", 5, 10, "STORE", "weights alone"
    yield "SET", "w:m7", ""
    yield *BY_WEIGHT, "LIMIT", 0, 1, "STORE", "before the ties"
    yield "ZADD", "names", *[word for name in MEMBERS for word in (0, name)], 1, "z"
    yield "ZRANGESTORE", "some names", "names", "[m1", "(m3", "BYLEX"
    yield "ZREMRANGEBYLEX", "names", "[m2", "+"


def dense_sketches(_):
    for start in range(0, 3000, 100):
        yield "PFADD", "sketch", *range(start, start + 100)


def test_a_result_that_follows_from_the_data_is_redis_s(primary, replica, make_server):
    draw = random.Random(1)
    for commands in (tied_sorts, tied_searches, sums_of_equal_sizes, rough_trims, harmless_ties,
                     dense_sketches):
        run(primary, list(commands(draw)))
    expected = assert_copies(primary, replica)
    assert sync_counts(primary)[0] == 1
    replica.kill()
    assert_same_data(read_all(replica.start()), expected)
    primary.stop()
    assert_same_data(read_all(make_server(import_from=primary.directory).start()), expected)


UNKNOWABLE = {
    "set": [WEIGHTS, ("SADD", "source", *MEMBERS), (*BY_WEIGHT, "STORE", "result")],
    "zset": [WEIGHTS, ("ZADD", "source", *SCORED), (*BY_WEIGHT, "LIMIT", 9, 1, "STORE", "result")],
    "former table": [("SADD", "source", "x", *range(30)), ("SREM", "source", "x"),
                     (*BY_WEIGHT, "LIMIT", 0, 5, "STORE", "result")],
    "transaction": [("SADD", "source", *MEMBERS), ("MULTI",), (*BY_WEIGHT, "STORE", "result"),
                    ("LPOP", "result"), ("EXEC",)],
    "NUL": [WEIGHTS, ("RPUSH", "source", *MEMBERS),
            ("SORT", "source", "BY", b"w\0*", "DESC", "STORE", "result")],
    "stored range": [("ZADD", "source", *SCORED, 1, "m15x"),
                     ("ZRANGESTORE", "result", "source", "-", "[m2", "BYLEX", "REV"),
                     ("ZRANGESTORE", "result", "source", "[m12", "+", "BYLEX")],
    "removed range": [("ZADD", "source", 1, "b", 2, "z", 3, "a", 4, "c"),
                      ("ZREMRANGEBYLEX", "source", "[b", "[c")],
    "saturation": [("BITFIELD", "result", "OVERFLOW", "SAT", "SET", "i8", 0, -2**63)],
}


@pytest.mark.parametrize("case", UNKNOWABLE)
def test_any_other_result_is_fetched_by_a_replica_and_refused_by_an_import(
        primary, replica, make_server, case):
    run(primary, UNKNOWABLE[case])
    assert_copies(primary, replica)
    assert (info(replica, "stats")["sync_full_forced"], sync_counts(primary)[0]) == (1, 2)
    assert "may have had another result here" in replica.log()

    primary.stop()
    importer = make_server(import_from=primary.directory)
    with pytest.raises(StartFailed, match="with certainty.*BGREWRITEAOF.*can change the data"):
        importer.start()
    assert importer.wait_for_exit() == 1
    importer.start(import_skip_unsupported="yes")
    assert re.search("Guessed: .*with certainty", importer.log())
    assert "with certainty" in tool.complaint("dump", primary.directory)


def test_a_replica_that_is_killed_with_a_guess_does_not_resume(primary, replica):
    client = primary.connect()
    assert client("ACL", "SETUSER", "default", "-psync", "-sync") == OK
    run(primary, UNKNOWABLE["set"])
    wait_until(lambda: info(replica, "stats")["sync_full_forced"] == 1)
    assert replica.connect()("LLEN", "result") == len(MEMBERS)  # which waits for the log
    replica.kill()
    assert client("ACL", "SETUSER", "default", "+@all") == OK
    assert_copies(primary, replica.start(replicaof=list(primary.address)))
    assert sync_counts(primary) == (2, 0)


def test_a_holdfast_primary_leaves_its_replicas_nothing_to_guess(make_server):
    primary, stock, own = make_server().start(), make_server(Redis).start(), make_server().start()
    follow(stock, primary)
    follow(own, primary)
    for commands in UNKNOWABLE.values():
        run(primary, [("FLUSHALL",), *commands])
        assert_copies(primary, stock)
        assert_copies(primary, own)
    assert sync_counts(primary)[0] == 2


def test_a_delivery_keeps_the_time_that_redis_gave_it(primary, replica, make_server):
    run(primary, [("XADD", "stream", "1-1", "a", 1), ("XGROUP", "CREATE", "stream", "group", 0),
                  ("XREADGROUP", "GROUP", "group", "reader", "STREAMS", "stream", ">")])

    def pending(server):
        reply = server.connect()("XINFO", "STREAM", "stream", "FULL")
        group = reply[reply.index(b"groups") + 1][0]
        return group[group.index(b"pending") + 1]

    expected = pending(primary)
    catch_up(replica, primary)
    primary.stop()
    imported = make_server(import_from=primary.directory).start()  # whose times are whole seconds
    assert expected and pending(replica) == pending(imported) == expected


@pytest.mark.parametrize("size", [7, 300])
def test_replies_have_redis_s_order_of_ties(make_pair, size):
    pair = make_pair()
    draw = random.Random(size)
    pair.check("SADD", "integers", *range(min(size, 500)))
    pair.check("MSET", *[word for n in range(size) for word in (f"w:{n}", draw.randrange(3))])
    pair.check("GEOADD", "places", *[w for n in range(size) for w in (draw.randrange(3), 0, n)])
    for count in (1, size // 2, size):
        pair.check("SORT", "integers", "BY", "w:*", "ALPHA", "LIMIT", 1, count)
        pair.check("GEORADIUS", "places", 0, 0, 500, "km", "COUNT", count)
