"""Append-only files: each form, torn tails, damage, `log` and `repair`."""

import hashlib
import re
import shutil

import pytest

from harness import tool
from harness.client import encode
from harness.data import assert_same_data
from harness.disk import contents
from harness.servers import Redis
from harness.tool import FAR_FUTURE, VARIED, commands, rdb, string

LATER = [("MULTI",), ("RPUSH", "list", "later"), ("SELECT", 3), ("INCR", "n"), ("EXEC",),
         ("SELECT", 0), ("DEL", "plain"), ("RENAME", "hash:small", "renamed"), ("MOVE", "long", 4),
         ("SWAPDB", 9, 10), ("SPOP", "set:words", 5), ("SET", "file", "file x seq 1 type b")]
WHOLE = commands(("SELECT", 0), ("SET", "a", 1), ("MULTI",), ("INCR", "a"), ("EXEC",))


@pytest.fixture
def aof(tmp_path):
    def make(content):
        (tmp_path / "data").write_bytes(content)
        return tmp_path / "data"
    return make


@pytest.fixture
def multi_part(tmp_path):
    def make(*parts):
        folder = tmp_path / "parts"
        folder.mkdir()
        manifest = "# a comment\nfile gone seq 1 type h\n"
        for number, content in enumerate(parts, 1):
            (folder / f"part {number}").write_bytes(content)
            manifest += f'seq {number} file "part\\x20{number}" type {"bi"[number > 1]} new x\n'
        (folder / "list").write_text(manifest)
        return folder
    return make


def value_of(source, key, *options):
    return tool.lines("get", source, key, *options)[0]["value"]


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_every_form_has_what_redis_serves(make_server, aof, preamble):
    redis = make_server(Redis, appendonly="yes", aof_use_rdb_preamble=preamble,
                        aof_timestamp_enabled="yes").start()
    tool.rewrite_aof(tool.feed(redis, VARIED))
    expected = tool.served(tool.feed(redis, LATER))
    redis.stop()
    folder = redis.directory / "appendonlydir"
    single = aof(b"".join(part.read_bytes() for part in tool.aof_parts(redis)))
    before = contents(redis.directory)
    for source in redis.directory, folder, folder / "appendonly.aof.manifest", single:
        assert_same_data(tool.dumped(source), expected)
        assert tool.report("check", source)["sound"]
    assert_same_data(tool.dumped("-", stdin=single.read_bytes()), expected)
    assert tool.report("info", folder)["format"] == "multi-part-aof"
    assert contents(redis.directory) == before


def test_commands_after_a_copied_dump_are_not_missed(aof):
    content = rdb(b"\0" + string(b"a") + string(b"1")) + commands(("INCR", "a"))
    assert value_of(aof(content), "a") == "2"
    assert "commands follow" in tool.complaint("dump", "-", stdin=content)


def test_old_forms_of_commands_replay(aof):
    script = "return redis.call('INCRBY', KEYS[1], #redis.call('KEYS', 'old*'))"
    sha = hashlib.sha1(script.encode()).hexdigest()
    source = aof(rdb(b"\0" + string(b"old1") + string(b"1"), b"\0" + string(b"old2") + string(b"2"))
                 + b"#TS:4102444000\r\n" + commands(
                     ("DEL", "old2"), ("SETEX", "a", 800, "x"), ("SET", "b", "x"),
                     ("EXPIRE", "b", 800), ("PING",), ("EVAL", script, 1, "n"),
                     ("SET", "old3", 3), ("EVALSHA", sha, 1, "n"), ("HMSET", "h", "f", "v"),
                     ("SET", "back", 1, "PXAT", 5), ("PERSIST", "back")))
    data = tool.dumped(source)
    assert data[0, b"a"] == data[0, b"b"] == ("string", FAR_FUTURE, b"x")
    assert (data[0, b"n"][2], data[0, b"back"][1]) == (b"3", -1)
    assert sorted(key for _, key in data) == [b"a", b"b", b"back", b"h", b"n", b"old1", b"old3"]


def test_a_command_that_cannot_be_replayed_is_named(aof):
    source = aof(WHOLE + commands(("JSON.SET", "doc", "$", "{}"), ("INCR", "a")))
    assert f'offset {len(WHOLE)}: "JSON.SET" "doc"' in tool.complaint("dump", source)
    assert value_of(source, "a", "--skip-unsupported") == "3"
    assert tool.report("check", source)["sound"]


@pytest.mark.parametrize("tail, kind", [
    (b"*", "half a command"), (b"*2\r\n$4\r\nINCR\r\n$1\r\na\r", "half a command"),
    (b"#TS:17", "half a command"), (b"*2\r\n$4\r\nIN" + bytes(5000), "half a command"),
    (commands(("MULTI",), ("INCR", "a")), "MULTI without"), (bytes(300_000), "zero padding"),
], ids=range(6))
def test_a_torn_tail_is_reported_and_left_out(aof, tail, kind):
    source = aof(WHOLE + tail)
    assert value_of(source, "a") == "2"
    assert re.search(f"{len(tail)} bytes from offset {len(WHOLE)} .*{kind}",
                     tool.complaint("dump", source, status=0))
    assert tool.report("check", source)["torn_tail"]
    tool.output("repair", source, "--yes")
    assert source.read_bytes() == WHOLE


def test_an_aof_that_is_cut_anywhere_gives_whole_units(aof):
    values = [[line["value"] for line in tool.lines("dump", aof(WHOLE[:length]))]
              for length in range(1, len(WHOLE) + 1)]
    first_set = len(commands(("SELECT", 0), ("SET", "a", 1)))
    assert values == [[]] * (first_set - 1) + [["1"]] * (len(WHOLE) - first_set) + [["2"]]


@pytest.mark.parametrize("damage", [
    b"garbage", bytes(100), encode("EXEC"), encode("SELECT", "x"), b"#TS:x\r\n",
    b"*2\r\n$3\r\nDEL\r\n$99999\r\na\r\n"], ids=range(6))
def test_damage_is_located_and_cut_only_when_asked(aof, damage):
    rest = damage + commands(("INCR", "a"))
    source = aof(WHOLE + rest)
    found = tool.report("check", source, status=1)
    assert f"offset {len(WHOLE)}, after unit 2" in found["damage"][0]
    assert (found["recoverable_lsn"], found["next"]) == (2, [f"holdfast repair {source}"])
    assert "holdfast check" in tool.complaint("dump", source, status=1)
    assert value_of(source, "a", "--until-lsn", 2) == "2"
    assert f"after LSN 2: {len(rest)} bytes".encode() in tool.output("repair", source, status=1)
    assert source.read_bytes() == WHOLE + rest
    assert tool.report("repair", source, "--yes")["repaired"]
    (kept,) = source.parent.glob("removed-*/*")
    assert (source.read_bytes(), kept.read_bytes()) == (WHOLE, rest)
    assert b"nothing to repair" in tool.output("repair", source)


def test_only_the_last_part_may_be_torn(multi_part):
    folder = multi_part(commands(("SELECT", 5), ("SET", "b", 1)), WHOLE[23:] + b"*2\r\n",
                        commands(("INCR", "a")))
    assert "not the last file" in tool.report("check", folder, status=1)["damage"][0]
    tool.output("repair", folder, "--yes")
    assert tool.dumped(folder) == {(5, b"b"): ("string", -1, b"1"), (0, b"a"): ("string", -1, b"2")}
    assert sorted(path.read_bytes() for path in folder.glob("removed-*/*")) == [
        b"*2\r\n", commands(("INCR", "a"))]


@pytest.mark.parametrize("line, cause", [
    ("file absent seq 9 type i", "absent, which is missing"), ("file ../x seq 9 type i", "plain"),
    ("file x seq 1 type i", "out of order"), ("file x seq 9 type b", "second base"),
    ('file "x seq 9 type i', "line 5")])
def test_a_wrong_manifest_is_damage(multi_part, line, cause):
    manifest = multi_part(WHOLE, WHOLE) / "list"
    manifest.write_text(manifest.read_text() + line + "\n")
    assert cause in tool.report("check", manifest, status=1)["damage"][0]


def test_a_damaged_base_is_found(multi_part):
    base = rdb(b"\0" + string(b"a") + string(b"value")).replace(b"value", b"vAlue")
    folder = multi_part(base, commands(("SET", "b", 1)))
    assert re.search("part 1.*checksum", tool.report("check", folder, status=1)["damage"][0])
    assert "cannot make up" in tool.complaint("repair", folder, "--yes", status=1)


def test_a_moment_is_picked_by_annotation_or_by_number(aof):
    source = aof(b"".join(b"#TS:%d\r\n" % (1700000000 + 10 * step) + encode("INCR", "a")
                          for step in range(3)))
    assert value_of(source, "a", "--until-time", 1700000010) == "2"
    assert value_of(source, "a", "--until-time", "2023-11-14T22:13:29.999Z") == "1"
    assert value_of(source, "a", "--until-lsn", 2) == "2"
    assert "2023-11-14T22:13:20" in tool.complaint("dump", source, "--until-time", 1699999999)
    assert "ends at LSN 3" in tool.complaint("dump", source, "--until-lsn", 4)
    info = tool.report("info", source)
    assert (info["first_time_ms"], info["last_time_ms"]) == (1700000000000, 1700000020000)
    assert len(tool.lines("log", source, "--json", "--since-time", 1700000010)) == 2
    assert "no times" in tool.complaint("dump", aof(WHOLE), "--until-time", 1700000010)
    assert "no times" in tool.complaint("log", aof(WHOLE), "--since-time", 1700000010)


def test_log_finds_a_key_wherever_a_command_has_it(aof):
    source = aof(commands(
        ("MSET", "x", "k", "k", "v"), ("SET", "other", "k"), ("MULTI",), ("SELECT", 2),
        ("SET", "k", 1), ("SELECT", 0), ("RENAME", "x", "k"), ("EXEC",), ("DEL", "y", "k"),
        ("FLUSHALL",)))
    found = tool.lines("log", source, "--json", "--key", "k", "--db", 0)
    assert [(line["lsn"], line["command"][0]) for line in found] == [
        (1, "MSET"), (3, "RENAME"), (4, "DEL"), (5, "FLUSHALL")]
    assert source.read_bytes()[found[2]["offset"]:].startswith(encode("DEL", "y", "k"))
    assert tool.output("log", source, "--command", "del") == (
        b"4 - @%d db0 DEL y k\n" % found[2]["offset"])
    assert "no command" in tool.complaint("log", source, "--command", "hset", status=1)


@pytest.mark.parametrize("options, expected", [
    (["--db", 0], [1, 2, 3, 4, 7, 8]), (["--db", 1], [2, 4, 5, 8]), (["--db", 2], [5, 6, 8]),
    (["--db", 9], [8]), (["--db", 1, "--key", "a"], [4, 5, 8]),
    (["--db", 1, "--key", "b"], [2, 5, 8]), (["--db", 0, "--key", "b"], [7, 8]),
    (["--key", "b"], [2, 5, 6, 7, 8])], ids=str)
def test_log_finds_what_reaches_a_database_from_another(aof, options, expected):
    source = aof(commands(
        ("SET", "a", 1), ("COPY", "a", "b", "db", 1, "REPLACE"), ("COPY", "a", "db", "REPLACE"),
        ("MOVE", "a", 1), ("SWAPDB", 1, 2), ("SWAPDB", 2, 3), ("FLUSHDB",), ("FLUSHALL",)))
    assert [line["lsn"] for line in tool.lines("log", source, "--json", *options)] == expected


def test_a_redis_folder_with_other_names_is_searched_by_content(aof, tmp_path):
    source = aof(WHOLE)
    assert value_of(tmp_path, "a") == "2"
    shutil.copy(source, tmp_path / "second")
    assert "could be meant" in tool.complaint("dump", tmp_path)
