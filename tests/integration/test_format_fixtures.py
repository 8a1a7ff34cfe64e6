"""A data folder of every released format version opens whole. tests/fixtures has them."""

import shutil
import subprocess

import pytest

from harness import tool
from harness.data import read_all
from harness.disk import (BLOCK, NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, rewrite,
                          segments)
from harness.fixtures import describe
from harness.servers import ROOT, TOOL_PROGRAM


@pytest.fixture(params=["format-1"])
def fixture(request):
    return ROOT / "tests" / "fixtures" / request.param


@pytest.mark.parametrize("parts", [["wal", "snapshot"], ["wal"]], ids=["whole", "log-alone"])
def test_the_server_opens_it_and_goes_on(make_server, fixture, parts):
    server = make_server()
    for part in parts:
        shutil.copytree(fixture / "data" / part, server.directory / part)
    assert describe(server.start()) == (fixture / "expected.txt").read_text()
    is_migrated = fixture.name == "format-1"
    assert ("Rebuilding" in server.log()) == (is_migrated or "snapshot" not in parts)
    client = server.connect()
    assert client("FCALL", "base", 0) == 1 and client("INCR", "count") == 4
    checkpoint(client)
    rewrite(client)
    assert_all_copies_agree(server, make_server)


def test_nothing_is_added_to_an_old_segment_and_a_mixed_log_is_read(make_server, tmp_path):
    server = make_server(**NO_BACKGROUND_JOBS)
    shutil.copytree(ROOT / "tests/fixtures/format-1/data/wal", server.directory / "wal")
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


def test_the_tool_finds_it_sound(fixture):
    subprocess.run([TOOL_PROGRAM, "check", fixture / "data"], check=True, capture_output=True)
