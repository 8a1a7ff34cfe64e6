"""DUMP and RESTORE beyond what the random workload compares."""

import pytest

from harness.client import OK, Error
from harness.data import assert_same_data, read_all, read_key
from harness.rdb import payload
from harness.replication import assert_copies, follow
from harness.servers import Redis

BAD_FORMAT = "ERR Bad data format"
STRING = payload(b"\x00\x05value")
SET_AS_LISTPACK = b"\x14\x0a\x0a\0\0\0\x01\0\x81a\x02\xff"

LARGE_VALUES = [
    ("SET", "string", bytes(range(256)) * 4000),
    ("RPUSH", "list", *range(5000), b"x" * 10_000, b"y" * 100_000),
    ("SADD", "intset", *range(-200, 200), 2**40),
    ("SADD", "set", *range(3000), "text"),
    ("HSET", "hash", *(word for n in range(3000) for word in (f"field{n}", n))),
    ("ZADD", "zset", "inf", "top", "-inf", "bottom", "5e-324", "tiny",
     *(word for n in range(3000) for word in (n // 3 / 7, f"member{n}"))),
]


def test_simple_payloads_have_the_same_bytes_as_in_redis(make_pair):
    pair = make_pair()
    strings = ["", "text", 0, -128, 128, -32769, 2**31 - 1, 2**31, "007", "a" * 20, "a" * 21,
               "a" * 1000, "abcdefghijklmnopqrstuvwxyz", "a few words, " * 50]
    commands = [("SET", "key", string) for string in strings] + [
        ("RPUSH", "key", "a", 1, "b" * 100), ("SADD", "key", 3, 1, 70000),
        ("HSET", "key", "a", 1, "b", "two"), ("ZADD", "key", 1, "a", 2.5, "b", "inf", "c")]
    for command in commands:
        pair.check(*command)
        pair.check("DUMP", "key")
        pair.check("DEL", "key")


def test_large_values_cross_in_both_directions(make_pair):
    pair = make_pair(list_compress_depth=1)
    assert pair.oracle("CONFIG", "SET", "sanitize-dump-payload", "yes") == OK
    for command in LARGE_VALUES:
        key = command[1]
        pair.check(*command)
        for dumped in pair.both("DUMP", key):
            assert pair.check("RESTORE", "copy", 0, dumped, "REPLACE") == OK
            pair.check("OBJECT", "ENCODING", "copy")
            for client in pair.subject, pair.oracle:
                assert read_key(client, "copy") == read_key(pair.oracle, key)


@pytest.mark.parametrize("version", [11, 12, 13, 80])
def test_a_newer_payload_is_taken_if_its_type_is_known(client, version):
    assert client("RESTORE", "key", 0, payload(SET_AS_LISTPACK, version)) == OK
    assert client("SMEMBERS", "key") == [b"a"]
    assert client("RESTORE", "other", 0, payload(b"\x63\x00", version)).text.endswith(
        "RDB type 99 is unknown")


def test_a_newer_payload_reaches_a_replica_that_is_redis_7(make_server):
    primary, replica = make_server().start(), make_server(Redis).start()
    follow(replica, primary)
    assert primary.connect()("RESTORE", "key", 10**7, payload(SET_AS_LISTPACK, 11)) == OK
    assert_copies(primary, replica)


def test_a_refused_payload_leaves_the_old_value(client):
    client("SET", "key", "old")
    for dumped, error in [
        (STRING[:-1] + b"?", "ERR DUMP payload version or checksum are wrong"),
        (payload(b""), BAD_FORMAT),
        (payload(b"\x00\x05val"), BAD_FORMAT),
        (payload(b"\x00\x01value"), BAD_FORMAT),
        (payload(b"\x02\x00"), BAD_FORMAT),
        (payload(b"\x02\x02\x01a\x01a"), BAD_FORMAT),
        (payload(b"\x03\x01\x01a\xfd"), BAD_FORMAT),
        (payload(b"\x16\x01\x01f\x01v\x01", 80), BAD_FORMAT),
    ]:
        assert client("RESTORE", "key", 0, dumped, "REPLACE") == Error(error)
    assert client("RESTORE", "key", 2**63 - 1, STRING, "REPLACE") == Error(
        "ERR invalid expire time in 'restore' command")
    assert client("GET", "key") == b"old"


def test_idletime_sets_how_long_the_key_has_been_unused(client):
    assert client("RESTORE", "key", 0, STRING, "IDLETIME", 5000) == OK
    assert 5000 <= client("OBJECT", "IDLETIME", "key") < 5100


def test_a_restart_repeats_what_restore_did(server, client):
    client("MSET", "replaced", "old", "due", "old")
    assert client("RESTORE", "relative", 10**8, STRING) == OK
    assert client("RESTORE", "replaced", 0, STRING, "REPLACE") == OK
    assert client("RESTORE", "due", 1, STRING, "REPLACE", "ABSTTL") == OK
    assert client("RESTORE", "never there", 1, STRING, "ABSTTL") == OK
    before = read_all(server)
    assert {key for _, key in before} == {b"relative", b"replaced"}
    server.kill()
    assert_same_data(read_all(server.start()), before)
