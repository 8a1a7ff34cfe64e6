"""What a cursor promises: everything that is there for the whole walk is returned, and it ends."""

import itertools

import pytest

from harness.scanning import batches, scan_all

# The walk, then the commands that add and remove one name.
KINDS = {
    "keys": (("SCAN",), lambda name: ("SET", name, 1), lambda name: ("DEL", name)),
    "set": (("SSCAN", "k"), lambda name: ("SADD", "k", name), lambda name: ("SREM", "k", name)),
    "hash": (("HSCAN", "k"), lambda name: ("HSET", "k", name, 1), lambda name: ("HDEL", "k", name)),
    "zset": (("ZSCAN", "k"), lambda name: ("ZADD", "k", 1, name), lambda name: ("ZREM", "k", name)),
}
EVERY_KIND = pytest.mark.parametrize("walk, add, remove", KINDS.values(), ids=KINDS)


def names(prefix, count):
    return [b"%s%d" % (prefix, number) for number in range(count)]


def names_in(walk, batch):
    return batch[::2] if walk[0] in ("HSCAN", "ZSCAN") else batch


@pytest.fixture
def client(make_server):
    return make_server(appendfsync="no").start().connect()


@EVERY_KIND
def test_a_quiet_walk_returns_everything_once_in_small_batches(client, walk, add, remove):
    members = names(b"m", 3000)
    client.pipeline(map(add, members))
    found = [names_in(walk, batch) for batch in batches(client, walk, "COUNT", 20)]
    assert sorted(itertools.chain(*found)) == sorted(members)
    assert max(map(len, found)) < 100


@EVERY_KIND
@pytest.mark.parametrize("grows", [True, False], ids=["growing", "shrinking"])
def test_a_walk_misses_nothing_while_the_table_is_resized(client, walk, add, remove, grows):
    """The size changes twentyfold within the first part of the walk."""
    staying, passing = names(b"staying", 600), names(b"passing", 12_000)
    client.pipeline(map(add, staying if grows else staying + passing))
    changes = map(add if grows else remove, passing)
    found = set()
    for batch in batches(client, walk, "COUNT", 10):
        found.update(names_in(walk, batch))
        client.pipeline(itertools.islice(changes, 300))
    assert next(changes, None) is None
    assert set(staying) <= found <= {*staying, *passing}


@EVERY_KIND
def test_deleting_what_a_walk_returns_leaves_nothing(client, walk, add, remove):
    client.pipeline(map(add, names(b"m", 5000)))
    for batch in batches(client, walk, "COUNT", 50):
        client.pipeline(map(remove, names_in(walk, batch)))
    assert client("DBSIZE") == 0


def test_match_and_type_filter_a_walk(client):
    client.pipeline(("SET", name, 1) for name in names(b"string", 200))
    client.pipeline(("RPUSH", name, 1) for name in names(b"list", 200))
    assert scan_all(client, ("SCAN",), "TYPE", "LIST") == set(names(b"list", 200))
    assert scan_all(client, ("SCAN",), "MATCH", "*t?") == set(names(b"list", 10))
    assert scan_all(client, ("SCAN",), "MATCH", "l*", "TYPE", "string") == set()


def test_a_small_collection_comes_whole_whatever_the_cursor(pair):
    pair.check("SADD", "set", *range(50))
    pair.check("HSET", "hash", *range(50))
    pair.check("ZADD", "zset", 1.1, "a", 2, "b", "inf", "c", 1e20, "d", 1e17, "e")
    for name, key in [("SSCAN", "set"), ("HSCAN", "hash"), ("ZSCAN", "zset"), ("SSCAN", "none")]:
        for cursor in [0, 7, -1, 2**64 - 1, "", "+3", "007"]:
            assert pair.check(name, key, cursor, "COUNT", 1)[0] == b"0"


def test_bad_cursors_and_options_are_refused_as_in_redis(make_pair):
    pair = make_pair()
    pair.check("SADD", "set", 1)
    for command, words in itertools.product(
            [("SCAN",), ("SSCAN", "set"), ("HSCAN", "set"), ("SSCAN", "none")],
            [("x",), (" 0",), ("-",), (2**64,), (0, "COUNT", 0), (0, "COUNT", "x"), (0, "COUNT"),
             (0, "MATCH"), (0, "TYPE", "set"), (0, "OTHER", 1), (0, "COUNT", 2**31)]):
        pair.check(*command, *words)


def test_any_cursor_leads_to_the_end(client):
    client.pipeline(("SET", name, 1) for name in names(b"k", 500))
    for cursor in [1, 12345, 2**63, 2**64 - 1]:
        assert client("SCAN", cursor, "COUNT", 2**63 - 1)[0] == b"0"
