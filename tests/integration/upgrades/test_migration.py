"""What can go wrong while a store of format 1 is opened. The simulator cuts the power there."""

import shutil
import signal

import pytest

from harness import tool
from harness.disk import bases, contents, flip, run_files
from harness.fixtures import FIXTURES, describe
from harness.servers import StartFailed

FIXTURE = FIXTURES / "format-1-killed"
EXPECTED = (FIXTURE / "expected.txt").read_text()


@pytest.fixture
def old(make_server, disk):
    server = make_server(environment=disk.environment)
    shutil.copytree(FIXTURE / "data", server.directory, dirs_exist_ok=True)
    return server


def refusal(server, **settings):
    before = contents(server.directory)
    with pytest.raises(StartFailed) as failure:
        server.start(**settings)
    assert server.wait_for_exit() == 1 and contents(server.directory) == before
    return str(failure.value)


def test_it_happens_once_and_leaves_nothing_of_the_old_snapshot(old):
    (old.directory / "snapshot" / "lock.mdb").touch()
    assert "Migrating" in old.start().log()
    old.kill()
    assert not [*old.directory.glob("snapshot/data.mdb"), *old.directory.glob("snapshot/lock.mdb")]
    assert describe(old.start()) == EXPECTED and "Rebuilding" not in old.log()


def test_a_kill_before_the_new_snapshot_counts_changes_no_old_file(old, disk):
    before = contents(old.directory)
    with disk.fault("die-before-manifest"):
        old.launch()
        assert old.wait_for_exit() == -signal.SIGKILL
    assert before.items() <= contents(old.directory).items()
    drafted = run_files(old)
    assert describe(old.start()) == EXPECTED
    assert drafted and not any(path.exists() for path in drafted)


def test_a_failing_disk_changes_nothing(old, disk):
    with disk.fault("fail-other-sync"):
        assert "Input/output error" in refusal(old)
    assert describe(old.start()) == EXPECTED


def test_too_few_databases_change_nothing(old):
    assert "databases" in refusal(old, databases=4)
    assert describe(old.start()) == EXPECTED


def test_a_damaged_base_is_passed_over_for_the_one_before(old):
    flip(bases(old)[-1], 3000)
    assert describe(old.start()) == EXPECTED


def test_where_only_the_old_snapshot_has_the_data_it_is_kept_and_named(old):
    for base in bases(old):
        flip(base, base.stat().st_size - 1)
    assert "Start that release" in refusal(old)
    before = contents(old.directory)
    assert "Start that release" in tool.complaint("repair", old.directory, "--yes", status=1)
    assert contents(old.directory) == before


def test_an_old_snapshot_that_comes_back_loses_no_later_write(old):
    tool.feed(old.start(), [("DEL", "base:list"), ("CHECKPOINT",), ("SET", "later", 1)])
    expected = describe(old)
    old.kill()
    shutil.copy(FIXTURE / "data" / "snapshot" / "data.mdb", old.directory / "snapshot")
    assert b"later" in tool.names(old.directory)
    assert describe(old.start()) == expected
