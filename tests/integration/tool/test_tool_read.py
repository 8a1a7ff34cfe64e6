"""info, dump and get on RDB files: content, formats, filters, and hostile input."""

import csv
import io
import json
import struct
import subprocess

import pytest

from harness import tool
from harness.data import assert_same_data
from harness.servers import TOOL_PROGRAM, Redis
from harness.tool import FAR_FUTURE, LIBRARY, VARIED, rdb, string

VERBS = "info check dump get memory log diff convert backup restore repair".split()


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """A dump of VARIED from stock Redis, and its content."""
    redis = Redis(tmp_path_factory.mktemp("varied") / "redis").start()
    try:
        tool.feed(redis, [*VARIED, ("FUNCTION", "LOAD", LIBRARY)])
        return tool.save(redis), tool.served(redis)
    finally:
        redis.close()


@pytest.fixture
def file_of(tmp_path):
    def make(content):
        (tmp_path / "source").write_bytes(content)
        return tmp_path / "source"
    return make


@pytest.mark.parametrize("verb", VERBS)
def test_each_verb_has_help_with_examples(verb):
    assert f"Examples:\n  holdfast {verb} ".encode() in tool.output(verb, "--help")
    assert "usage" in tool.complaint(verb)


@pytest.mark.parametrize("arguments, cause", [
    (["nonsense"], "no verb"), (["check", "missing.rdb"], "No such file"),
    (["check", "-", "--top", "3"], "no option --top"), (["dump", "-", "--db"], "needs a value"),
    (["dump", "-", "--db", "x"], "whole number"), (["dump", "-", "--format", "raw"], "jsonl"),
    (["dump", "-", "--until-time", "2025-02-30"], "a time"),
    (["dump", "-", "--min-size", "1 ton"], "a size"), (["info", "-", "--json=1"], "no value"),
    (["dump", "-", "--until-lsn", "1"], "only one moment"), (["log", "-"], "no commands"),
    (["restore", "-"], "--dir"), (["restore", "-", "--dir", "x", "--replace"], "does not go"),
    (["diff", "-", "-"], "only one side"), (["repair", "-"], "needs their path"),
])
def test_wrong_use_exits_with_2_and_names_the_cause(arguments, cause):
    assert cause in tool.complaint(*arguments, stdin=rdb())


def test_a_dump_has_what_redis_serves(varied):
    dump, content = varied
    assert_same_data(tool.dumped(dump), content)
    assert_same_data(tool.dumped("-", stdin=dump.read_bytes()), content)
    assert_same_data(tool.dumped(dump.parent), content)


def test_a_json_line_has_its_documented_form(varied):
    assert tool.output("get", varied[0], "hash:small").decode() == (
        '{"db":0,"key":"hash:small","type":"hash","encoding":"listpack","expire_at_ms":%d,'
        '"value":[["name","Zoë"],["age","7"],[{"base64":"gA=="},""]]}\n' % (FAR_FUTURE + 1))
    assert tool.output("get", varied[0], "zset:small").endswith(
        b'[["low","-inf"],["minus",-2.5],["tenth",0.1],["big",1.0000000000000001e+300],'
        b'["up","inf"]]}\n')


@pytest.mark.parametrize("text", [
    b"\xc0\x80", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"12345678\xe2\x82", b"\xe0\x9f\xbf"])
def test_what_is_not_quite_utf8_becomes_base64(text):
    (line,) = tool.lines("dump", "-", stdin=rdb(b"\0" + string(b"k") + string(text)))
    assert isinstance(line["value"], dict) and tool.raw(line["value"]) == text


def test_every_character_survives_at_every_place_in_a_word():
    texts = [("x" * place + chr(code) + "y" * 9).encode()
             for code in [*range(0xa2), 0x2028, 0x10ffff] for place in range(9)]
    dump = rdb(*[b"\0" + string(text) + string(text) for text in texts])
    assert [line["value"].encode() for line in tool.lines("dump", "-", stdin=dump)] == texts
    printed = tool.output("dump", "-", stdin=dump).decode()
    assert not {chr(code) for code in [*range(32), *range(0x7f, 0xa0)]} & set(printed) - {"\n"}


def test_get_finds_one_key_or_exits_with_1(varied):
    dump, _ = varied
    assert tool.output("get", dump, "plain", "--db", 9, "--format", "raw") == b"in another database"
    assert tool.lines("get", dump, "crème brûlée")[0]["value"] == "naïve ☃"
    assert 'no key "-x"' in tool.complaint("get", dump, "--", "-x", status=1)
    assert "is a list" in tool.complaint("get", dump, "list", "--format", "raw")


@pytest.mark.parametrize("code, value", [
    *[(code, b"\0") for code in (1, 2, 4, 5, 18)], (11, string(struct.pack("<II", 2, 0))),
    (16, string(b"\7\0\0\0\0\0\xff"))], ids=str)
def test_an_empty_collection_is_no_key(file_of, code, value):
    blank = b"\0" + string(b"blank") + string(b"")
    expiry = b"\xfc" + struct.pack("<q", FAR_FUTURE)
    source = file_of(rdb(expiry + bytes([code]) + string(b"hollow") + value, blank))
    assert [tool.report(verb, source)["keys"] for verb in ("info", "check", "memory")] == [1, 1, 1]
    for form in "jsonl", "csv", "resp":
        assert b"hollow" not in tool.output("dump", source, "--format", form)
    for form in "jsonl", "csv", "resp", "raw":
        assert "no key" in tool.complaint("get", source, "hollow", "--format", form, status=1)
        tool.output("get", source, "blank", "--format", form)


def test_info_counts_by_database_and_type(varied):
    dump, content = varied
    info = tool.report("info", dump)
    assert (info["format"], info["rdb_version"], info["function_libraries"]) == ("rdb", 10, 1)
    assert (info["keys"], info["expiring"], info["expired"]) == (len(content), 2, 0)
    assert info["types"] == dict(string=9, list=3, set=2, zset=2, hash=2, stream=1, module=0,
                                 array=0, other=0)
    assert [(each["db"], each["keys"]) for each in info["databases"]] == [(0, 18), (9, 1)]
    assert b"Format:      RDB 10\n" in tool.output("info", dump)


@pytest.mark.parametrize("options, expected", [
    (["--db", 9], ["plain"]),
    (["--match", "set:*", "--key", "file"], ["file", "set:integers", "set:words"]),
    (["--type", "stream", "--type", "zset"], ["stream", "zset:large", "zset:small"]),
    (["--min-size", "50kb"], ["list:10k", "long"]),
    (["--min-size", "50kb", "--type", "list"], ["list:10k"]),
    (["--expiry", "any"], ["expiring", "hash:small"]),
    (["--expiry", "none", "--type", "hash"], ["hash:large"]),
    (["--expiry", "expired"], []),
    (["--expires-before", FAR_FUTURE + 1], ["expiring"]),
    (["--expires-after", "2100-01-01T01:00+01:00"], ["hash:small"]),
    (["--expires-after", "2099-12-31 19:00:00.0009"], ["hash:small"]),
    (["--expires-after", "4102444799.999"], ["expiring", "hash:small"]),
])
def test_filters_pick_keys_from_a_file_and_from_a_pipe(varied, options, expected):
    dump, _ = varied
    for source, stdin in (dump, b""), ("-", dump.read_bytes()):
        found = tool.lines("dump", source, *options, stdin=stdin, TZ="EST5")
        assert sorted(line["key"] for line in found) == expected


def test_resp_goes_through_redis_cli(varied, redis_server):
    dump, content = varied
    tool.feed(redis_server, [("RPUSH", "list", "stale"), ("SET", "stream", "stale")])
    piped = subprocess.run(["redis-cli", "-p", str(redis_server.port), "--pipe"], check=True,
                           input=tool.output("dump", dump, "--format", "resp"),
                           capture_output=True)
    assert b"errors: 0" in piped.stdout
    assert_same_data(tool.served(redis_server), content)
    assert redis_server.connect()("FCALL", "seven", 0) == 7


def test_csv_keeps_text_as_text():
    cells = {b'a,"b"\nc': 'a,"b"\nc', b"=1+1": "'=1+1", b"+1": "'+1", b"-1": "'-1", b"@x": "'@x",
             b"\t=x": "'\t=x", b"'q": "''q", b"\xff": "base64:/w==", b"\x1b[0m": "base64:G1swbQ==",
             b"base64:x": "'base64:x", b"a;=b": "a;=b", "é".encode(): "é"}
    dump = rdb(*[b"\0" + string(text) + string(text) for text in cells])
    for verb in "dump", "memory":
        text = tool.output(verb, "-", "--format", "csv", stdin=dump).decode()
        rows = list(csv.DictReader(io.StringIO(text, newline="")))
        assert [row["key"] for row in rows] == list(cells.values())
        assert all(row.get("value", row["key"]) == row["key"] for row in rows)


def test_csv_has_a_row_for_each_element(varied):
    text = tool.output("dump", varied[0], "--format", "csv", "--key", "zset:small", "--key", "list",
                       "--key", "stream").decode()
    assert text.count("\n") == 1 + 5 + 8 + 4
    for row in ("0,zset:small,zset,listpack,,,minus,-2.5,", "0,list,list,quicklist,,3,,'-70000,",
                f"0,stream,stream,stream,,{tool.LARGEST_ID},c,base64:/g==,"):
        assert f"\n{row}\n" in text


def test_no_name_steers_a_terminal(file_of, tmp_path):
    name = b"\x1b]0;title\x07\xc2\x9b31m"
    source = file_of(tool.commands(("SET", name, name)))
    (tmp_path / "empty").write_bytes(rdb())
    (tmp_path / "unknown").write_bytes(tool.commands((name, name)))
    for arguments in (["dump", source], ["dump", source, "--format", "csv"], ["memory", source],
                      ["log", source], ["diff", source, tmp_path / "empty"],
                      ["get", source, name, "--format", "raw"], ["dump", tmp_path / "unknown"]):
        shown = tool.on_terminal(*arguments).replace(b"\r\x1b[K", b"")
        assert b"title" in shown or b"base64:" in shown
        assert not {0x1b, 0x07, 0x9b} & set(shown)
    assert b"not for a terminal" in tool.on_terminal("dump", source, "--format", "resp")


def test_a_progress_bar_shows_on_a_terminal_only(varied):
    assert b"Reading [" in tool.on_terminal("check", varied[0])
    assert tool.complaint("check", varied[0], status=0) == ""


def test_idle_frequency_and_slot_records_are_passed():
    dump = rdb(b"\xf4\x01\x02\x00", b"\xf8\x40\xff\0" + string(b"idle") + string(b"1"),
               b"\xf9\xff\0" + string(b"often") + string(b"2"), version=14)
    assert [line["key"] for line in tool.lines("dump", "-", stdin=dump)] == ["idle", "often"]


@pytest.mark.parametrize("value", [
    b"\x05" + string(b"z") + b"\x01" + string(b"m") + struct.pack("<d", float("nan")),
    b"\x03" + string(b"z") + b"\x01" + string(b"m") + b"\xfd",
    b"\x11" + string(b"z") + string(b"\x0f\0\0\0\2\0\x81m\2\x83nan\4\xff")])
def test_a_nan_score_is_refused(value):
    assert "nan" in tool.report("check", "-", stdin=rdb(value), status=1)["damage"][0]
    assert "nan" in tool.complaint("info", "-", stdin=rdb(value), status=1)
    result = tool.run("dump", "-", stdin=rdb(b"\0" + string(b"before") + string(b"1"), value))
    assert result.returncode == 1 and b'key "z"' in result.stderr and b"nan" in result.stderr
    assert json.loads(result.stdout)["key"] == "before"


@pytest.mark.parametrize("version, is_whole, status",
                         [(10, False, 1), (10, True, 2), (99, True, 2)])
def test_an_unknown_type_stops_the_reading(version, is_whole, status):
    dump = rdb(b"\x63" + string(b"odd") + string(b"?"), b"\0" + string(b"after") + string(b"1"),
               version=version)
    result = tool.run("dump", "-", "--skip-unsupported", stdin=dump if is_whole else dump[:-1])
    assert (result.returncode, result.stdout) == (status, b"")
    assert b'key "odd"' in result.stderr and b"type 99" in result.stderr


def test_a_full_disk_is_an_error(varied):
    with open("/dev/full", "wb") as full:
        result = subprocess.run([TOOL_PROGRAM, "dump", varied[0]], stdout=full,
                                stderr=subprocess.PIPE)
    assert result.returncode == 2 and b"No space left" in result.stderr
