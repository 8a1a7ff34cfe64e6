"""A real file system that fills up: a small tmpfs in a mount namespace of the test's own."""

import os
import random
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

import pytest

from harness.client import OK, Error
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, contents
from harness.fixtures import FIXTURES, describe
from harness.namespaces import entering, mounted, wrap
from harness.servers import SERVER_PROGRAM, StartFailed, wait_until

FOREVER = 3_600_000_000
VALUE = random.Random(1).randbytes(100_000)


class SmallDisk:
    def __init__(self, server, holder):
        self.server = server
        self.folder = Path(f"/proc/{holder}/root{server.directory}")
        server.program = wrap(SERVER_PROGRAM, server.directory.parent, *entering(holder))

    def fill(self, leave=0):
        with open(self.folder / "ballast", "ab", buffering=0) as ballast:
            with suppress(OSError):
                while True:
                    ballast.write(bytes(1 << 20))
            ballast.truncate(os.fstat(ballast.fileno()).st_size - leave)

    def free(self):
        (self.folder / "ballast").unlink()


@pytest.fixture
def small(make_server):
    server = make_server(**NO_BACKGROUND_JOBS)
    with mounted('mount -t tmpfs -o size=32m none "$0"', server.directory) as holder:
        yield SmallDisk(server, holder)


def write_until_refused(client, value):
    for count in range(10_000):
        if (reply := client("SET", f"{len(value)}:{count}", value)) != OK:
            assert reply.text.startswith("MISCONF") and "No space left" in reply.text
            return count
    raise AssertionError("the disk does not fill up")


def test_writes_are_refused_reads_go_on_and_writes_resume(small):
    client = small.server.start().connect()
    small.fill()
    count = write_until_refused(client, VALUE)
    assert client("MGET", f"100000:{count - 1}", f"100000:{count}") == [VALUE, None]
    info = client.info("persistence")
    assert info["aof_last_write_status"] == "err" and info["disk_errors"] > 0
    small.free()
    wait_until(lambda: client("SET", "after", VALUE) == OK)
    assert client.info("persistence")["aof_last_write_status"] == "ok"
    small.server.kill()
    assert small.server.start().connect()("DBSIZE") == count + 1


@pytest.mark.parametrize("leave", [0, 300_000], ids=["no-write", "short-write"])
def test_a_checkpoint_without_room_cleans_up_and_is_tried_again(small, leave):
    client = small.server.start().connect()
    client.pipeline(("SET", number, VALUE) for number in range(15))
    small.fill(leave)
    before = contents(small.folder / "snapshot")
    reply = client("CHECKPOINT")
    assert isinstance(reply, Error) and ".mdb: No space left" in reply.text
    assert contents(small.folder / "snapshot") == before
    assert client.info("persistence")["checkpoint_last_status"] == "err"
    client("CONFIG", "SET", "checkpoint-log-size", 1)
    small.free()
    wait_until(lambda: client.info("persistence")["checkpoint_lsn"] == 15, interval=0.05)
    assert "Rebuilding" not in small.server.log()


def test_a_rewrite_without_room_cleans_up_and_is_tried_again(small):
    client = small.server.start().connect()
    client.pipeline(("SET", number, VALUE) for number in range(15))
    checkpoint(client)
    small.fill(300_000)
    client("CONFIG", "SET", "auto-aof-rewrite-percentage", 100, "auto-aof-rewrite-min-size", 1)
    wait_until(lambda: client.info("persistence")["aof_last_bgrewrite_status"] == "err")
    wait_until(lambda: not list(small.folder.rglob("*.tmp")))  # a retry may have made another
    small.free()
    wait_until(lambda: client.info("persistence")["wal_base_lsn"] == 15, interval=0.05)


def test_lone_writes_are_refused_before_their_padding_can_run_out_of_room(small):
    client = small.server.start().connect()
    small.fill()
    count = write_until_refused(client, b"1")
    assert "Waiting for disk space" not in small.server.log()
    small.server.kill()
    assert small.server.start().connect()("DBSIZE") == count > 900


def test_on_a_tight_disk_padding_counts_in_full_towards_a_rewrite(small):
    small.fill(12_000_000)
    client = small.server.start(auto_aof_rewrite_percentage=100,
                                auto_aof_rewrite_min_size="2mb").connect()
    for _ in range(700):
        client("INCR", "n")
    wait_until(lambda: client.info("persistence")["aof_rewrites"])


def test_a_start_on_a_full_disk_serves_reads_even_of_expired_keys(small):
    client = small.server.start().connect()
    client.pipeline([("SET", "kept", 1),
                     ("SET", "brief", 1, "PX", 200)])
    small.server.stop()
    time.sleep(0.2)
    small.fill()
    client = small.server.start().connect()
    assert client("MGET", "kept", "brief") == [b"1", None]
    assert client("KEYS", "*") == [b"kept"]
    assert write_until_refused(client, b"1") == 0
    small.free()
    wait_until(lambda: client("INCR", "brief") == 1)
    small.server.kill()
    assert small.server.start().connect()("MGET", "kept", "brief") == [b"1", b"1"]


@pytest.mark.parametrize("has_log", [False, True], ids=["first-start", "rebuild"])
def test_a_start_that_needs_room_says_so_and_works_once_there_is(small, has_log):
    if has_log:
        small.server.start().connect()("SET", "kept", 1)
        small.server.stop()
        shutil.rmtree(small.folder / "snapshot")
    small.fill()
    with pytest.raises(StartFailed, match="No space left"):
        small.server.start()
    assert small.server.wait_for_exit() == 1
    small.free()
    assert small.server.start().connect()("DBSIZE") == has_log


def prepare_merge(small):
    """A whole merge of 1.5 MB in small files is due, and waits for the warm-up to end."""
    for version in range(2):
        client = small.server.start(key_load_delay=FOREVER, checkpoint_memory="100kb").connect()
        client("MSET", *(word for number in range(150) for word in (number, VALUE[:10_000])))
        checkpoint(client)
        if version == 0:
            small.server.stop()
    return client


def test_a_merge_without_room_cleans_up_and_then_needs_little(small):
    client = prepare_merge(small)
    small.fill(30_000)
    before = sorted((small.folder / "snapshot").iterdir())
    client("CONFIG", "SET", "key-load-delay", 0)
    wait_until(lambda: re.search("merge failed: .*No space left", small.server.log()))
    wait_until(lambda: sorted((small.folder / "snapshot").iterdir()) == before)
    os.truncate(small.folder / "ballast", (small.folder / "ballast").stat().st_size - 600_000)
    wait_until(lambda: client.info("persistence")["snapshot_runs"] == 1, interval=0.05)
    small.server.kill()
    assert small.server.start().connect()("MGET", *range(150)) == [VALUE[:10_000]] * 150
    assert "Rebuilding" not in small.server.log()


@pytest.mark.parametrize("leave", [0, 20_000])
def test_a_migration_without_room_changes_nothing(small, leave):
    shutil.copytree(FIXTURES / "format-1-killed" / "data", small.folder, dirs_exist_ok=True)
    (small.folder / "holdfast.lock").write_text("1\n")
    small.fill(leave)
    before = contents(small.folder)
    with pytest.raises(StartFailed, match="No space left.*Nothing is lost"):
        small.server.start()
    assert small.server.wait_for_exit() == 1 and contents(small.folder) == before
    small.free()
    expected = (FIXTURES / "format-1-killed" / "expected.txt").read_text()
    assert describe(small.server.start()) == expected
