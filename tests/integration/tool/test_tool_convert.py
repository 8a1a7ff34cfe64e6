"""`convert` and `diff`, with stock Redis as the judge."""

import signal
import subprocess

import pytest

from harness import tool
from harness.data import assert_same_data, read_all
from harness.servers import TOOL_PROGRAM, Redis, wait_until
from harness.tool import FAR_FUTURE, LIBRARY, VARIED, commands, rdb, string

GROUPS = [
    *[("XADD", "queue", f"{number}-0", "n", number) for number in range(1, 6)],
    ("XGROUP", "CREATE", "queue", "workers", 0), ("XGROUP", "CREATE", "queue", "idle", "$"),
    ("XREADGROUP", "GROUP", "workers", "ann", "COUNT", 2, "STREAMS", "queue", ">"),
    ("XREADGROUP", "GROUP", "workers", "bob", "COUNT", 1, "STREAMS", "queue", ">"),
    ("XDEL", "queue", "5-0"), ("XADD", "emptied", "MAXLEN", 0, "7-7", "a", 1),
]


def redis_with(make_server, source, name, *options, **settings):
    redis = make_server(Redis, sanitize_dump_payload="yes", **settings)
    tool.output("convert", source, redis.directory / name, *options)
    return redis.start()


@pytest.mark.parametrize("name, settings", [
    ("dump.rdb", {}), ("appendonly.aof", {"appendonly": "yes"})])
def test_redis_loads_a_converted_store(server, make_server, name, settings):
    tool.feed(server, [*VARIED, ("CHECKPOINT",), *GROUPS, ("XDEL", "queue", "1-0"),
                       ("FUNCTION", "LOAD", LIBRARY)])
    redis = redis_with(make_server, server.directory, name, **settings)
    assert_same_data(read_all(redis), read_all(server))
    assert redis.connect()("FCALL", "seven", 0) == 7
    tool.output("diff", server.directory, tool.save(redis))


def test_version_9_has_only_the_types_of_redis_5(redis_server, make_server):
    dump = tool.save(tool.feed(redis_server, [*VARIED, *GROUPS]))
    redis = redis_with(make_server, dump, "dump.rdb", "--rdb-version", 9)
    assert_same_data(tool.served(redis), tool.served(redis_server))
    old = (redis.directory / "dump.rdb").read_bytes()
    assert old.startswith(b"REDIS0009")
    for code, key in (14, b"list"), (13, b"hash:small"), (12, b"zset:small"), (15, b"queue"):
        assert bytes([code]) + string(key) in old
    assert redis.connect()("XPENDING", "queue", "workers")[0] == 3


def test_commands_rebuild_a_stream_s_groups(redis_server, make_server):
    dump = tool.save(tool.feed(redis_server, GROUPS))
    copy = make_server(Redis, appendonly="yes")
    (copy.directory / "appendonly.aof").write_bytes(tool.output("dump", dump, "--format", "resp"))
    tool.output("diff", dump, tool.save(copy.start()))
    (group,) = [group for group in tool.lines("get", dump, "queue")[0]["value"]["groups"]
                if group["name"] == "workers"]
    assert [(each["name"], each["pending"]) for each in group["consumers"]] == [
        ("ann", ["1-0", "2-0"]), ("bob", ["3-0"])]


def test_a_bloom_filter_survives_with_a_warning(server, make_server, tmp_path):
    tool.feed(server, [("BF.MADD", "seen", *range(300))])
    for name in "out.rdb", "out.aof":
        assert "MBbloom--" in tool.complaint("convert", server.directory, tmp_path / name, status=0)
        copy = make_server(import_from=tmp_path / name).start()
        assert copy.connect()("DUMP", "seen") == server.connect()("DUMP", "seen")


def test_no_file_is_overwritten_without_force_or_left_half_written(tmp_path):
    source, target = tmp_path / "source", tmp_path / "target"
    source.write_bytes(rdb(*[b"\0" + string(key) + string(b"1") for key in (b"a", b"b")]))
    target.write_bytes(b"precious")
    assert "--force" in tool.complaint("convert", source, target)
    assert "--force" in tool.complaint("memory", source, "--html", target)
    assert "part of the source" in tool.complaint("convert", source, source, "--force")
    tool.complaint("convert", "-", target, "--force", stdin=source.read_bytes()[:-1], status=1)
    assert target.read_bytes() == b"precious" and len(list(tmp_path.iterdir())) == 2
    assert tool.report("convert", source, target, "--force", "--key", "b")["keys"] == 1
    assert tool.names(target) == [b"b"]


@pytest.mark.parametrize("verb", [["convert", "-"], ["restore", "-", "--dir"]], ids=lambda v: v[0])
def test_an_interrupt_leaves_nothing_behind(tmp_path, verb):
    keys = [b"\0" + string(b"%d" % number) + string(b"v") for number in range(2000)]
    command = [TOOL_PROGRAM, *verb, tmp_path / "out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(b"REDIS0010" + b"".join(keys))
        process.stdin.flush()
        wait_until(lambda: list(tmp_path.iterdir()))
        process.send_signal(signal.SIGTERM)
        process.communicate(b"\xff" + bytes(8), timeout=60)  # it may have gone already
    assert process.returncode == 2 and not list(tmp_path.iterdir())


def test_diff_tells_each_kind_of_change_and_ignores_encodings(tmp_path):
    shared = [("SET", "gone", 1), ("SET", "retyped", 1), ("SET", "timed", 1),
              ("RPUSH", "turned", 1, 2), ("HSET", "swapped", "a", 1, "b", 2),
              ("ZADD", "scored", 1, "m"), ("SADD", "same", 1, 2), ("HSET", "split", "ab", "c")]
    (tmp_path / "a").write_bytes(commands(*shared))
    (tmp_path / "b").write_bytes(commands(
        *shared, ("MOVE", "gone", 1), ("DEL", "retyped", "split"), ("SADD", "retyped", 1),
        ("PEXPIREAT", "timed", FAR_FUTURE), ("RPOPLPUSH", "turned", "turned"),
        ("HSET", "swapped", "a", 2, "b", 1), ("ZADD", "scored", 2, "m"), ("SADD", "same", "x"),
        ("SREM", "same", "x"), ("HSET", "split", "a", "bc")))
    sides = tmp_path / "a", tmp_path / "b"
    found = tool.lines("diff", *sides, "--json", status=1)
    assert {(line["change"], line["db"], line["key"], line["differs_in"]) for line in found} == {
        ("removed", 0, "gone", None), ("added", 1, "gone", None), ("changed", 0, "retyped", "type"),
        ("changed", 0, "timed", "expiry"),
        *[("changed", 0, key, "value") for key in ("turned", "swapped", "scored", "split")]}
    assert tool.output("diff", *sides, "--key", "timed", status=1) == (
        b"~ db0 timed (string, another expiry)\n0 added, 0 removed, 1 changed\n")
    tool.output("diff", *sides, "--key", "timed", "--ignore-expiry")
    tool.output("diff", *sides, "--b-until-lsn", len(shared))
    tool.output("diff", *reversed(sides), "--until-lsn", len(shared))
