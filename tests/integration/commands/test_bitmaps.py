"""Bit commands at their edges, beside stock Redis."""

import itertools
import random

from harness.client import Error
from harness.disk import assert_all_copies_agree


def test_every_short_range_is_counted_and_searched_as_in_redis(make_pair):
    pair = make_pair()
    indexes = [-2**63, -25, -24, -9, -4, -3, -1, 0, 1, 2, 3, 7, 8, 15, 23, 24, 2**63 - 1]
    ranges = [(), *((start,) for start in indexes),
              *itertools.product(indexes, indexes),
              *itertools.product(indexes, indexes, ["BIT"])]
    for value in [b"", b"\x00\x00\x00", b"\xff\xff\xff", b"\x81\xfe\x01", 12]:
        pair.check("SET", "k", value)
        commands = [(*command, *words) for words in ranges
                    for command in [("BITCOUNT", "k"), ("BITPOS", "k", 0), ("BITPOS", "k", 1)]]
        # Redis 7.0's BITCOUNT needs an end.
        spelt_out = [(*command, -1) if command[0] == "BITCOUNT" and len(command) == 3 else command
                     for command in commands]
        for command, actual, expected in zip(
                commands, pair.subject.pipeline(commands), pair.oracle.pipeline(spelt_out)):
            assert actual == expected, (value, command)


def test_long_strings_of_unequal_length_combine_as_in_redis(make_pair):
    pair = make_pair()
    generator = random.Random(1)
    for key, length in [("a", 100_001), ("b", 49_152), ("c", 16_385), ("d", 31)]:
        pair.check("SET", key, generator.randbytes(length))
    for operation in ["AND", "OR", "XOR"]:
        for sources in ["a", "ab", "cba", "aa", "bdac", "ax", "ra"]:
            pair.check("BITOP", operation, "r", *sources)
            pair.check("GET", "r")
            pair.check("BITCOUNT", "r")
    assert pair.check("BITOP", "NOT", "a", "a") == 100_001
    pair.check("GET", "a")


def test_bitop_replaces_any_type_and_deletes_for_an_empty_result(make_pair):
    pair = make_pair()
    pair.check("RPUSH", "target", "x")
    pair.check("EXPIRE", "target", 1000)
    pair.check("SET", "number", 15)
    assert pair.check("BITOP", "OR", "target", "number") == 2
    assert pair.check("TTL", "target") == -1
    assert pair.check("BITOP", "AND", "target", "missing") == 0
    assert pair.check("EXISTS", "target") == 0


def test_an_offset_is_bounded_by_the_string_limit_but_not_in_a_replay(make_pair):
    pair = make_pair(proto_max_bulk_len="2mb")
    last = 2 * 2**23 - 1
    assert isinstance(pair.check("SETBIT", "k", last + 1, 1), Error)
    assert isinstance(pair.check("BITFIELD", "k", "SET", "u8", f"#{2**21}", 1), Error)
    assert pair.check("EXISTS", "k") == 0
    assert pair.check("SETBIT", "k", last, 1) == 0
    pair.holdfast.kill()
    client = pair.holdfast.start(proto_max_bulk_len="1mb").connect()
    assert client("BITPOS", "k", 1) == last


def test_a_field_number_that_overflows_is_refused(client):
    assert client("BITFIELD", "k", "SET", "u16", f"#{2**60}", 1) == Error(
        "ERR bit offset is not an integer or out of range")


def test_fields_overflow_in_the_chosen_way(client):
    for mode, kind, start, amount, expected in [
        ("WRAP", "u8", 255, 2, 1), ("WRAP", "i8", 127, 1, -128), ("WRAP", "u63", 0, -1, 2**63 - 1),
        ("WRAP", "i64", 2**63 - 1, 1, -2**63), ("SAT", "u8", 1, -2, 0), ("SAT", "i1", 0, -5, -1),
        ("SAT", "i64", -2, -2**63, -2**63), ("SAT", "u63", 5, 2**63 - 1, 2**63 - 1),
        ("FAIL", "i4", 7, 1, None), ("FAIL", "i4", 7, -15, -8),
    ]:
        reply = client("BITFIELD", "k", "SET", kind, 3, start, "OVERFLOW", mode,
                       "INCRBY", kind, 3, amount, "GET", kind, 3)
        assert reply[1:] == [expected, start if expected is None else expected]


def test_the_lowest_number_saturates_to_the_minimum_of_a_field(client):
    assert client("BITFIELD", "k", "OVERFLOW", "SAT", "SET", "i8", 0, -2**63, "GET", "i8", 0) == [
        0, -128]


def test_a_string_that_only_grew_is_logged(server, client, make_server):
    assert client("BITFIELD", "field", "OVERFLOW", "FAIL", "SET", "u2", 30, 9) == [None]
    assert client("SETBIT", "bit", 15, 0) == 0
    assert assert_all_copies_agree(server, make_server) == {
        (0, b"field"): ("string", -1, bytes(4)), (0, b"bit"): ("string", -1, bytes(2))}
