"""The first start beside Redis's append-only files, and with import-from."""

import random
import re
import shutil

import pytest

import workload
from harness import tool
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree, contents
from harness.servers import Redis, StartFailed
from harness.tool import LIBRARY, commands, rdb, string
from workload.draw import Draw

DUMP = rdb(b"\0" + string(b"from") + string(b"dump"))
AOF = commands(("SET", "from", "aof"))


def server_with(make_server, files, **settings):
    server = make_server(**settings)
    for name, content in files.items():
        (server.directory / name).parent.mkdir(exist_ok=True)
        (server.directory / name).write_bytes(content)
    return server


def refusal(server):
    with pytest.raises(StartFailed) as failure:
        server.start()
    assert server.wait_for_exit() == 1
    assert not (server.directory / "wal").exists()
    return str(failure.value)


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_each_form_that_redis_writes_is_imported(make_server, preamble):
    redis = make_server(Redis, appendonly="yes", aof_use_rdb_preamble=preamble,
                        aof_timestamp_enabled="yes").start()
    pair = tool.Driver(make_server(appendfsync="no").start(), redis)
    draw = Draw(5)
    workload.run(draw, pair, 500)
    for each in pair.holdfast, redis:
        tool.feed(each, [("FUNCTION", "LOAD", LIBRARY)])
    tool.rewrite_aof(redis)
    workload.run(draw, pair, 1000)
    tool.feed(redis, tool.VARIED)
    redis.stop()
    single = b"".join(part.read_bytes() for part in tool.aof_parts(redis))
    multi_part = make_server(checkpoint_memory="64kb")
    shutil.copytree(redis.directory, multi_part.directory, dirs_exist_ok=True)
    before = contents(multi_part.directory / "appendonlydir")
    expected = read_all(redis.start())
    for server in multi_part, server_with(make_server, {"appendonly.aof": single}):
        assert_same_data(assert_all_copies_agree(server.start(), make_server), expected)
        assert server.connect()("FCALL", "seven", 0) == 7
    assert contents(multi_part.directory / "appendonlydir") == before


@pytest.mark.parametrize("files, settings, taken", [
    ({"dump.rdb": DUMP, "appendonly.aof": AOF}, {}, "aof"),
    ({"dump.rdb": DUMP, "appendonly.aof": AOF}, {"appendonly": "no"}, "dump"),
    ({"appendonly.aof": AOF}, {"appendonly": "no"}, "aof"),
    ({"dump.rdb": DUMP, "my.log": AOF}, {"appendfilename": "my.log"}, "aof"),
    ({"dump.rdb": DUMP, "parts/x.manifest": b"file x.1 seq 1 type i\n", "parts/x.1": AOF},
     {"appenddirname": "parts", "appendfilename": "x"}, "aof"),
    ({"appendonly.aof": AOF, "other": DUMP}, {"import_from": "other"}, "dump"),
    ({"other": AOF}, {"import_from": "other", "appendonly": "no", "save": ""}, "aof"),
], ids=range(7))
def test_the_settings_choose_the_source(make_server, files, settings, taken):
    server = server_with(make_server, files, **settings).start()
    assert server.connect()("GET", "from") == taken.encode()
    assert ("Passing over" in server.log()) == ("dump.rdb" in files)


def test_a_torn_tail_is_logged_and_the_rest_imported(make_server):
    server = server_with(make_server, {"appendonly.aof": AOF + commands(("MULTI",), ("FLUSHALL",))})
    assert server.start().connect()("GET", "from") == b"aof"
    assert f"from offset {len(AOF)} are a MULTI without its EXEC" in server.log()


def test_damage_stops_the_start_until_it_is_repaired(make_server):
    server = server_with(make_server, {"appendonly.aof": AOF + b"?" + AOF})
    assert re.search(rf"offset {len(AOF)}.*holdfast check \S+appendonly.aof", refusal(server))
    tool.output("repair", server.directory, "--yes")
    assert server.start().connect()("GET", "from") == b"aof"


def test_an_unknown_command_stops_the_start_unless_it_may_be_skipped(make_server):
    server = server_with(make_server, {"appendonly.aof": commands(("JSON.SET", "doc", 1)) + AOF})
    assert re.search('"JSON.SET" "doc".*import-skip-unsupported', refusal(server))
    assert server.start(import_skip_unsupported="yes").connect()("KEYS", "*") == [b"from"]
    assert re.search('Left out: .*"JSON.SET"', server.log())


def test_parts_without_their_manifest_are_not_passed_over(make_server):
    server = server_with(make_server, {"appendonlydir/appendonly.aof.1.incr.aof": AOF})
    assert "manifest appendonly.aof.manifest is missing" in refusal(server)


def test_a_missing_import_path_stops_the_start(make_server):
    assert "No such file" in refusal(make_server(import_from="absent.rdb"))


def test_a_live_store_is_imported_once(server, make_server):
    tool.feed(server, [("SET", "a", 1), ("CHECKPOINT",), ("SET", "b", 2)])
    copy = make_server(import_from=server.directory).start()
    assert_same_data(read_all(copy), read_all(server))
    tool.feed(copy, [("FLUSHALL",)]).stop()
    assert copy.start().connect()("DBSIZE") == 0
    assert "import-from is not used" in copy.log()


def test_an_empty_aof_of_any_name_is_an_empty_store(make_server):
    server = server_with(make_server, {"my.log": b""}, appendfilename="my.log")
    assert server.start().connect()("DBSIZE") == 0


def test_large_values_come_whole_from_the_base_and_from_the_commands(make_server):
    # Under everysec, Redis may reply before it has written to its AOF.
    redis = make_server(Redis, appendonly="yes", appendfsync="always").start()
    draw = random.Random(1)

    def write(prefix):
        tool.feed(redis, [("SET", prefix + "string", draw.randbytes(3 << 20), "EX", 9999),
                          ("SADD", prefix + "set", *(draw.randbytes(9000) for _ in range(200)))])
    write("base:")
    tool.rewrite_aof(redis)
    write("command:")
    server = make_server(import_from=redis.directory).start()
    assert tool.served(server) == tool.served(redis)
