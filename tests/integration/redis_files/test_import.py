"""The first start in a folder with a dump that stock Redis wrote."""

import re
import shutil

import pytest

import workload
from harness.client import OK, encode
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree, flip
from harness.servers import Redis, StartFailed, wait_until
from workload.draw import Draw


@pytest.fixture
def dump_of(make_server):
    """Has Redis run the commands, and returns a Holdfast that has its dump and has not started."""
    def make(commands, redis_settings=None, **settings):
        redis = make_server(Redis, **(redis_settings or {})).start()
        assert redis.connect().pipeline([*commands, ("SAVE",)])[-1] == OK
        server = make_server(**settings)
        shutil.copy(redis.directory / "dump.rdb", server.directory)
        return server
    return make


def numbered(count):
    return [("SET", f"key:{number}", f"value {number}") for number in range(count)]


def refusal(server):
    with pytest.raises(StartFailed) as failure:
        server.start()
    assert server.wait_for_exit() == 1
    assert {path.name for path in server.directory.iterdir()} <= {"dump.rdb", "holdfast.lock"}
    return str(failure.value)


@pytest.mark.parametrize("memory", [0, "64kb"], ids=["one-batch", "many-batches"])
def test_a_dump_is_imported_whole_and_left_untouched(make_pair, make_server, memory):
    pair = make_pair()
    workload.run(Draw(2), pair, 2500)
    assert pair.oracle.pipeline([*numbered(3000), ("SAVE",)])[-1] == OK
    server = make_server(checkpoint_memory=memory)
    dump = shutil.copy(pair.redis.directory / "dump.rdb", server.directory / "dump.rdb")
    assert_same_data(assert_all_copies_agree(server.start(), make_server), read_all(pair.redis))
    assert dump.read_bytes() == (pair.redis.directory / "dump.rdb").read_bytes()


def test_a_dump_is_imported_only_at_the_first_start(dump_of):
    server = dump_of(numbered(3)).start()
    assert server.connect()("FLUSHALL") == OK
    server.kill()
    assert server.start().connect()("DBSIZE") == 0


def test_a_truncated_dump_stops_the_start_and_names_offset_and_key(dump_of):
    server = dump_of(numbered(100))
    dump = server.directory / "dump.rdb"
    whole = dump.read_bytes()
    dump.write_bytes(whole[:whole.index(b"value 42") + 3])
    assert re.search(r'dump\.rdb.*offset \d+.*"key:42"', refusal(server))
    dump.write_bytes(whole)
    assert server.start().connect()("DBSIZE") == 100


def test_a_changed_byte_stops_the_start(dump_of):
    server = dump_of(numbered(3000), checkpoint_memory="64kb")
    dump = server.directory / "dump.rdb"
    flip(dump, dump.read_bytes().index(b"value 42"))
    assert "checksum" in refusal(server)


@pytest.mark.parametrize("memory", [0, "64kb"], ids=["one-batch", "many-batches"])
def test_a_key_that_is_there_twice_stops_the_start(dump_of, memory):
    server = dump_of(numbered(3000), {"rdbchecksum": "no"}, checkpoint_memory=memory)
    dump = server.directory / "dump.rdb"
    names = re.findall(rb"key:\d{4}", dump.read_bytes())
    dump.write_bytes(dump.read_bytes().replace(names[-1], names[0]))
    assert re.search(rf'dump.rdb: key "{names[0].decode()}".*twice', refusal(server))


def test_a_database_beyond_the_setting_stops_the_start(dump_of):
    server = dump_of([("SELECT", 20), ("SET", "far", 1)], {"databases": 32})
    assert re.search(r'"far".*database 20', refusal(server))
    assert read_all(server.start(databases=21), 21) == {(20, b"far"): ("string", -1, b"1")}


def test_an_interrupted_import_starts_over(dump_of, disk):
    server = dump_of(numbered(30_000), environment=disk.environment, checkpoint_memory="256kb")
    with disk.fault("stall-log-sync"):
        server.launch()
        wait_until(lambda: list(server.directory.glob("wal/new-log.tmp/segment-*")))
        server.kill()
    assert server.start().connect()("DBSIZE") == 30_000
    assert "Importing" in server.log()
    assert not list(server.directory.rglob("*.tmp"))


def test_function_libraries_go_back_to_redis(dump_of, make_server):
    source = "#!lua name=kept\nredis.register_function('seven', function() return 7 end)"
    server = dump_of([("FUNCTION", "LOAD", source)]).start()
    assert server.connect().pipeline([("SET", "k", 1), ("SAVE",)]) == [OK, OK]
    redis = make_server(Redis)
    shutil.copy(server.directory / "dump.rdb", redis.directory)
    assert redis.start().connect()("FCALL", "seven", 0) == 7


def test_a_script_in_an_aof_counts_keys_rightly_after_many_overwrites(make_server):
    """There are more of them than the import keeps names for."""
    server = make_server()
    base = b"".join(b"\x00\x06%06d\x01a" % number for number in range(50_000))
    overwrites = b"".join(encode("SET", b"%06d" % number, "b") for number in range(10_000, 90_000))
    script = encode("EVAL", "redis.call('SET', 'count', redis.call('DBSIZE'))", 0)
    (server.directory / "appendonly.aof").write_bytes(
        b"REDIS0009\xfe\x00" + base + b"\xff" + bytes(8) + overwrites + script)
    assert server.start().connect()("GET", "count") == b"90000"
