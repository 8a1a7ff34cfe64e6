"""Hash commands at their edges, beside stock Redis."""

from collections import Counter

import pytest

from harness.client import Error
from harness.data import unordered_pairs
from harness.sampling import drawn, shape


def numbered(count):
    return [word for number in range(count) for word in (f"f{number}", f"v{number}")]


def encoding(pair, key):
    return pair.check("OBJECT", "ENCODING", key)


def test_a_hash_converts_at_its_513th_field_and_never_back(make_pair):
    pair = make_pair()
    pair.check("HSET", "h", *numbered(512))
    pair.check("HSET", "h", "f0", "replaced")
    assert encoding(pair, "h") == b"listpack"
    pair.check("HINCRBY", "h", "one more", 1)
    assert encoding(pair, "h") == b"hashtable"
    pair.check("HGETALL", "h", view=unordered_pairs)
    assert pair.check("HDEL", "h", *numbered(512)) == 512
    assert encoding(pair, "h") == b"hashtable"


def test_every_write_converts_at_a_65th_byte(make_pair):
    pair = make_pair()
    for length, expected in [(64, b"listpack"), (65, b"hashtable")]:
        long = "x" * length
        for name, *words in [
            ("HSET", long, "v"), ("HSET", "f", long), ("HMSET", "f", long, "f", "short"),
            ("HSETNX", long, "v"), ("HSETNX", "g", long), ("HINCRBY", long, 1),
            ("HINCRBYFLOAT", long, 1), ("HINCRBYFLOAT", "g", "2" + "0" * (length - 1)),
        ]:
            pair.check("DEL", "h")
            pair.check("HSET", "h", "f", "v")
            pair.check(name, "h", *words)
            assert encoding(pair, "h") == expected, (name, words)


def test_a_lowered_threshold_applies_at_the_next_write(make_pair):
    pair = make_pair()
    pair.check("HSET", "h", *numbered(3))
    pair.check("CONFIG", "SET", "hash-max-listpack-entries", 2)
    assert pair.check("HSETNX", "h", "f0", "x" * 100) == 0
    assert encoding(pair, "h") == b"listpack"
    pair.check("HSET", "h", "f0", "again")
    assert encoding(pair, "h") == b"hashtable"


def test_a_small_hash_keeps_the_order_of_insertion_and_the_text_of_numbers(pair):
    pair.check("HSET", "h", "b", "007", 7, "-0", "07", 7, "", "", "a", -2**63, "b", "+1")
    pair.check("HDEL", "h", 7)
    pair.check("HSET", "h", 7, "last")
    assert pair.check("HKEYS", "h") == [b"b", b"07", b"", b"a", b"7"]
    for command in [("HVALS",), ("HGETALL",), ("HSTRLEN", "a"), ("HMGET", 7, "07", "+1")]:
        pair.check(command[0], "h", *command[1:])


def test_a_refused_increment_changes_nothing(pair):
    pair.check("HSET", "h", "top", 2**63 - 1, "bottom", -2**63, "text", " 1", "huge", "1e4932",
               "infinite", "inf")
    before = pair.check("HGETALL", "h")
    for command in [
        ("HINCRBY", "h", "top", 1), ("HINCRBY", "h", "bottom", -1), ("HINCRBY", "h", "text", 1),
        ("HINCRBY", "missing", "f", "1.0"), ("HINCRBYFLOAT", "h", "text", 1),
        ("HINCRBYFLOAT", "h", "huge", "1e4932"), ("HINCRBYFLOAT", "h", "infinite", 1),
        ("HINCRBYFLOAT", "missing", "f", "inf"), ("HINCRBYFLOAT", "missing", "f", "nan"),
        ("HSET", "missing", "f", "v", "odd"), ("HMSET", "missing", "f", "v", "odd"),
    ]:
        assert isinstance(pair.check(*command), Error), command
    assert pair.check("HGETALL", "h") == before
    assert pair.check("EXISTS", "missing") == 0


def test_hrandfield_checks_its_arguments_before_its_key(pair):
    pair.check("HSET", "h", "f", "v")
    pair.check("SET", "string", "v")
    for key in ["h", "string", "missing"]:
        for arguments in [
            (), (0,), (-3, "withvalues"), (2**63 - 1,), (-2**63,), (2**62 - 1, "WITHVALUES"),
            (2**62, "WITHVALUES"), (-2**62, "WITHVALUES"), ("WITHVALUES",), (1, "WITHSCORES"),
            ("x", "y", "z"), (1, "WITHVALUES", "WITHVALUES"),
        ]:
            pair.check("HRANDFIELD", key, *arguments)


@pytest.mark.parametrize("threshold", [512, 0], ids=["listpack", "hashtable"])
def test_hrandfield_favours_no_field(make_pair, threshold):
    pair = make_pair(hash_max_listpack_entries=threshold)
    pair.check("HSET", "h", *numbered(24))
    for count in [1, 3, 20, -3, -100]:
        command = ("HRANDFIELD", "h", count, "WITHVALUES")
        pair.check(*command, view=shape)
        strings = drawn(pair.subject.pipeline([command] * (6000 // abs(count))))
        tally = Counter(zip(strings[::2], strings[1::2]))
        assert set(tally) == {(b"f%d" % number, b"v%d" % number) for number in range(24)}
        # 250 each is expected, and these bounds are more than seven deviations away.
        assert 125 < min(tally.values()) and max(tally.values()) < 375, (count, tally)


def test_hashes_come_back_after_a_kill(server):
    client = server.connect()
    client("HSET", "large", *numbered(600))
    client("HSET", "small", "f", "v", "g", "w")
    client("HSET", "gone", "f", "v")
    client.pipeline([("HINCRBYFLOAT", "small", "sum", "0.1")] * 10)
    client.pipeline([("HDEL", "small", "g"), ("HDEL", "gone", "f"), ("HINCRBY", "large", "n", 5)])
    keys = ["large", "small", "gone"]
    before = [unordered_pairs(client("HGETALL", key)) for key in keys]
    assert [len(pairs) for pairs in before] == [601, 2, 0]
    server.kill()
    client = server.start().connect()
    assert [unordered_pairs(client("HGETALL", key)) for key in keys] == before
