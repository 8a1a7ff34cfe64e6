"""HyperLogLogs: the bytes and counts of stock Redis, after a replay too, and corrupt strings."""

import random

import pytest

from harness.client import OK, Error, Status
from harness.data import read_all
from harness.disk import NO_BACKGROUND_JOBS
from workload.deadlines import FAR_FUTURE

SPARSE_HEADER = b"HYLL\x01\x00\x00\x00" + bytes(7) + b"\x80"
DENSE_HEADER = b"HYLL\x00\x00\x00\x00" + bytes(7) + b"\x80"
CORRUPT = Error("INVALIDOBJ Corrupted HLL object detected")
NOT_ONE = Error("WRONGTYPE Key is not a valid HyperLogLog string value.")


def test_bytes_and_counts_are_those_of_redis_from_empty_to_large(make_pair):
    pair = make_pair()
    added = 0
    encodings = []
    for size in [0, *[1] * 20, *[20] * 100, *[20_000] * 5]:
        pair.check("PFADD", "h", *range(added, added + size))
        added += size
        pair.check("GET", "h")
        assert abs(pair.check("PFCOUNT", "h") - added) <= added * 0.04
        encodings.append(pair.check("PFDEBUG", "ENCODING", "h").text)
    assert encodings[40] == "sparse" and encodings[-6] == "dense"


def test_crowded_sparse_strings_and_their_merges_have_the_bytes_of_redis(make_pair):
    pair = make_pair(hll_sparse_max_bytes=20_000)
    for number, key in enumerate("abc"):
        pair.check("PFADD", key, *range(number * 4000, number * 4000 + 6000))
        pair.check("GET", key)
    for keys in ["nab", "cab", "a"]:
        pair.check("PFMERGE", *keys)
        pair.check("GET", keys[0])
        assert pair.check("PFDEBUG", "ENCODING", keys[0]) == Status("sparse")


def test_any_dense_registers_count_as_in_redis(make_pair):
    pair = make_pair()
    generator = random.Random(1)
    for values in [range(64), range(3), [0, 51], [30, 51], range(20, 45)]:
        registers = generator.choices(values, k=16384)
        packed = b"".join(
            sum(value << 6 * index for index, value in enumerate(registers[start:start + 4]))
            .to_bytes(3, "little") for start in range(0, 16384, 4))
        pair.check("SET", "h", DENSE_HEADER + packed)
        assert pair.check("PFDEBUG", "GETREG", "h") == registers
        assert pair.check("PFCOUNT", "h", "missing") == pair.check("PFCOUNT", "h")


@pytest.mark.parametrize("limit_at_replay", [0, 100_000])
def test_a_replay_gives_the_same_bytes_under_another_limit(make_server, limit_at_replay):
    server = make_server(hll_sparse_max_bytes=200, **NO_BACKGROUND_JOBS).start()
    client = server.connect()
    client.pipeline([
        ("PFADD", "small", *range(50)), ("PFADD", "other", *range(50, 100)),
        ("PFADD", "grown", 1), ("PEXPIREAT", "grown", FAR_FUTURE), ("PFCOUNT", "grown"),
        *(("PFADD", "grown", number) for number in range(200)),
        ("PFADD", "large", *range(500)), ("PFCOUNT", "large"),
        ("PFMERGE", "copy", "small"), ("PFMERGE", "union", "small", "other"),
        ("PFADD", "converted", 1), ("PFDEBUG", "TODENSE", "converted"),
    ])
    before = read_all(server)
    assert {key for (_, key), (_, _, value) in before.items() if len(value) <= 200} == {
        b"small", b"other", b"copy"}
    assert before[0, b"grown"][1] == FAR_FUTURE
    server.kill()
    assert read_all(server.start(hll_sparse_max_bytes=limit_at_replay)) == before


def test_only_the_first_count_after_a_change_is_logged(client):
    client("PFADD", "h", "a", "b")
    lsn = client.info("persistence")["wal_lsn"]
    assert client("PFCOUNT", "h", "h") == 2
    assert client.info("persistence")["wal_lsn"] == lsn
    assert client.pipeline([("PFCOUNT", "h"), ("PFADD", "h", "a"), ("PFCOUNT", "h")]) == [2, 0, 2]
    assert client.info("persistence")["wal_lsn"] == lsn + 1


DAMAGED = [
    (b"", NOT_ONE), (b"12", NOT_ONE), (SPARSE_HEADER[:-1], NOT_ONE),
    (b"HYLX" + SPARSE_HEADER[4:] + b"\x7f\xff", NOT_ONE),
    (b"HYLL\x02" + SPARSE_HEADER[5:] + b"\x7f\xff", NOT_ONE),
    (DENSE_HEADER + bytes(12287), NOT_ONE), (DENSE_HEADER + bytes(12289), NOT_ONE),
    (SPARSE_HEADER, CORRUPT), (SPARSE_HEADER + b"\x7f", CORRUPT),
    (SPARSE_HEADER + b"\x5f\xff", CORRUPT), (SPARSE_HEADER + b"\x7f\xfe\x83", CORRUPT),
    (SPARSE_HEADER + b"\x7f\xff" * 200_000 + b"\x83", CORRUPT),
]


def test_a_damaged_string_is_refused_and_left_alone(client):
    for value, error in DAMAGED:
        client("SET", "bad", value)
        client("PFADD", "good", "a")
        before = client("MGET", "bad", "good", "new")
        for command in [("PFADD", "bad", *range(5000)), ("PFCOUNT", "bad"),
                        ("PFCOUNT", "good", "bad"), ("PFMERGE", "bad", "good"),
                        ("PFMERGE", "good", "bad"), ("PFMERGE", "new", "bad"),
                        ("PFDEBUG", "TODENSE", "bad"), ("PFDEBUG", "GETREG", "bad")]:
            assert client(*command) == error, (value[:20], command[:3])
        assert client("MGET", "bad", "good", "new") == before


def test_the_self_test_passes(client):
    assert client("PFSELFTEST") == OK
