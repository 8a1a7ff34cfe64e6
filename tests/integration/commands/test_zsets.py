"""Sorted sets: the thresholds, the corners of floating point, and what a replay must reproduce."""

import itertools

import pytest

from harness.client import Error
from harness.data import assert_same_data, read_all


def scored(members):
    return [word for score, member in enumerate(members) for word in (score, member)]


def encoding(pair, key):
    return pair.check("OBJECT", "ENCODING", key)


def test_the_129th_member_converts_for_good(make_pair):
    pair = make_pair()
    pair.check("ZADD", "z", *scored(range(128)))
    pair.check("ZADD", "z", 0.5, 127)
    assert encoding(pair, "z") == b"listpack"
    pair.check("ZINCRBY", "z", 1, "one more")
    assert encoding(pair, "z") == b"skiplist"
    pair.check("ZREMRANGEBYRANK", "z", 1, -1)
    assert encoding(pair, "z") == b"skiplist"


def test_a_member_of_65_bytes_converts_only_if_it_is_added(make_pair):
    pair = make_pair()
    pair.check("ZADD", "z", 1, "m" * 64)
    pair.check("ZADD", "z", "XX", 1, "m" * 65)
    assert encoding(pair, "z") == b"listpack"
    pair.check("ZADD", "z", 1, "m" * 65)
    assert encoding(pair, "z") == b"skiplist"


def test_a_stored_result_is_encoded_by_its_own_size(make_pair):
    pair = make_pair()
    pair.check("ZADD", "large", *scored(range(200)))
    for count, expected in [(128, b"listpack"), (129, b"skiplist")]:
        pair.check("DEL", "kept", "dropped")
        pair.check("SADD", "kept", *range(count))
        pair.check("SADD", "dropped", *range(count, 200))
        for command in [("ZRANGESTORE", "out", "large", 0, count - 1),
                        ("ZUNIONSTORE", "out", 2, "kept", "kept"),
                        ("ZINTERSTORE", "out", 2, "large", "kept"),
                        ("ZDIFFSTORE", "out", 2, "large", "dropped"),
                        ("ZDIFFSTORE", "out", 10, "large", "dropped", *["missing"] * 8)]:
            assert pair.check(*command) == count
            assert encoding(pair, "out") == expected
            pair.check("ZRANGE", "out", 0, -1, "WITHSCORES")


def test_a_set_that_loses_its_last_member_is_deleted(make_pair):
    pair = make_pair()
    for command in ["ZREM z a", "ZPOPMIN z", "ZPOPMAX z 5", "ZMPOP 2 none z MIN",
                    "ZREMRANGEBYRANK z 0 -1", "ZREMRANGEBYSCORE z 1 1", "ZREMRANGEBYLEX z - +",
                    "ZRANGESTORE z none 0 -1", "ZINTERSTORE z 2 z none", "ZDIFFSTORE z 2 z z"]:
        pair.check("ZADD", "z", 1, "a")
        pair.check(*command.split())
        assert pair.check("EXISTS", "z") == 0


def test_a_refused_addition_changes_nothing(pair):
    pair.check("ZADD", "z", "inf", "a")
    for command in ["ZADD z 1 b nan c", "ZINCRBY z -inf a", "ZADD new 1 b x c", "ZINCRBY new nx a"]:
        assert isinstance(pair.check(*command.split()), Error)
    pair.check("ZADD", "new", "XX", "INCR", 1, "a")
    assert read_all(pair.holdfast) == {(0, b"z"): ("zset", -1, [b"a", b"inf"])}


@pytest.mark.parametrize("entries", [0, 128], ids=["skiplist", "listpack"])
def test_a_command_stores_negative_zero_as_zero(make_server, entries):
    client = make_server(zset_max_listpack_entries=entries).start().connect()
    client("ZADD", "z", "-0", "b", 0, "a", 1, "c")
    client("ZADD", "z", "-0", "c")
    client("ZUNIONSTORE", "negated", 1, "z", "WEIGHTS", -1)
    for key in ("z", "negated"):
        assert client("ZRANGE", key, 0, -1, "WITHSCORES") == [b"a", b"0", b"b", b"0", b"c", b"0"]


def test_infinities_combine_as_in_redis(make_pair):
    pair = make_pair()
    scores = ["inf", "-inf", 0, 2]
    for index, (left, right) in enumerate(itertools.product(scores, repeat=2)):
        pair.check("ZADD", "left", left, index)
        pair.check("ZADD", "right", right, index)
    for name, aggregate, *weights in itertools.product(
            ["ZUNIONSTORE", "ZINTERSTORE"], ["SUM", "MIN", "MAX"], scores, scores):
        pair.check(name, "out", 2, "left", "right", "WEIGHTS", *weights, "AGGREGATE", aggregate)
        pair.check("ZRANGE", "out", 0, -1, "WITHSCORES")


def test_sums_are_taken_in_the_order_that_redis_takes_them(make_pair):
    pair = make_pair()
    pair.check("ZADD", "a", 0.1, "m")
    pair.check("ZADD", "b", 0.2, "m")
    pair.check("ZADD", "c", 0.3, "m")
    pair.check("ZADD", "larger", 0.1, "m", 1, "other")
    sums = set()
    for keys in itertools.permutations(["a", "b", "c", "larger"], 3):
        pair.check("ZUNION", 3, *keys, "WITHSCORES")
        sums.add(pair.check("ZINTER", 3, *keys, "WITHSCORES")[1])
    assert {b"0.59999999999999998", b"0.60000000000000009"} <= sums


@pytest.mark.parametrize("before, after", [(0, 128), (128, 0)], ids=["to-listpack", "to-skiplist"])
def test_member_ranges_over_mixed_scores_replay_in_the_other_encoding(make_server, before, after):
    server = make_server(zset_max_listpack_entries=before).start()
    client = server.connect()
    members = [f"{number * 37 % 100:02}" for number in range(100)]
    for low in range(0, 90, 3):
        bounds = (f"[{low:02}", f"({low + 9:02}")
        client.pipeline([
            ("ZADD", low, *scored(members)),
            ("ZADD", f"copy of {low}", 1, "overwritten"),
            ("ZRANGESTORE", f"copy of {low}", low, *bounds, "BYLEX"),
            ("ZREMRANGEBYLEX", low, *bounds),
        ])
    expected = read_all(server)
    assert any(len(value) < 2 * len(members) for (_, key), (_, _, value) in expected.items()
               if key.isdigit())
    server.kill()
    assert_same_data(read_all(server.start(zset_max_listpack_entries=after)), expected)
