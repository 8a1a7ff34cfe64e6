"""What a start imports, refuses or points out, until the store has been written to and after."""

import gzip
import shutil

import pytest

from harness import tool
from harness.arrival import (INCREMENT, MANIFEST, MEMORY_ONLY, aof_with, dump_with, keys, keys_in,
                             multi_part, put, refusal, unloaded, warnings, write)
from harness.servers import Redis
from harness.tool import commands

DUMP = dump_with("dump")


@pytest.fixture
def unwritten(server):
    server.stop()
    return server


@pytest.mark.parametrize("files, settings, expected", [
    ({"dump.rdb": DUMP}, {}, ["dump"]),
    (multi_part(), {}, ["base", "increment"]),
    ({"other": DUMP}, {"import_from": "other"}, ["dump"]),
], ids=["dump", "aof", "import-from"])
@pytest.mark.parametrize("rule", ["", "3600 1"], ids=["no-save", "own-save"])
def test_a_store_that_was_never_written_to_imports_once(make_server, files, settings, expected,
                                                        rule):
    server = make_server(save=rule).start()
    server.stop()
    assert keys(put(server, files).start(**settings)) == expected
    server.stop()
    assert keys(server.start(**settings)) == expected
    assert "Importing" not in server.log() and not warnings(server)
    assert not list(server.directory.glob("wal.aside-*"))


def test_a_second_import_sets_the_unwritten_first_one_aside(make_server):
    server = put(make_server(), {"dump.rdb": dump_with("wrong")}).start()
    server.stop()
    assert keys(put(server, {"dump.rdb": DUMP}).start()) == ["dump"]
    (aside,) = server.directory.glob("wal.aside-*")
    assert keys_in(aside) == ["wrong"]


def test_an_emptied_store_has_been_written_to(server):
    tool.feed(write(server, "own"), [("FLUSHALL",)]).stop()
    put(server, {"dump.rdb": DUMP, "other": DUMP}).start(import_from="other")
    assert keys(server) == [] and unloaded(server) == ["dump.rdb", "other"]


def test_a_restored_store_is_not_replaced_by_a_dump(make_server, tmp_path):
    server = make_server()
    (tmp_path / "backup.rdb").write_bytes(dump_with("restored"))
    tool.output("restore", tmp_path / "backup.rdb", "--dir", server.directory)
    assert keys(put(server, {"dump.rdb": DUMP}).start()) == ["restored"]
    assert unloaded(server) == ["dump.rdb"]


@pytest.mark.parametrize("taken, settings", [("appendonly.aof", {}),
                                             ("other", {"import_from": "other"})])
def test_removing_what_was_imported_does_not_bring_in_what_was_passed_over(make_server, taken,
                                                                           settings):
    server = put(make_server(**settings), {"dump.rdb": DUMP, taken: aof_with("taken")}).start()
    server.stop()
    (server.directory / taken).unlink()
    assert keys(server.start()) == ["taken"] and not warnings(server)
    assert f"another source than {server.directory}/dump.rdb" in server.log()


def test_a_new_file_without_keys_does_not_empty_an_imported_store(make_server):
    server = put(make_server(), {"dump.rdb": DUMP}).start()
    server.stop()
    assert keys(put(server, multi_part([], [])).start()) == ["dump"]
    assert unloaded(server) == [MANIFEST]


def test_a_failed_second_import_leaves_the_first(make_server):
    server = put(make_server(), {"dump.rdb": DUMP}).start()
    server.stop()
    assert "nothing was imported" in refusal(put(server, {"dump.rdb": dump_with("cut")[:-12]}))
    assert keys(put(server, {"dump.rdb": DUMP}).start()) == ["dump"] and not warnings(server)


@pytest.mark.parametrize("files, aof", [
    ({"appendonly.aof": b""}, "appendonly.aof"),
    ({"appendonly.aof": aof_with("a") + commands(("FLUSHALL",))}, "appendonly.aof"),
    (multi_part([], []), MANIFEST),
], ids=["empty", "flushed", "multi-part"])
def test_an_aof_without_keys_beside_a_dump_with_keys_is_refused(make_server, files, aof):
    server = put(make_server(), {"dump.rdb": DUMP, **files})
    text = refusal(server)
    assert f"--import-from {server.directory}/dump.rdb`" in text
    assert f"--import-from {server.directory / aof}`" in text
    assert not (server.directory / "wal").exists()
    for mode in {}, MEMORY_ONLY:
        assert "has no keys" in refusal(make_server(import_from=server.directory, **mode))
    assert keys(server.start(import_from=aof)) == []
    server.stop()
    assert keys(server.start()) == []
    server.stop()
    assert keys(server.start(import_from="dump.rdb")) == ["dump"]


def test_the_tool_refuses_that_too(make_server, tmp_path):
    folder = put(make_server(), {"dump.rdb": DUMP, **multi_part([], [])}).directory
    target = tmp_path / "a.rdb"
    for verb, *rest in ["dump"], ["convert", target], ["restore", "--dir", tmp_path / "a"]:
        assert f"but {folder}/dump.rdb has some" in tool.complaint(verb, folder, *rest)
    assert not list(tmp_path.glob("a*")) and keys_in(folder / MANIFEST) == []
    (folder / INCREMENT).write_bytes(aof_with("aof"))
    assert tool.names(folder, "--match", "nothing") == []


def test_a_store_that_was_never_written_to_refuses_that_too(unwritten):
    assert "has no keys" in refusal(put(unwritten, {"dump.rdb": DUMP, **multi_part([], [])}))


def test_a_dump_without_keys_beside_an_aof_with_keys_is_refused(make_server):
    server = put(make_server(appendonly="no"), {"dump.rdb": dump_with(), **multi_part()})
    assert "dump.rdb has no keys" in refusal(server)


def test_two_files_without_keys_make_an_empty_store(make_server):
    server = put(make_server(), {"dump.rdb": dump_with(), **multi_part([], [])})
    assert keys(server.start()) == [] and not warnings(server)


@pytest.mark.parametrize("is_written", [True, False])
def test_what_redis_adds_to_the_aof_later_is_imported_or_pointed_out(make_server, is_written):
    redis = make_server(Redis, appendonly="yes").start()
    write(redis, "first").stop()
    server = make_server(directory=redis.directory).start()
    write(server, *["own"] * is_written).stop()
    redis.start().stop()
    assert not warnings(server.start())
    server.stop()
    write(redis.start(), "later").stop()
    assert keys(server.start()) == ["first", "own" if is_written else "later"]
    assert unloaded(server) == [MANIFEST] * is_written
    assert ("Redis has run here again" in server.log()) == is_written


@pytest.mark.parametrize("files, name", [
    ({"appendonly.aof": aof_with("a")}, "appendonly.aof"), (multi_part(), MANIFEST),
    ({INCREMENT: aof_with("a")}, "appendonlydir")], ids=["single", "multi-part", "no-manifest"])
def test_an_aof_beside_a_written_or_memory_only_server_is_pointed_out(server, make_server, files,
                                                                      name):
    write(server, "own").stop()
    assert unloaded(put(server, files).start()) == [name] and keys(server) == ["own"]
    assert unloaded(put(make_server(**MEMORY_ONLY), files).start()) == [name]


def test_a_single_aof_beside_a_multi_part_one_is_pointed_out(make_server):
    server = put(make_server(), {"appendonly.aof": aof_with("single"), **multi_part()}).start()
    assert unloaded(server) == ["appendonly.aof"]


@pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])
def test_an_empty_start_names_the_files_that_look_like_data(make_server, mode):
    strays = {"dump.rdb.gz": gzip.compress(DUMP), "backup-2026-12-19.rdb": DUMP, "DUMP.RDB": DUMP,
              "yesterday": DUMP, "commands": aof_with("a"), "redis/dump.rdb": DUMP}
    server = put(make_server(**mode), {**strays, "notes.txt": b"text", "logs/a": b"text"})
    for _ in range(2):
        assert unloaded(server.start()) == sorted(name.split("/")[0] for name in strays)
        server.stop()
    shutil.copy(server.directory / "yesterday", server.directory / "dump.rdb")
    assert keys(server.start()) == ["dump"] and not unloaded(server)


def test_an_odd_file_name_cannot_break_info(make_server):
    server = put(make_server(), {"a\r\nrole:b=c,d.rdb": DUMP}).start()
    assert server.connect().info("persistence")["unloaded_file_names"] == "a??role?b?c?d.rdb"


@pytest.mark.parametrize("name", ["dump.rdb", "appendonly.aof", "appendonlydir"])
def test_a_link_to_data_that_is_missing_stops_a_first_start(make_server, name):
    server = make_server()
    (server.directory / name).symlink_to("volume/is/not/mounted")
    assert f"{name} is a link to a file that is missing" in refusal(server)
