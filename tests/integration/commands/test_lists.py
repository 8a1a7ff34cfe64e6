"""Corners of the list commands that random steps seldom reach."""

import random

import pytest

from harness.client import OK, QUEUED, Error
from harness.data import assert_same_data, read_all

ENDS = ["LEFT", "RIGHT"]
FAR_FUTURE = 4_000_000_000_000


def test_every_index_and_range_of_a_short_list_resolves_as_in_redis(pair):
    numbers = [-2**63, *range(-4, 5), 2**63 - 1]
    for start in numbers:
        for stop in numbers:
            pair.check("DEL", "list")
            pair.check("RPUSH", "list", "a", "b", "c")
            pair.check("LINDEX", "list", start)
            pair.check("LSET", "list", stop, "set")
            pair.check("LRANGE", "list", start, stop)
            pair.check("LTRIM", "list", start, stop)
            pair.check("LRANGE", "list", 0, -1)
            pair.check("EXISTS", "list")


def test_a_bad_argument_and_a_bad_key_are_reported_in_the_order_of_redis(pair):
    pair.check("SET", "string", "x")
    pair.check("RPUSH", "list", "a")
    for key in ["string", "missing", "list"]:
        for name, *arguments in [
            ("LPOP", "x"), ("LPOP", -1), ("LPOP", 0), ("RPOP", 1, 2), ("LINDEX", "x"),
            ("LSET", "x", "a"), ("LRANGE", 0, "x"), ("LTRIM", "x", 0), ("LREM", "x", "a"),
            ("LINSERT", "BESIDE", "a", "b"), ("LINSERT", "AFTER", "absent", "b"),
            ("LPOS", "a", "RANK", 0), ("LPOS", "a", "COUNT", 0), ("LPOS", "a", "MAXLEN"),
            ("LPOS", "a", "COUNT", "x", "RANK"), ("LMOVE", "list", "LEFT", "UP"),
            ("LMOVE", "string", "LEFT", "LEFT"), ("RPOPLPUSH", "string"),
        ]:
            pair.check(name, key, *arguments)
    assert pair.check("LRANGE", "list", 0, -1) == [b"a"]


def test_lmpop_stops_at_the_first_key_that_exists(pair):
    pair.check("SET", "string", "x")
    pair.check("RPUSH", "list", "a", "b", "c")
    assert pair.check("LMPOP", 3, "missing", "list", "string", "RIGHT") == [b"list", [b"c"]]
    assert isinstance(pair.check("LMPOP", 2, "string", "list", "LEFT"), Error)
    for arguments in [(2**63 - 1, "list", "LEFT"), (2, "list", "LEFT"), (0, "list", "LEFT"),
                      (1, "list", "LEFT", "COUNT"), (1, "list", "LEFT", "COUNT", 1, "COUNT", 1)]:
        assert isinstance(pair.check("LMPOP", *arguments), Error)
    assert pair.check("LMPOP", 1, "list", "LEFT", "COUNT", 2**63 - 1) == [b"list", [b"a", b"b"]]
    assert pair.check("EXISTS", "list") == 0


def test_rotating_a_list_of_one_element_keeps_its_expiry(client):
    client("RPUSH", "list", "only")
    client("PEXPIREAT", "list", FAR_FUTURE)
    for source_end in ENDS:
        for target_end in ENDS:
            assert client("LMOVE", "list", "list", source_end, target_end) == b"only"
    assert client("LRANGE", "list", 0, -1) == [b"only"]
    assert client("PEXPIRETIME", "list") == FAR_FUTURE


def test_the_lowest_integer_is_a_count_but_not_a_rank(client):
    """Redis 7.0 overflows on this rank, and answers as if neither RANK nor COUNT limited it."""
    client("RPUSH", "list", "a", "b", "a")
    assert client("LPOS", "list", "a", "RANK", -2**63).text.startswith("ERR value is out of range")
    assert client("LPOS", "list", "a", "RANK", 1 - 2**63, "COUNT", 0) == []
    assert client("LREM", "list", -2**63, "a") == 2


def test_numbers_match_only_in_the_same_spelling(pair):
    spellings = ["1", "01", "+1", "1.0", " 1", "-0", "0", "", str(2**63), str(2**63 - 1)]
    pair.check("RPUSH", "list", *spellings)
    for position, spelling in enumerate(spellings):
        assert pair.check("LPOS", "list", spelling, "COUNT", 0) == [position]
    for spelling in spellings:
        assert pair.check("LREM", "list", 0, spelling) == 1


@pytest.mark.parametrize("command", [
    ("LPOP", "list", 0), ("LREM", "list", 0, "absent"), ("LINSERT", "list", "AFTER", "absent", "x"),
    ("LTRIM", "list", 0, -1), ("LSET", "list", 0, "a"), ("RPOPLPUSH", "list", "list"),
], ids=lambda command: command[0])
def test_a_command_without_visible_effect_disturbs_watch_as_in_redis(make_pair, command):
    pair = make_pair()
    pair.check("RPUSH", "list", "a")
    pair.check("WATCH", "list")
    pair.check(*command)
    assert pair.check("MULTI") == OK
    assert pair.check("LLEN", "list") == QUEUED
    pair.check("EXEC")


@pytest.mark.parametrize("fill, depth", [(-2, 0), (-5, 1), (0, 2), (2**31 - 1, 2**31 - 1)])
def test_a_long_list_survives_changes_in_its_middle_and_a_crash(make_pair, fill, depth):
    pair = make_pair(holdfast={"appendfsync": "always"}, list_max_listpack_size=fill,
                     list_compress_depth=depth)
    large = random.Random(1).randbytes(100_000)
    pair.check("RPUSH", "list", *(number % 100 for number in range(70_000)))
    pair.check("LSET", "list", 35_000, large)
    pair.check("LINSERT", "list", "BEFORE", large, b"z" * 100_000)
    assert pair.check("LREM", "list", -500, 7) == 500
    pair.check("LTRIM", "list", 1234, -4321)
    pair.check("LMPOP", 2, "missing", "list", "RIGHT", "COUNT", 5000)
    pair.check("COPY", "list", "copy")
    pair.check("LMOVE", "copy", "list", "LEFT", "RIGHT")
    pair.holdfast.kill()
    pair.holdfast.start()
    assert_same_data(read_all(pair.holdfast), read_all(pair.redis))
