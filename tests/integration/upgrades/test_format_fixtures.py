"""A data folder of every released format version opens whole. tests/fixtures has them."""

import shutil

import pytest

from harness import tool
from harness.data import read_all
from harness.disk import (BLOCK, NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, contents,
                          rewrite, segments)
from harness.fixtures import FIXTURES, describe


def folders(pattern):
    paths = sorted(log.parent for log in FIXTURES.glob(f"{pattern}/*/wal"))
    return pytest.mark.parametrize("folder", paths,
                                   ids=[str(path.relative_to(FIXTURES)) for path in paths])


def expected(folder):
    return (folder.parent / "expected.txt").read_text()


def copy_for(server, folder):
    shutil.copytree(folder, server.directory, dirs_exist_ok=True)
    return server


def restored(make_server, source, *options):
    server = make_server()
    tool.output("restore", source, "--dir", server.directory, *options)
    return describe(server.start())


@folders("format-*")
@pytest.mark.parametrize("has_snapshot", [True, False], ids=["whole", "log-alone"])
def test_the_server_opens_it_and_goes_on(make_server, folder, has_snapshot):
    server = copy_for(make_server(), folder)
    if not has_snapshot:
        shutil.rmtree(server.directory / "snapshot", ignore_errors=True)
    is_current = (server.directory / "snapshot" / "manifest").exists()
    assert describe(server.start()) == expected(folder)
    assert ("Rebuilding" in server.log()) != is_current
    client = server.connect()
    assert client("FCALL", "base", 0) == 1 and client("INCR", "count") == 4
    checkpoint(client)
    rewrite(client)
    assert_all_copies_agree(server, make_server)


def test_nothing_is_added_to_an_old_segment_and_a_mixed_log_is_read(make_server, tmp_path):
    server = make_server(**NO_BACKGROUND_JOBS)
    shutil.copytree(FIXTURES / "format-1/data/wal", server.directory / "wal")
    (old,) = segments(server)
    before = old.read_bytes()
    assert b"store, version 1" in tool.output("info", server.directory)
    assert server.start().connect()("INCR", "count") == 4
    served = read_all(server, exact=True)
    server.kill()
    assert len(before) % BLOCK and old.read_bytes() == before
    assert b"store, version 2" in tool.output("info", server.directory)
    assert b"segment, version 1" in tool.output("info", old)
    tool.output("backup", server.directory, tmp_path / "backup")
    assert read_all(make_server(directory=tmp_path / "backup").start(), exact=True) == served


@folders("format-*")
def test_the_tool_reads_it_and_changes_nothing(make_server, tmp_path, folder):
    copy = copy_for(make_server(), folder).directory
    before = contents(copy), sorted(copy.rglob("*"))
    for verb, *rest in (["check"], ["info"], ["dump"], ["get", "count"], ["memory"], ["log"],
                        ["diff", copy], ["backup", tmp_path / "backup"]):
        assert tool.complaint(verb, copy, *rest, status=0) == ""
    assert restored(make_server, copy) == restored(make_server, tmp_path / "backup")
    assert restored(make_server, copy) == expected(folder)
    assert (contents(copy), sorted(copy.rglob("*"))) == before


@folders("format-*-killed")
def test_its_history_can_be_restored_also_after_a_server_has_written_to_it(make_server, folder):
    moments = {path.stem.rpartition("-")[2]: path.read_text()
               for path in folder.parent.glob("expected-at-*")}
    server = copy_for(make_server(), folder)
    tool.feed(server.start(), [("FLUSHALL",), ("CHECKPOINT",)])
    assert len(moments) == 2
    for source in folder, server.directory:
        for lsn, description in moments.items():
            assert restored(make_server, source, "--until-lsn", lsn) == description
