"""The commands on keys of any type and on whole databases, beside stock Redis."""

from harness.client import OK, Error, Status
from harness.data import assert_same_data, read_all, read_key, unordered
from harness.disk import assert_all_copies_agree, checkpoint
from workload.deadlines import FAR_FUTURE

# For each encoding, the command that adds to a key and the words that lead to that encoding.
VALUES = {
    "int": ("APPEND", 1), "embstr": ("APPEND", "a"), "raw": ("APPEND", "a" * 300),
    "quicklist": ("RPUSH", *range(600)), "intset": ("SADD", 1, 2), "set table": ("SADD", "a"),
    "hash pack": ("HSET", "f", "v"), "hash table": ("HSET", "f", "v" * 100),
    "zset pack": ("ZADD", 1, "m"), "skiplist": ("ZADD", 1, "m" * 100),
}


def create_all(pair):
    for key, (name, *words) in VALUES.items():
        pair.check(name, key, *words)
        pair.check("PEXPIREAT", key, FAR_FUTURE)


def test_a_key_keeps_its_value_encoding_and_expiry_wherever_it_goes(make_pair, make_server):
    pair = make_pair()
    create_all(pair)
    checkpoint(pair.subject)
    for key in VALUES:
        pair.select(0)
        original = read_key(pair.subject, key), pair.check("OBJECT", "ENCODING", key)
        assert pair.check("RENAME", key, key * 200) == OK
        assert pair.check("MOVE", key * 200, 1) == 1
        pair.select(1)
        assert pair.check("COPY", key * 200, key, "DB", 2) == 1
        pair.select(2)
        assert (read_key(pair.subject, key), pair.check("OBJECT", "ENCODING", key)) == original
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_a_copy_shares_nothing_with_its_source(make_pair):
    pair = make_pair()
    create_all(pair)
    for key, (name, *_) in VALUES.items():
        original = read_key(pair.subject, key)
        assert pair.check("COPY", key, "copy", "REPLACE") == 1
        pair.check(name, key, *([7] if name == "APPEND" else [7, 8]))
        assert read_key(pair.subject, key) != original
        pair.check("DEL", key)
        assert read_key(pair.subject, "copy") == original


def test_a_target_loses_its_own_expiry(make_pair):
    pair = make_pair()
    for command in [("RENAME", "a", "b"), ("COPY", "a", "b", "REPLACE")]:
        pair.check("SET", "a", 1)
        pair.check("SET", "b", 2, "PXAT", FAR_FUTURE)
        pair.check(*command)
        assert pair.check("TTL", "b") == -1


def test_a_key_as_its_own_target_is_left_alone(make_pair):
    pair = make_pair()
    pair.check("SET", "k", "v")
    assert pair.check("RENAME", "k", "k") == OK
    assert pair.check("RENAMENX", "k", "k") == 0
    for command in [("MOVE", "k", 0), ("COPY", "k", "k"), ("COPY", "k", "k", "DB", 0, "REPLACE"),
                    ("RENAME", "missing", "missing"), ("MOVE", "missing", 0)]:
        assert isinstance(pair.check(*command), Error)
    assert pair.check("GET", "k") == b"v"


def test_a_repeated_key_is_found_twice_but_deleted_once(client):
    client("SET", "k", 1)
    assert [client(name, "k", "k") for name in ["EXISTS", "TOUCH", "UNLINK"]] == [2, 2, 1]


def test_a_connection_keeps_its_number_when_databases_are_swapped(server, client):
    other = server.connect()
    other.pipeline([("SELECT", 1), ("SET", "k", "one", "PXAT", FAR_FUTURE)])
    client("SET", "k", "zero")
    assert client("SWAPDB", 0, 1) == OK
    assert read_key(client, "k") == ("string", FAR_FUTURE, b"one")
    assert read_key(other, "k") == ("string", -1, b"zero")
    assert other("FLUSHDB") == OK
    assert (client("DBSIZE"), other("DBSIZE")) == (1, 0)


def test_database_numbers_follow_the_setting(make_pair):
    pair = make_pair(databases=3)
    pair.check("SET", "k", 1)
    for number in [3, -1, 2**31, 2**63, "x", ""]:
        for command in [("SELECT", number), ("MOVE", "k", number), ("COPY", "k", "c", "DB", number),
                        ("SWAPDB", 0, number), ("SWAPDB", number, "x"), ("SWAPDB", 9, number)]:
            assert isinstance(pair.check(*command), Error)
    assert pair.check("MOVE", "k", 2) == 1


def test_patterns_match_the_keys_that_they_do_in_redis(make_pair):
    pair = make_pair()
    for key in ["", "a", "b", "ab", "abc", "a*", "a?c", "[a]", "a\\", "-", "^", "]", b"\xff", "A"]:
        pair.check("SET", key, 1)
    for pattern in ["", "*", "**", "?", "a*", "*c", "a\\*", "a\\", "[ab]", "[^a]", "[a-c]*",
                    "[c-a]", "[]", "[^]", "[a", "[a-]", "[\\]]", "\\[a]", "*?*?", "a*b*c*"]:
        pair.check("KEYS", pattern, view=unordered)


def test_randomkey_reaches_every_key(client):
    assert client("RANDOMKEY") is None
    keys = {b"k%d" % number for number in range(30)}
    client.pipeline(("SET", key, 1) for key in keys)
    assert set(client.pipeline([("RANDOMKEY",)] * 3000)) == keys


def test_object_answers_for_missing_keys_and_bad_subcommands(pair):
    pair.check("RPUSH", "k", "v")
    for words in [(), ("ENCODING",), ("ENCODING", "k", "k"), ("NONSENSE", "k"), ("FREQ", "k"),
                  ("REFCOUNT", "k"), ("REFCOUNT", "missing"), ("IDLETIME", "missing"),
                  ("FREQ", "missing"), ("ENCODING", "missing")]:
        pair.check("OBJECT", *words)
    assert Status("ENCODING key") in pair.subject("OBJECT", "HELP")


def test_only_a_use_of_the_value_resets_the_idle_time(client):
    client("SET", "k", 1)
    assert client("RESTORE", "k", 0, client("DUMP", "k"), "REPLACE", "IDLETIME", 5000) == OK
    client.pipeline([("TYPE", "k"), ("TTL", "k"), ("EXISTS", "k"), ("OBJECT", "ENCODING", "k")])
    assert client("OBJECT", "IDLETIME", "k") >= 4999
    client("TOUCH", "k")
    assert client("OBJECT", "IDLETIME", "k") < 4999
