"""The log says what a start recovered, from where and how fast, and shows progress meanwhile."""

import re
import shutil
from pathlib import Path

import pytest

from harness.client import encode
from harness.disk import NO_BACKGROUND_JOBS, build_library, checkpoint, preload
from harness.servers import wait_until

WRITES = [("SET", f"key:{number}", number) for number in range(1000)]


@pytest.fixture(scope="module")
def hasty_clock(tmp_path_factory):
    source = Path(__file__).parents[1] / "harness" / "hasty_clock.c"
    return preload(build_library(source, tmp_path_factory.mktemp("library")))


@pytest.fixture
def written(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    server.connect().pipeline(WRITES)
    return server


def log_of_start(server, environment=None, **settings):
    server.environment = environment or {}
    server.launch(**settings)
    wait_until(lambda: "Ready to accept" in server.log() or not server.is_running())
    server.kill()
    return server.log()


def assert_lines(log, *patterns):
    assert re.search(".*".join(patterns), log, re.DOTALL), log


def assert_progress(log, pattern):
    steps = [int(step) for step in re.findall(pattern, log)]
    assert len(steps) > 1 and steps == sorted(set(steps)), log


def test_a_restart_counts_what_came_from_the_snapshot_and_from_the_log(written):
    client = written.connect()
    checkpoint(client)
    client.pipeline(WRITES[:7])
    written.kill()
    assert_lines(log_of_start(written, snapshot_load="eager"),
                 f"starting in {written.directory}", "loading all 1000 keys",
                 r"snapshot at LSN 1000 with 1000 keys, and replayed 7 units of the log in \d+ ms",
                 r"All keys are in memory, \d+ ms", r"Ready to accept connections, \d+ ms")


def test_only_a_long_replay_shows_progress(written, hasty_clock):
    written.kill()
    assert_progress(log_of_start(written, hasty_clock), r"Replaying the log, at LSN (\d+)")
    log = log_of_start(written)
    milliseconds = int(re.search(r"replayed 1000 units of the log in (\d+) ms", log)[1])
    assert "Replaying" not in log or milliseconds >= 999


def test_an_import_and_a_rebuild_show_their_source_progress_and_time(
        written, make_server, hasty_clock):
    written.connect()("SAVE")
    server = make_server()
    shutil.copy(written.directory / "dump.rdb", server.directory)
    log = log_of_start(server, hasty_clock)
    assert_lines(log, r"Importing \S*dump.rdb", r"Imported 1000 keys in \d+ ms")
    assert_progress(log, r"Writing the log's base, (\d+) keys so far")
    assert_progress(log, r"Reading \S*dump.rdb, (\d+)% done, \d+ keys so far")

    shutil.rmtree(server.directory / "snapshot")
    log = log_of_start(server, hasty_clock)
    assert_lines(log, "The snapshot cannot be used", r"Rebuilding the snapshot from \S*wal/base-",
                 r"has been rebuilt in \d+ ms")
    assert_progress(log, r"Reading \S*wal/base-\S*, (\d+)% done")


def test_the_import_of_an_aof_shows_progress(make_server, hasty_clock):
    server = make_server()
    (server.directory / "appendonly.aof").write_bytes(b"".join(encode(*w) for w in WRITES))
    assert_progress(log_of_start(server, hasty_clock), r"Replaying \S*appendonly.aof, (\d+)% done")


def test_a_line_has_the_role_of_the_server(make_server, server):
    replica = make_server(replicaof=list(server.address)).start()
    wait_until(lambda: f"{replica.process.pid}:S " in replica.log())
    assert f"{server.process.pid}:M " in server.log() and ":S " not in server.log()
