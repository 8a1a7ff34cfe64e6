"""The replies of the commands and options that came after Redis 7.0, streams aside."""

import json
import random
import struct

import pytest

from harness.client import NULL, NULL_ARRAY, OK, Error, Scalar
from harness.disk import assert_all_copies_agree, checkpoint
from harness.rdb import payload
from harness.wire import is_error

FAR = 4_000_000_000_000
SYNTAX = Error("ERR syntax error")
# xxHash's own value for no input, and the example in Redis's manual.
EMPTY_DIGEST, HELLO_DIGEST = b"2d06800538d394c2", b"b6acb9d84a38ff74"
COMPARISONS = [("IFEQ", "Hello world", True), ("IFEQ", "hello world", False),
               ("IFNE", "Hello world", False), ("IFNE", "", True),
               ("IFDEQ", HELLO_DIGEST.upper(), True), ("IFDEQ", EMPTY_DIGEST, False),
               ("IFDNE", HELLO_DIGEST, False), ("IFDNE", EMPTY_DIGEST, True)]


@pytest.fixture
def server(make_server):
    return make_server(appendfsync="no").start()


def as_recorded(reply):
    if isinstance(reply, list):
        return list(map(as_recorded, reply))
    if isinstance(reply, Error):
        return {"error": reply.text}
    return reply.decode() if isinstance(reply, bytes) else None if reply == NULL_ARRAY else reply


def test_the_replies_are_those_recorded_from_redis_7_4(corpus, make_server):
    client = make_server().start().connect()
    client.pipeline([("HSET", "h", "a", 1), ("ZADD", "z", 1.5, "m"), ("XADD", "x", "1-1", "f", "v"),
                     ("XADD", "x", "2-1", "g", "w")])
    lines = (corpus / "redis-7.4" / "replies.jsonl").read_text().splitlines()
    cases = [case for case in map(json.loads, lines)
             if case["command"][0] in ("HSCAN", "ZRANK", "ZREVRANK", "XREAD", "WAITAOF")]
    assert len(cases) == 10
    for case in cases:
        assert as_recorded(client(*case["command"])) == case["reply"], case


def test_set_and_delex_act_only_if_their_comparison_holds(client):
    for option, operand, holds in COMPARISONS:
        client("SET", "k", "Hello world", "PXAT", FAR)
        assert client("SET", "k", "new", option, operand) == (OK if holds else None)
        assert client.pipeline([("GET", "k"), ("PEXPIRETIME", "k")]) == (
            [b"new", -1] if holds else [b"Hello world", FAR])
        client("SET", "k", "Hello world", "PXAT", FAR)
        assert client("SET", "k", "new", "GET", option, operand, "KEEPTTL") == b"Hello world"
        assert (client("GET", "k") == b"new", client("PEXPIRETIME", "k")) == (holds, FAR)
        client("SET", "k", "Hello world")
        assert (client("DELEX", "k", option, operand), client("DEL", "k")) == (holds, not holds)
        assert client("DELEX", "k", option, operand) == 0
        assert client("SET", "k", "new", option, operand) == (OK if "NE" in option else None)
    client("SET", "k", 12)
    assert client.pipeline([("DELIFEQ", "k", "012"), ("DELIFEQ", "k", 12), ("DELIFEQ", "k", 12),
                            ("EXISTS", "k")]) == [0, 1, 0, 0]


def test_a_bad_comparison_changes_nothing(client):
    client.pipeline([("SET", "k", "v"), ("RPUSH", "list", "v")])
    for words in ["IFEQ", "IFEQ v NX", "XX IFNE w", "IFEQ v IFNE w", "IFEQ v IFEQ v"]:
        assert client("SET", "k", "new", *words.split()) == SYNTAX
    for line, error in [
            ("SET k new IFDNE abc", "16 hexadecimal"), ("DELEX k IFDNE abc", "16 hexadecimal"),
            ("DELEX k IFEQ", "wrong number"), ("DELEX k IF v", "Invalid condition"),
            ("GETEX k IFEQ v", "syntax"), ("SET list new IFNE w", "WRONGTYPE"),
            ("DELEX list IFNE w", "string type"), ("DELIFEQ list v", "WRONGTYPE"),
            ("DIGEST list", "WRONGTYPE")]:
        assert is_error(client(*line.split()), error), line
    assert client.pipeline([("GET", "k"), ("DELEX", "list"), ("DELEX", "list")]) == [b"v", 1, 0]


def test_a_comparison_needs_the_right_to_read(client):
    client("ACL", "SETUSER", "writer", "on", "nopass", "+@all", "%W~k*")
    for line, allowed in [("SET k v", True), ("SET k v IFEQ w", False), ("DELEX k", True),
                          ("DELEX k IFNE w", False), ("DELIFEQ k w", False),
                          ("MSETEX 2 k1 v k2 v NX", True), ("MSETEX 2 k1 v other v", False)]:
        assert (client("ACL", "DRYRUN", "writer", *line.split()) == OK) == allowed, line


def test_digest_is_the_xxh3_of_the_text_whatever_its_encoding(client):
    client.pipeline([("MSET", "empty", "", "hello", "Hello world", "number", 1234),
                     ("SET", "raw", 12), ("APPEND", "raw", 34)])
    assert [client("DIGEST", key) for key in ("empty", "hello", "none")] == [
        EMPTY_DIGEST, HELLO_DIGEST, None]
    assert client("DIGEST", "number") == client("DIGEST", "raw")


def test_msetex_sets_all_keys_or_none(client):
    def state():
        return client.pipeline([("MGET", "a", "b"), ("PEXPIRETIME", "a"), ("PEXPIRETIME", "b")])

    assert client("MSETEX", 1, "a", 1, "PXAT", FAR, "NX") == 1
    for condition in ("NX", "XX"):
        assert client("MSETEX", 2, "a", 2, "b", 2, condition) == 0
    for line, error in [("0 a 2", "numkeys"), ("x a 2", "numkeys"), ("2 a 2 b", "pairs"),
                        ("1 a 2 NX XX", "syntax"), ("1 a 2 EX 5 KEEPTTL", "syntax"),
                        ("1 a 2 GET", "syntax"), ("1 a 2 IFEQ 1", "syntax"), ("1 a 2 EX", "syntax"),
                        ("1 a 2 EX 0", "invalid expire time in 'msetex'")]:
        assert is_error(client("MSETEX", *line.split()), error), line
    assert state() == [[b"1", None], FAR, -2]
    assert (client("MSETEX", 2, "a", 3, "b", 3, "KEEPTTL"), state()) == (1, [[b"3"] * 2, FAR, -1])
    assert (client("MSETEX", 2, "a", 4, "b", 4, "XX"), state()) == (1, [[b"4"] * 2, -1, -1])
    assert client("MSETEX", 2, "a", 5, "b", 5, "EX", 5000) == 1
    assert 4000 < client("TTL", "a") <= 5000 and state()[1] == state()[2]
    assert client("COMMAND", "GETKEYS", "MSETEX", 2, "a", 1, "b", 2, "NX") == [b"a", b"b"]


@pytest.mark.parametrize("lengths", [(3, 1), (1, 0, 70), (0, 5), (40_000, 17_000, 16_384, 33)])
def test_the_newer_bit_operators_agree_with_arithmetic(client, lengths):
    draw, size = random.Random(1), max(lengths)
    values = {f"k{number}": draw.randbytes(length) for number, length in enumerate(lengths)}
    client.pipeline(("SET", key, value) for key, value in values.items() if value)
    first, *rest = [int.from_bytes(value.ljust(size, b"\0"), "big") for value in values.values()]
    others, once = 0, first
    for bits in rest:
        once = once & ~bits | bits & ~(first | others)
        others |= bits
    for name, bits in [("DIFF", first & ~others), ("DIFF1", others & ~first),
                       ("ANDOR", first & others), ("ONE", once)]:
        assert client("BITOP", name, "result", *values) == size
        assert client("GET", "result") == bits.to_bytes(size, "big"), name
        if name != "ONE":
            assert is_error(client("BITOP", name, "result", "k0"), "at least two source keys")
    assert (client("BITOP", "ONE", "result", "none"), client("EXISTS", "result")) == (0, 0)


def test_ranks_with_scores_and_scans_without_values(server, client):
    client.pipeline([("ZADD", "z", 1.5, "a", 2, "b"), ("HSET", "h", "a", 1, "b", 2),
                     ("SADD", "s", "a")])
    newer = server.connect(3)
    assert client("ZREVRANK", "z", "a", "withscore") == [1, b"1.5"]
    assert newer("ZRANK", "z", "b", "WITHSCORE") == [1, Scalar(",", b"2")]
    assert [each("ZRANK", "none", "a", "WITHSCORE") for each in (client, newer)] == [
        NULL_ARRAY, NULL]
    assert is_error(client("ZRANK", "z", "a", "WITHSCORE", "x"), "wrong number of arguments")
    assert client("HSCAN", "h", 0, "NOVALUES", "MATCH", "b") == [b"0", [b"b"]]
    assert client("ZSCAN", "z", 0, "COUNT", 5, "NOSCORES") == [b"0", [b"a", b"b"]]
    assert client("HSCAN", "h", 0, "MATCH", "novalues") == [b"0", []]
    for line in ["ZSCAN z 0 NOVALUES", "HSCAN h 0 NOSCORES", "SSCAN s 0 NOVALUES"]:
        assert client(*line.split()) == SYNTAX


def test_script_show_returns_the_source_with_its_first_line(client):
    source = b"#!lua flags=no-writes\nreturn 1"
    digest = client("SCRIPT", "LOAD", source)
    assert client("SCRIPT", "SHOW", digest.upper()) == source
    client("SCRIPT", "FLUSH")
    assert is_error(client("SCRIPT", "SHOW", digest), "NOSCRIPT")


@pytest.mark.parametrize("entries", [0, 128], ids=["skiplist", "listpack"])
def test_a_loaded_score_of_negative_zero_keeps_its_sign(make_server, entries):
    server = make_server(zset_max_listpack_entries=entries).start()
    client = server.connect()
    dump = payload(b"\x05\x02\x01a" + struct.pack("<d", -0.0) + b"\x01b" + struct.pack("<d", 0))
    assert client("RESTORE", "z", 0, dump) == OK
    assert client("RESTORE", "again", 0, client("DUMP", "z")) == OK
    checkpoint(client)
    client.pipeline([("COPY", "z", "copy"), ("ZADD", "z", 0, "a")])
    # The other servers have the default encoding.
    assert assert_all_copies_agree(server, make_server) == {
        (0, key): ("zset", -1, [b"a", b"-0", b"b", b"0"]) for key in (b"z", b"again", b"copy")}
