"""`memory`: its estimates against the servers' own figures, and its sums."""

import csv
import io
import re

import pytest

from harness import tool
from harness.client import OK
from harness.servers import Redis, is_sanitized
from harness.tool import VARIED, commands_file


def test_the_estimates_are_close_to_memory_usage(server):
    tool.feed(server, [*VARIED, ("BF.RESERVE", "filter", 0.01, 100_000),
                       *[("XADD", "events", f"1-{number}", "n", number) for number in range(2000)],
                       ("SADD", "set:many", *range(500))]).stop()
    client = server.start(snapshot_load="eager").connect()
    rows = list(csv.DictReader(io.StringIO(
        tool.output("memory", server.directory, "--db", 0, "--format", "csv").decode())))
    assert len(rows) == client("DBSIZE")
    for row in rows:
        if not row["key"].startswith("base64:"):
            used = client("MEMORY", "USAGE", row["key"], "SAMPLES", 0)
            assert int(row["memory_bytes"]) == pytest.approx(used, rel=0.25, abs=64), row
            assert row["encoding"].encode() == client("OBJECT", "ENCODING", row["key"]), row


def test_the_sums_agree_and_ids_are_folded(tmp_path):
    source = commands_file(
        tmp_path, *[("SET", f"user:{number}:name", "x" * number) for number in range(300)],
        *[("SADD", f"user:{number}:tags", "a") for number in range(10)],
        ("SET", "job:0b5e7a52-9c1d-4f3e-8a6b-2d4c6e8f0a1b", 1, "EX", 600), ("SET", "job:7", 1))
    found = tool.report("memory", source, "--top", 5)
    for part in "types", "expiries", "databases":
        for field in "keys", "memory_bytes", "redis_memory_bytes", "expiring_memory_bytes":
            assert sum(each[field] for each in found[part]) == found[field] > 0
    assert [(each["prefix"], each["parent"], each["keys"]) for each in found["prefixes"]] == [
        ("user:*:", None, 310), ("user:*:name", 0, 300), ("user:*:tags", 0, 10), ("job:*", None, 2)]
    assert {each["within"]: each["keys"] for each in found["expiries"] if each["keys"]} == {
        "hour": 1, "never": 311}
    rows = csv.DictReader(io.StringIO(tool.output("memory", source, "--format", "csv").decode()))
    sizes = sorted((int(row["memory_bytes"]) for row in rows), reverse=True)
    assert [each["memory_bytes"] for each in found["largest_keys"]] == sizes[:5]
    assert tool.output("memory", source, "--format", "csv", "--top", 2).count(b"\n") == 3
    assert b"   user:*:tags\n" in tool.output("memory", source)
    assert tool.report("memory", source, "--separator", "s")["prefixes"][0]["prefix"] == "us"


def test_memory_is_split_by_database_and_by_expiry(tmp_path):
    source = commands_file(
        tmp_path, ("SELECT", 9), ("SET", "large", "x" * 50_000, "EX", 600), ("SELECT", 0),
        *[("SET", f"small:{number}", "x") for number in range(50)])
    found = tool.report("memory", source)
    large = found["largest_keys"][0]["memory_bytes"]
    assert [(each["db"], each["keys"], each["expiring_memory_bytes"])
            for each in found["databases"]] == [(0, 50, 0), (9, 1, large)]
    assert {each["within"]: each["memory_bytes"] for each in found["expiries"] if each["keys"]} == {
        "hour": large, "never": found["memory_bytes"] - large}
    assert b" 1  db9\n" in tool.output("memory", source)


def test_countless_databases_end_in_one_row(tmp_path):
    (tmp_path / "dump").write_bytes(tool.rdb(*[
        b"\xfe" + (0x4000 + number).to_bytes(2, "big") + b"\0" + tool.string(b"k") * 2
        for number in reversed(range(1030))]))
    rows = tool.report("memory", tmp_path / "dump")["databases"]
    assert [(each["db"], each["keys"]) for each in rows] == [
        *[(number, 1) for number in range(6, 1030)], (None, 6)]


def repeat(count, command):
    return f"for n = 1, {count} do redis.call({command}) end"


def stream_with_readers(entries, readers):
    return (repeat(entries, "'XADD', key, '*', 'item', text(n, 20)") +
            " redis.call('XGROUP', 'CREATE', key, 'group', 0) " +
            repeat(readers, f"'XREADGROUP', 'GROUP', 'group', n, 'COUNT', {entries // readers}, "
                            "'STREAMS', key, '>'"))


# Each has a count of keys, and the Lua that writes `key`. 2,800 keys load Redis's table about as
# the estimate assumes.
SHAPES = {
    "small integer": (2800, "redis.call('SET', key, 7)"),
    "large integer": (2800, "redis.call('SET', key, 1234567)"),
    **{f"string of {length}": (count, f"redis.call('SET', key, text(1, {length}))")
       for count, length in [(2800, 0), (2800, 12), (2800, 44), (2800, 45), (2800, 100),
                             (700, 300), (100, 5000), (10, 70_000)]},
    "long key": (700, "redis.call('SET', key .. text(1, 300), 'value')"),
    "expiring string": (2800, "redis.call('SET', key, text(1, 30), 'EX', 9999)"),
    "hash of 8": (700, repeat(8, "'HSET', key, 'field' .. n, text(n, 10)")),
    "hash of 400": (30, repeat(400, "'HSET', key, n, text(n, 10)")),
    "hash with a long value": (350, repeat(3, "'HSET', key, 'field' .. n, text(n, 40 * n)")),
    "hash of 3000": (2, repeat(3000, "'HSET', key, 'field' .. n, text(n, 30)")),
    "list of 8": (700, repeat(8, "'RPUSH', key, text(n, 10)")),
    "list of 5000": (2, repeat(5000, "'RPUSH', key, text(n, 50)")),
    "list of long elements": (5, repeat(5, "'RPUSH', key, text(n, 20000)")),
    "set of 8 integers": (1400, repeat(8, "'SADD', key, n")),
    "set of 300 wide integers": (50, repeat(300, "'SADD', key, n .. '000000000000'")),
    "set of 8 strings": (350, repeat(8, "'SADD', key, text(n, 10)")),
    "set of 3000 integers": (2, repeat(3000, "'SADD', key, n")),
    "sorted set of 8": (700, repeat(8, "'ZADD', key, n, text(n, 10)")),
    "sorted set of 100 fractions": (50, repeat(100, "'ZADD', key, n / 7, text(n, 10)")),
    "sorted set of 200": (10, repeat(200, "'ZADD', key, n, text(n, 10)")),
    "sorted set of 3000": (1, repeat(3000, "'ZADD', key, n, text(n, 40)")),
    "stream of 3": (350, repeat(3, "'XADD', key, '*', 'item', text(n, 20)")),
    "stream of 5000": (1, repeat(5000, "'XADD', key, '*', 'item', text(n, 20)")),
    "stream with pending entries": (1, stream_with_readers(3000, 3)),
    "stream with many consumers": (10, stream_with_readers(60, 30)),
    "HyperLogLog": (20, repeat(300, "'PFADD', key, n")),
}
FILL = """local function text(n, length)
    return string.rep('t' .. redis.sha1hex(n), length / 41 + 1):sub(1, length)
end
for number = 1, %d do
    local key = 'key:' .. number
    %s
end"""


def test_a_small_collection_takes_its_entry_and_its_elements_and_nothing_else(server):
    if is_sanitized():
        pytest.skip("the sanitizers' allocator has no size classes")
    client = server.connect()
    # The entry has 32 bytes, and a key's share of a table of 1,000 keys is 16.
    packed = {"hash of 8": 192, "list of 8": 112, "set of 8 integers": 32, "sorted set of 8": 128}
    for name, size in packed.items():
        assert client("FLUSHALL") == OK
        assert client("EVAL", FILL % (1000, SHAPES[name][1]), 0) is None
        assert client("MEMORY", "USAGE", "key:1000") == pytest.approx(32 + size + 16, abs=7), name
        found = tool.report("memory", server.directory, "--key", "key:1000")
        assert found["memory_bytes"] == 32 + size + 16, name


def used_memory(info):
    return int(re.search(rb"used_memory:(\d+)", info)[1])


def test_the_estimate_for_redis_is_close_to_what_redis_uses(make_server):
    redis = make_server(Redis, latency_tracking="no", slowlog_log_slower_than=-1).start()
    client = redis.connect()
    assert client("DEBUG", "REPLYBUFFER", "RESIZING", 0) == OK
    ratios = {}
    for name, (count, write) in SHAPES.items():
        assert client("EVAL", FILL % (count, write), 0) is None
        assert client("DEBUG", "RELOAD") == OK
        estimate = tool.report("memory", redis.directory / "dump.rdb")["redis_memory_bytes"]
        # One pipeline, so that the client's buffers cannot change in between.
        full, _, empty = client.pipeline([("INFO", "memory"), ("FLUSHALL",), ("INFO", "memory")])
        ratios[name] = round(estimate / (used_memory(full) - used_memory(empty)), 3)
    assert not {name: ratio for name, ratio in ratios.items() if abs(ratio - 1) > 0.05}
