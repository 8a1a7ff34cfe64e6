"""A data folder of every released format version opens whole. tests/fixtures has them."""

import shutil
import subprocess

import pytest

from harness.disk import assert_all_copies_agree, checkpoint, rewrite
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
    assert ("Rebuilding" in server.log()) == ("snapshot" not in parts)
    client = server.connect()
    assert client("FCALL", "base", 0) == 1 and client("INCR", "count") == 4
    checkpoint(client)
    rewrite(client)
    assert_all_copies_agree(server, make_server)


def test_the_tool_finds_it_sound(fixture):
    subprocess.run([TOOL_PROGRAM, "check", fixture / "data"], check=True, capture_output=True)
