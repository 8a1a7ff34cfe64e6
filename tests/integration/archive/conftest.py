from contextlib import ExitStack, closing

import pytest

from harness.archive import Archiver, RcloneServer, WrappedRclone


@pytest.fixture
def copy(tmp_path):
    """The folder for an archive."""
    return tmp_path / "copy"


@pytest.fixture
def follow():
    """Starts archivers, and ends them."""
    with ExitStack() as stack:
        yield lambda *words, **keywords: stack.enter_context(closing(Archiver(*words, **keywords)))


@pytest.fixture
def far(tmp_path):
    with closing(RcloneServer(tmp_path / "served")) as server:
        yield server


@pytest.fixture
def rclone(tmp_path):
    return WrappedRclone(tmp_path / "bin")
