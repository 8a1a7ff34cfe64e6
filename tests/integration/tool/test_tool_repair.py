"""`check` and `repair` on a store, with each of its files damaged."""

import os
import pty
import random
import re
import shutil
import subprocess

import pytest

from harness import tool
from harness.disk import (NO_BACKGROUND_JOBS, bases, checkpoint, contents, damage_value,
                          find_value, flip, frames, manifest, noise, overwrite, rewrite, run_files,
                          segments, snapshot_file)
from harness.servers import TOOL_PROGRAM, Holdfast, StartFailed


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Write n sets key n. Bases at LSN 0 and 10, the snapshot at 20, segments from 11 and 26."""
    server = Holdfast(tmp_path_factory.mktemp("original") / "data", shutdown_timeout=0,
                      **NO_BACKGROUND_JOBS).start()
    try:
        client = server.connect()
        for lsn in range(1, 31):
            client("SET", lsn, noise(lsn))
            if lsn in (10, 20):
                (rewrite if lsn == 10 else checkpoint)(client)
            if lsn == 25:
                server.stop()
                client = server.start().connect()
    finally:
        server.close()
    return server.directory


@pytest.fixture
def store(original, make_server):
    server = make_server()
    shutil.copytree(original, server.directory, dirs_exist_ok=True)
    return server


def segment_with(server, lsn):
    return [path for path in segments(server) if int(path.stem[-20:]) <= lsn][-1]


def damage_unit(server, lsn):
    path = segment_with(server, lsn)
    flip(path, next(end - 3 for _, end, first, units in frames(path) if first == lsn and units))


def damage_snapshot(server):
    damage_value(server, noise(7))


def damage_base(server, index):
    flip(bases(server)[index], bases(server)[index].stat().st_size - 1)


def scramble_snapshot(server):
    size = snapshot_file(server).stat().st_size
    overwrite(snapshot_file(server), 8192, random.Random(1).randbytes(size - 8192))


# What is damaged, the last LSN that survives, and the first that can still be restored.
CASES = {
    "tail": (lambda store: damage_unit(store, 28), 27, 0),
    "finished segment": (lambda store: damage_unit(store, 23), 22, 0),
    "first unit after the snapshot": (lambda store: damage_unit(store, 21), 20, 0),
    "behind the snapshot": (lambda store: damage_unit(store, 15), 30, 30),
    "both sides of the snapshot": (lambda s: [damage_unit(s, 15), damage_unit(s, 23)], 22, 22),
    "older generation": (lambda store: damage_unit(store, 5), 30, 10),
    "last segment gone": (lambda store: segment_with(store, 26).unlink(), 25, 0),
    "middle segment gone": (lambda store: segment_with(store, 11).unlink(), 20, 20),
    "segment header": (lambda store: flip(segment_with(store, 26), 20), 25, 0),
    "log gone": (lambda store: shutil.rmtree(store.directory / "wal"), 20, 20),
    "older base": (lambda store: damage_base(store, 0), 30, 10),
    "newer base": (lambda store: damage_base(store, 1), 30, 0),
    "bases gone": (lambda store: [path.unlink() for path in bases(store)], 30, 30),
    "snapshot record": (damage_snapshot, 30, 0),
    "snapshot pages": (scramble_snapshot, 30, 0),
    "manifest": (lambda store: flip(manifest(store), 50), 30, 0),
    "run gone": (lambda store: snapshot_file(store).unlink(), 30, 0),
    "run cut": (lambda store: os.truncate(snapshot_file(store), 8192), 30, 0),
    "runs confused": (lambda store: shutil.copy(*run_files(store)), 30, 0),
    "snapshot and newer base": (lambda s: [damage_snapshot(s), damage_base(s, 1)], 30, 0),
    "snapshot and log": (lambda s: [damage_snapshot(s), damage_unit(s, 15)], 14, 0),
    "snapshot and first unit": (lambda s: [damage_snapshot(s), damage_unit(s, 11),
                                           damage_base(s, 0)], 10, 10),
}


@pytest.mark.parametrize("case", CASES)
def test_damage_is_found_and_repaired_with_the_loss_that_was_announced(store, case):
    damage, last, first = CASES[case]
    damage(store)
    damaged = contents(store.directory)
    found = tool.report("check", store.directory, status=1)
    assert found["recoverable_lsn"] == last
    assert found["next"] == [f"holdfast repair {store.directory}"]
    lost = " ".join(tool.report("repair", store.directory, status=1)["lost"])
    assert (f"after LSN {last}" in lost) == (last < 30)
    assert contents(store.directory) == damaged

    tool.output("repair", store.directory, "--yes")
    assert tool.report("check", store.directory)["recoverable_lsn"] == last
    assert tool.report("info", store.directory)["first_lsn"] == first
    kept = contents(store.directory).values()
    # A sound manifest may move on.
    assert all(content in kept for path, content in damaged.items()
               if path.name != "manifest" or case == "manifest")
    client = store.start().connect()
    assert sorted(map(int, client("KEYS", "*"))) == list(range(1, last + 1))
    client("SET", "after", 1)
    store.kill()
    assert store.start().connect()("DBSIZE") == last + 1


def test_the_server_s_refusal_names_the_place_and_the_commands(store):
    damage_unit(store, 28)
    with pytest.raises(StartFailed, match="after LSN 27.*holdfast check.*holdfast repair"):
        store.start()
    assert store.wait_for_exit() == 1
    assert re.search(rb"segment-\S+, offset \d+, after LSN 27.*\n.*up to LSN 27.*\n.*to LSN 30",
                     tool.output("check", store.directory, status=1))
    assert len(tool.names(store.directory, "--until-lsn", 27)) == 27


def test_no_backup_is_made_of_a_log_that_ends_before_the_snapshot(store, tmp_path):
    segment_with(store, 26).unlink()
    path = segment_with(store, 15)
    os.truncate(path, next(start for start, _, first, _ in frames(path) if first == 15))
    assert re.search("ends at LSN 14.*reached LSN 20",
                     tool.complaint("backup", store.directory, tmp_path / "backup", status=1))


def test_a_torn_tail_is_no_damage(store):
    overwrite(segments(store)[-1], segments(store)[-1].stat().st_size, b"half a frame")
    found = tool.report("check", store.directory)
    assert (found["torn_tail"], found["keys"]) == (True, 30)
    assert b"nothing to repair" in tool.output("repair", store.directory)


def test_a_store_with_nothing_to_start_from_is_left_alone(store):
    damage_snapshot(store), damage_base(store, 0), damage_base(store, 1)
    damaged = contents(store.directory)
    assert len(tool.report("check", store.directory, status=1)["damage"]) == 3
    assert "restore a backup" in tool.complaint("repair", store.directory, "--yes", status=1)
    assert contents(store.directory) == damaged


@pytest.mark.parametrize("old_snapshot, new_snapshot", [
    ("snapshot", "sync-snapshot"), ("replaced-snapshot.tmp", "sync-snapshot"),
    ("replaced-snapshot.tmp", "snapshot")])
def test_after_an_interrupted_full_sync_the_new_store_counts(store, tmp_path, old_snapshot,
                                                             new_snapshot):
    damage_snapshot(store), damage_unit(store, 28)
    tool.output("restore", "-", "--dir", tmp_path / "old", stdin=tool.commands(("SET", "old", 1)))
    (store.directory / "wal").rename(store.directory / "sync-wal")
    (store.directory / "snapshot").rename(store.directory / new_snapshot)
    (tmp_path / "old/wal").rename(store.directory / "replaced-wal.tmp")
    (tmp_path / "old/snapshot").rename(store.directory / old_snapshot)
    assert tool.report("check", store.directory, status=1)["recoverable_lsn"] == 27
    tool.output("repair", store.directory, "--yes")
    assert len(tool.names(store.directory)) == store.start().connect()("DBSIZE") == 27
    assert "Rebuilding" not in store.log()


def test_a_store_in_use_is_checked_but_not_repaired(store):
    assert tool.report("check", store.start().directory)["keys"] == 30
    assert "in use" in tool.complaint("repair", store.directory, "--yes")


def test_a_damaged_page_never_gives_wrong_keys_or_a_crash(store):
    expected = tool.dumped(store.directory)
    path, place = find_value(store, noise(7))
    sound, page = path.read_bytes(), place // 4096 * 4096
    draw = random.Random(2)
    for offset in range(page + 10, page + 42, 2):
        overwrite(path, 0, sound)
        overwrite(path, offset, draw.randbytes(2))
        result = tool.run("dump", store.directory)
        if result.returncode == 0:
            assert tool.dumped(store.directory) == expected
        else:
            assert result.returncode == 1 and b"holdfast check" in result.stderr
            assert tool.report("check", store.directory, status=1)["recoverable_lsn"] == 30


def test_a_snapshot_is_rebuilt_with_the_databases_that_the_log_uses(make_server):
    server = tool.feed(make_server(databases=40).start(), [("SELECT", 33), ("SET", "far", 1)])
    server.stop()
    scramble_snapshot(server)
    tool.output("repair", server.directory, "--yes")
    assert server.start().connect().pipeline([("SELECT", 33), ("GET", "far")])[1] == b"1"
    assert "Rebuilding" not in server.log()


@pytest.mark.parametrize("answer, status", [(b"no\n", 1), (b"yes\n", 0)])
def test_on_a_terminal_it_asks(store, answer, status):
    damage_unit(store, 28)
    ours, theirs = pty.openpty()
    os.write(ours, answer)
    result = subprocess.run([TOOL_PROGRAM, "repair", store.directory], stdin=theirs, stderr=theirs,
                            stdout=subprocess.PIPE)
    os.close(ours), os.close(theirs)
    assert result.returncode == status and b"any write after LSN 27" in result.stdout
    tool.output("check", store.directory, status=status)
