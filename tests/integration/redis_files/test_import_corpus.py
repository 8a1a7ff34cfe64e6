"""Real dumps, from Redis 2 to Valkey 9, load with the right content or stop the start."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from harness.client import OK
from harness.data import assert_same_data, read_all, unordered
from harness.servers import Holdfast, Redis, StartFailed

# The first key that Holdfast cannot hold, and the cause.
UNSUPPORTED = {
    "rdb-modules/redis_40_with_module": ("foo", "ReJSON-RL"),
}


def dumps_that_load():
    root = os.environ.get("HOLDFAST_CORPUS")
    names = sorted(f"rdb/{path.stem}" for path in Path(root).glob("rdb/*.rdb")) if root else []
    names += ["rdb-modules/redis_50_with_streams"] if root else []
    # Those with field expiries are in test_field_expiry_files.py.
    return [name for name in names if name not in UNSUPPORTED and "hfe" not in name]


def server_with(make_server, kind, dump):
    server = make_server(kind)
    shutil.copyfile(dump, server.directory / "dump.rdb")
    return server


def output_of_failed_start(make_server, dump):
    server = server_with(make_server, Holdfast, dump)
    with pytest.raises(StartFailed) as failure:
        server.start()
    assert server.wait_for_exit() > 0
    return str(failure.value)


def described_group(group, last_id):
    """Only for a group that has read everything."""
    def pending(ids, owner=()):
        return [[item["id"].encode(), *owner, item["deliveryTime"], item["deliveryCount"]]
                for item in group["pending"] if item["id"] in ids]

    consumer, = group["consumers"]
    assert group["lastId"] == last_id
    name, count = consumer["name"].encode(), len(group["pending"])
    return {
        "name": group["name"].encode(), "last-delivered-id": last_id.encode(),
        "entries-read": group["entriesRead"], "lag": 0, "pel-count": count,
        "pending": pending(consumer["pending"], [name]),
        "consumers": [{"name": name, "seen-time": consumer["seenTime"], "pel-count": count,
                       "pending": pending(consumer["pending"])}]}


def described_stream(record):
    entries = [[entry["id"].encode(), [text.encode() for pair in entry["fields"].items()
                                       for text in pair]]
               for node in record["entries"] for entry in node["msgs"] if not entry["deleted"]]
    return {
        "length": record["len"], "last-generated-id": record["lastId"].encode(),
        "max-deleted-entry-id": record["maxDeletedId"].encode(),
        "entries-added": record["addedEntriesCount"],
        "recorded-first-entry-id": record["firstId"].encode(), "entries": entries,
        "groups": [described_group(group, record["lastId"]) for group in record["groups"]]}


DESCRIBERS = {
    "set": lambda record: unordered([member.encode() for member in record["members"]]),
    "stream": described_stream,
}


def described_content(description):
    """The keys of a .json file, as read_all gives them. Only what the newer dumps hold."""
    content = {}
    for record in json.loads(description.read_text()):
        if record["type"] not in ("aux", "functions"):
            assert "expiration" not in record
            value = DESCRIBERS[record["type"]](record)
            content[record["db"], record["key"].encode()] = (record["type"], -1, value)
    return content


def expected_content(make_server, dump):
    data = dump.read_bytes()
    is_newer = int(data[5:9]) > 10
    if is_newer and dump.with_suffix(".json").exists():
        return described_content(dump.with_suffix(".json"))
    redis = server_with(make_server, Redis, dump)
    if is_newer:
        # Those without a description hold only strings, which Redis reads under its own version.
        (redis.directory / "dump.rdb").write_bytes(b"REDIS0010" + data[9:-8] + bytes(8))
    content = read_all(redis.start(), exact=True)
    if dump.stem == "stream_listpacks_1":
        # Its stored length is wrong. Redis believes it, and Holdfast counts the entries.
        stream = content[0, b"trim"][2]
        assert stream["length"] == 120
        stream["length"] = len(stream["entries"])
    return content


@pytest.mark.parametrize("name", dumps_that_load())
def test_a_dump_loads_with_the_right_content(corpus, make_server, name):
    dump = corpus / f"{name}.rdb"
    server = server_with(make_server, Holdfast, dump).start()
    assert_same_data(read_all(server, exact=True), expected_content(make_server, dump))


@pytest.mark.parametrize("name", UNSUPPORTED)
def test_what_cannot_be_held_stops_the_start(corpus, make_server, name):
    key, cause = UNSUPPORTED[name]
    dump = corpus / f"{name}.rdb"
    output = output_of_failed_start(make_server, dump)
    place = re.search(rf'dump\.rdb: offset (\d+) to (\d+): .*key "{key}": .*{cause}', output)
    assert place, output
    assert key.encode() in dump.read_bytes()[int(place[1]):int(place[2])]


def test_a_module_s_own_data_stops_the_start(corpus, make_server):
    dump = corpus / "rdb-modules/redis_60_with_module_aux.rdb"
    assert re.search("offset 89: .*test__rdb", output_of_failed_start(make_server, dump))


def test_a_function_library_is_kept(corpus, make_server):
    server = server_with(make_server, Holdfast, corpus / "rdb/function.rdb").start()
    server.stop()
    (server.directory / "dump.rdb").unlink()
    assert server.start().connect()("SAVE") == OK
    redis = server_with(make_server, Redis, server.directory / "dump.rdb").start()
    assert redis.connect()("FCALL", "myfunc", 0) == b"hello"
