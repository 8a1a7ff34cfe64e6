"""Every public dump is read with the right content, and converts without loss."""

import json
import os
import re
from pathlib import Path

import pytest

from harness import tool
from harness.data import assert_same_data
from harness.servers import Redis

ROOT = os.environ.get("HOLDFAST_CORPUS")
DUMPS = sorted(Path(ROOT).glob("rdb*/*.rdb")) if ROOT else []
NEEDS_A_MODULE = {"redis_40_with_module", "redis_60_with_module_aux"}


def is_newer_than_redis(dump):
    return not dump.read_bytes().startswith(b"REDIS00") or int(dump.read_bytes()[5:9]) > 10


def loaded_by_redis(make_server, content):
    redis = make_server(Redis)
    (redis.directory / "dump.rdb").write_bytes(content)
    return tool.served(redis.start())


def described(record):
    """The value in a .json file, in the form of `shown`."""
    if record["type"] == "set":
        return sorted(record["members"])
    if record["type"] == "hash":
        return {field: [value, record["expire"].get(field) or None]
                for field, value in record["hash"].items()}
    return [(message["id"], message["fields"])
            for node in record["entries"] for message in node["msgs"] if not message["deleted"]]


def shown(line):
    if line["type"] == "set":
        return sorted(line["value"])
    if line["type"] == "hash":
        return {field: [value, *(expiry or [None])] for field, value, *expiry in line["value"]}
    return [(entry["id"], dict(entry["fields"])) for entry in line["value"]["entries"]]


@pytest.mark.parametrize("dump", [
    pytest.param(each, id=each.stem) for each in DUMPS if each.stem not in NEEDS_A_MODULE])
def test_a_dump_is_read_with_the_right_content(make_server, dump):
    assert tool.report("check", dump)["sound"]
    content = dump.read_bytes()
    if is_newer_than_redis(dump) and dump.with_suffix(".json").exists():
        records = json.loads(dump.with_suffix(".json").read_text())
        expected = {record["key"]: described(record) for record in records
                    if record["type"] not in ("aux", "functions")}
        assert {line["key"]: shown(line) for line in tool.lines("dump", dump)} == expected
        return
    if is_newer_than_redis(dump):
        # Those without a description hold only strings, which Redis reads under its own version.
        content = b"REDIS0010" + content[9:-8] + bytes(8)
    assert_same_data(tool.dumped(dump, "--expiry", "unexpired"),
                     loaded_by_redis(make_server, content))


@pytest.mark.parametrize("form", ["rdb", "aof"])
def test_the_dumps_convert_without_a_difference(corpus, tmp_path, form):
    for dump in DUMPS:
        if "aux" not in dump.stem:
            tool.output("convert", dump, tmp_path / "out", "--format", form, "--force")
            if (tmp_path / "out").stat().st_size > 0 and (form, dump.stem) != (
                    "aof", "redis_40_with_module"):
                tool.output("diff", dump, tmp_path / "out")


def test_a_module_s_value_and_aux_data_are_shown(corpus):
    (line,) = tool.lines("get", corpus / "rdb-modules/redis_40_with_module.rdb", "foo")
    assert (line["type"], line["value"]["module"]) == ("module", "ReJSON-RL")
    assert {"string": "counts"} in line["value"]["fields"]
    info = tool.report("info", corpus / "rdb-modules/redis_60_with_module_aux.rdb")
    assert ["module-aux", "test__rdb"] in info["fields"]


@pytest.mark.parametrize("name, verb, named", [
    ("rdb/hash_with_hfe", ["convert", "--rdb-version", 10], 'key "hash-hfe".*field expiry'),
    ("rdb/function", ["convert", "--rdb-version", 9], "RDB 9.*library.*mylib"),
    ("rdb-modules/redis_60_with_module_aux", ["convert"], "test__rdb"),
    ("rdb-modules/redis_40_with_module", ["restore", "--dir"], 'key "foo".*ReJSON-RL'),
])
def test_what_the_target_cannot_hold_stops_the_work_or_is_reported(corpus, tmp_path, name, verb,
                                                                   named):
    arguments = [verb[0], corpus / f"{name}.rdb", *verb[1:], tmp_path / "out"]
    assert re.search(f"{named}.*--skip-unsupported", tool.complaint(*arguments))
    assert not list(tmp_path.iterdir())
    result = tool.run(*arguments, "--skip-unsupported", "--json")
    assert json.loads(result.stdout)["skipped_unsupported"] >= 1
    assert re.search(f"Left out: .*{named}", result.stderr.decode())
    assert tool.report("check", tmp_path / "out")["sound"]


def test_a_value_that_is_left_out_does_not_come_back_stale(tmp_path):
    aof = tmp_path / "aof"
    module_value = b"\x07" + tool.string(b"foo") + b"\x81" + bytes(range(1, 9)) + b"\x00"
    aof.write_bytes(tool.rdb(module_value) + tool.commands(("SET", "other", 1)))
    assert tool.names(aof) == [b"foo", b"other"]
    aof.write_bytes(aof.read_bytes() + tool.commands(("PERSIST", "foo")))
    assert "module type" in tool.complaint("dump", aof)
    assert tool.names(aof, "--skip-unsupported") == [b"other"]


def test_the_server_can_leave_out_what_it_cannot_hold(corpus, make_server):
    server = make_server(import_from=corpus / "rdb-modules/redis_40_with_module.rdb",
                         import_skip_unsupported="yes").start()
    assert server.connect()("KEYS", "*") == [b"simplekey"]
    assert re.search('Left out: .*key "foo"', server.log())
