"""Data files are for their owner only, whatever the umask."""

import os
import stat

import pytest

from harness.client import OK
from harness.disk import checkpoint, manifest, rewrite


@pytest.fixture(autouse=True)
def lax_umask():
    previous = os.umask(0)
    yield
    os.umask(previous)


def modes(server):
    return {(path.is_dir(), stat.S_IMODE(path.stat().st_mode))
            for path in server.directory.rglob("*")}


def test_every_file_is_private_from_the_first_start_and_after_a_rebuild(make_server):
    server = make_server()
    for is_rebuilt in (False, True):
        client = server.start().connect()
        assert ("Rebuilding" in server.log()) == is_rebuilt
        assert client("SET", "k", 1) == client("SAVE") == OK
        checkpoint(client)
        rewrite(client)
        server.kill()
        assert modes(server) == {(False, 0o600), (True, 0o700)}
        manifest(server).unlink()
