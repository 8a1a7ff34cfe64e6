"""A save replaces only the dump that the store has imported whole, or has written last."""

import re
import shutil
import struct

import pytest

from harness import tool
from harness.arrival import (MEMORY_ONLY, aof_with, dump_with, keys, keys_in, listed, put,
                             set_aside, unloaded, warnings, write)
from harness.client import OK, Error
from harness.disk import flip
from harness.servers import ROOT, wait_until

FOREIGN = dump_with("foreign")


def dump(server):
    return server.directory / "dump.rdb"


def wait_for_save(server):
    client = server.connect()
    wait_until(lambda: client.info("persistence")["rdb_saves"])


def background_save(server):
    server.connect()("BGSAVE")
    wait_for_save(server)


def save_by_rule(server):
    assert server.connect()("CONFIG", "SET", "save", "1 1") == OK
    wait_for_save(server)


def shut_down_and_save(server):
    server.connect().send("SHUTDOWN", "SAVE")
    assert server.wait_for_exit() == 0


def test_a_dump_copied_into_a_stopped_store_survives_a_save_rule(server):
    write(server, "own").stop()
    put(server, {"dump.rdb": FOREIGN}).start(save="3600 1")
    assert keys(server) == ["own"] and unloaded(server) == ["dump.rdb"]
    assert re.search(r"holdfast restore \S*dump.rdb --dir", server.log())
    server.stop()
    name = re.search(r"Set \S+ aside as \S+/(dump.rdb.aside-\d{8}T\d{6}Z),", server.log())[1]
    assert set_aside(server) == [FOREIGN] and keys_in(dump(server)) == ["own"]
    assert listed(server.start(), "set_aside") == [name] and not unloaded(server)


@pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])
@pytest.mark.parametrize("save", [tool.save, background_save, save_by_rule, shut_down_and_save])
def test_no_kind_of_save_replaces_a_dump_that_came_while_the_server_ran(make_server, mode, save):
    server = put(make_server(**mode), {"dump.rdb": dump_with("imported")}).start()
    save(put(write(server, "own"), {"dump.rdb": FOREIGN}))
    assert set_aside(server) == [FOREIGN] and keys_in(dump(server)) == ["imported", "own"]


@pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])
def test_a_reload_and_a_flush_keep_a_foreign_dump(make_server, mode):
    server = write(make_server(enable_debug_command="yes", **mode).start(), "own")
    put(server, {"dump.rdb": FOREIGN})
    assert server.connect()("DEBUG", "RELOAD") == OK and keys(server) == ["own"]
    tool.save(tool.feed(server, [("FLUSHALL",)]))
    assert set_aside(server) == [FOREIGN]


@pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])
def test_the_imported_dump_and_the_latest_save_are_replaced_without_a_word(make_server, mode):
    server = put(make_server(**mode), {"dump.rdb": dump_with("imported")})
    for saves in 0, 2, 1:
        write(server.start(), "own")
        for _ in range(saves):
            tool.save(server)
        assert not unloaded(server) and not warnings(server)
        server.kill()
    assert not set_aside(server) and keys_in(dump(server)) == ["imported", "own"]


def test_a_copy_of_the_folder_without_its_snapshot_and_times_remembers(make_server):
    server = put(make_server(), {"dump.rdb": dump_with("imported")}).start()
    write(server, "own").stop()
    copy = make_server()
    shutil.copytree(server.directory, copy.directory, copy_function=shutil.copyfile,
                    ignore=shutil.ignore_patterns("snapshot"), dirs_exist_ok=True)
    assert not unloaded(copy.start())
    tool.save(copy)
    assert not set_aside(copy)


@pytest.mark.parametrize("which", [0, 1], ids=["imported", "saved"])
def test_an_older_dump_of_this_store_that_is_copied_back_is_kept(make_server, which):
    server = put(make_server(), {"dump.rdb": dump_with("imported")}).start()
    older = [dump(server).read_bytes(), tool.save(write(server, "own")).read_bytes()][which]
    tool.save(tool.feed(server, [("FLUSHALL",)]))
    server.stop()
    assert unloaded(put(server, {"dump.rdb": older}).start()) == ["dump.rdb"]
    tool.save(server)
    assert set_aside(server) == [older]
    assert not unloaded(server) and len(listed(server, "set_aside")) == 1


def test_a_save_that_is_ahead_of_the_log_is_kept(server, tmp_path):
    write(server, "early").stop()
    shutil.copytree(server.directory / "wal", tmp_path / "older")
    later = tool.save(write(server.start(), "late")).read_bytes()
    server.stop()
    for part in "wal", "snapshot":
        shutil.rmtree(server.directory / part)
    shutil.copytree(tmp_path / "older", server.directory / "wal")
    assert unloaded(server.start()) == ["dump.rdb"]
    write(server, "a", "b").stop()
    tool.save(server.start())
    assert set_aside(server) == [later]


def test_a_dump_that_is_overwritten_during_its_import_is_kept(make_server, disk):
    server = put(make_server(environment=disk.environment), {"dump.rdb": dump_with("imported")})
    with disk.fault("stall-log-sync"):
        server.launch()
        disk.wait_until_met("stall-log-sync")
        put(server, {"dump.rdb": FOREIGN})
    wait_until(lambda: "Ready to accept" in server.log())
    assert keys_in(tool.save(server)) == ["imported"] and set_aside(server) == [FOREIGN]


def test_a_new_dbfilename_replaces_no_file(make_server):
    server = write(make_server(enable_protected_configs="yes").start(), "own")
    files = {"other.rdb": FOREIGN, "appendonly.aof": aof_with("a"), "notes": b"text"}
    client = put(server, files).connect()
    for name in files:
        assert client.pipeline([("CONFIG", "SET", "dbfilename", name), ("SAVE",)]) == [OK, OK]
    assert set_aside(server) == sorted(files.values())
    assert isinstance(client("CONFIG", "SET", "dbfilename", "holdfast.ledger"), Error)
    assert isinstance(client("CONFIG", "SET", "dir", server.directory.parent), Error)


def test_dumps_set_aside_in_one_second_get_different_names(server):
    dumps = [dump_with(name) for name in "abc"]
    for each in dumps:
        tool.save(put(server, {"dump.rdb": each}))
    assert set_aside(server) == dumps


@pytest.mark.parametrize("files, settings", [
    ({"dump.rdb": FOREIGN, "appendonly.aof": aof_with("a")}, {}),
    ({"dump.rdb": FOREIGN, "other": dump_with("a")}, {"import_from": "other"}),
    ({"dump.rdb": FOREIGN, "other": dump_with("a")}, {"import_from": "other", **MEMORY_ONLY}),
    ({"dump.rdb": FOREIGN[:-8] + bytes(8)}, {}),
], ids=["aof", "import-from", "memory-only", "no-checksum"])
def test_a_dump_that_was_passed_over_or_cannot_be_recognised_is_kept(make_server, files, settings):
    server = put(make_server(**settings), files).start()
    tool.save(server)
    assert set_aside(server) == [files["dump.rdb"]]


@pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])
def test_a_dump_of_which_something_was_left_out_is_kept(make_server, mode):
    module_value = b"\x07" + tool.string(b"doc") + b"\x81" + struct.pack(">Q", 1 << 40) + b"\0"
    partial = tool.rdb(module_value, b"\0" + tool.string(b"a") + tool.string(b"1"))
    server = put(make_server(import_skip_unsupported="yes", **mode), {"dump.rdb": partial})
    assert keys_in(tool.save(server.start())) == ["a"] and set_aside(server) == [partial]


@pytest.mark.parametrize("is_imported", [True, False])
def test_a_save_never_writes_through_a_link(make_server, tmp_path, is_imported):
    (tmp_path / "elsewhere.rdb").write_bytes(FOREIGN)
    server = make_server()
    if not is_imported:
        write(server.start(), "own").stop()
    dump(server).symlink_to(tmp_path / "elsewhere.rdb")
    tool.save(server.start())
    assert (tmp_path / "elsewhere.rdb").read_bytes() == FOREIGN
    assert set_aside(server) == ([] if is_imported else [FOREIGN])


def test_a_restored_store_keeps_the_dump_of_the_one_before(server, tmp_path):
    before = tool.save(write(server, "before")).read_bytes()
    server.stop()
    (tmp_path / "backup.rdb").write_bytes(dump_with("restored"))
    tool.output("restore", tmp_path / "backup.rdb", "--dir", server.directory, "--force")
    assert keys(server.start()) == ["restored"] and unloaded(server) == ["dump.rdb"]
    tool.save(server)
    assert set_aside(server) == [before]


def test_a_full_sync_keeps_the_dump_of_the_store_before(server, make_server):
    primary = write(make_server().start(), "synced")
    before = tool.save(write(server, "before")).read_bytes()
    assert server.connect()("REPLICAOF", *primary.address) == OK
    client = server.connect()
    wait_until(lambda: client("GET", "synced") == b"1")
    for _ in range(2):
        tool.save(server)
    assert set_aside(server) == [before]


def test_switching_to_memory_only_and_back_loses_neither_side(server):
    tool.save(write(server, "saved"))
    write(server, "logged").stop()
    assert keys(server.start(**MEMORY_ONLY)) == ["saved"] and unloaded(server) == ["wal"]
    in_memory = tool.save(write(server, "in memory")).read_bytes()
    server.stop()
    assert keys(server.start()) == ["logged", "saved"] and unloaded(server) == ["dump.rdb"]
    tool.save(server)
    assert set_aside(server) == [in_memory]


def test_a_format_1_store_keeps_any_dump(make_server):
    server = make_server()
    shutil.copytree(ROOT / "tests/fixtures/format-1/data", server.directory, dirs_exist_ok=True)
    assert unloaded(put(server, {"dump.rdb": FOREIGN}).start()) == ["dump.rdb"]
    assert server.connect()("GET", "count") == b"3"
    for _ in range(2):
        tool.save(server)
    assert set_aside(server) == [FOREIGN]


@pytest.mark.parametrize("offset", [0, 8, 12, 20, 90])
def test_a_store_with_a_damaged_ledger_serves_and_replaces_nothing(make_server, offset):
    server = put(make_server(), {"dump.rdb": FOREIGN}).start()
    server.stop()
    flip(server.directory / "holdfast.ledger", offset)
    assert keys(server.start()) == ["foreign"] and "fails its checksum" in server.log()
    tool.save(server)
    server.stop()
    assert set_aside(server) == [FOREIGN] and not warnings(server.start())
