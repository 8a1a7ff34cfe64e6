"""A block that the disk cannot read (EIO) is damage, like one that fails its checksum."""

import os
import random
import re

import pytest

from harness import tool
from harness.client import OK, Error, encode
from harness.disk import (BLOCK, NO_BACKGROUND_JOBS, bases, checkpoint, contents, frames, manifest,
                          rewrite, segments)
from harness.servers import StartFailed, wait_until

CAUSE = r"cannot read \S+ at offset \d+: Input/output error"
FOREVER = 3_600_000_000
LAST = 30


def value(number):
    return random.Random(number).randbytes(1000)


def assert_holds(server, last):
    client = server.connect()
    assert client("MGET", *range(1, last + 1)) == [value(n) for n in range(1, last + 1)]
    assert client("DBSIZE") == last


def frame_of(server, lsn):
    """(segment, offset). The frame after the last unit is the empty one that vouches for it."""
    return next(((segment, start) for segment in segments(server)[::-1]
                 for start, _, first, units in frames(segment)
                 if first == lsn and (units or lsn > LAST)), None)


@pytest.fixture
def running(make_server, disk):
    """Write n sets key n. Bases at LSN 0 and 10, the snapshot at 20, and an idle log up to 30."""
    server = make_server(environment=disk.environment, scrub_interval=0, **NO_BACKGROUND_JOBS)
    client = server.start().connect()
    for lsn in range(1, LAST + 1):
        client("SET", lsn, value(lsn))
        if lsn in (10, 20):
            (rewrite if lsn == 10 else checkpoint)(client)
    wait_until(lambda: frame_of(server, LAST + 1))
    return server


@pytest.fixture
def killed(running):
    running.kill()
    return running


PLACES = {
    "tail": lambda server: frame_of(server, 25),
    "last write": lambda server: frame_of(server, LAST),
    "voucher": lambda server: frame_of(server, LAST + 1),
    "header": lambda server: (segments(server)[-1], 0),
    "covered frame": lambda server: frame_of(server, 15),
    "older segment": lambda server: frame_of(server, 5),
    "older header": lambda server: (segments(server)[0], 0),
    "start of the base": lambda server: (bases(server)[-1], 0),
    "middle of the base": lambda server: (bases(server)[-1], BLOCK),
    "next block": lambda server: (segments(server)[-1], frame_of(server, LAST + 1)[1] + BLOCK),
    "allocated space": lambda server: (segments(server)[-1], 200 * BLOCK),
}


@pytest.mark.parametrize("place", ["tail", "last write", "header"])
def test_a_checkpoint_heals_the_tail_from_memory(running, disk, place):
    disk.make_unreadable(*PLACES[place](running))
    client = running.connect()
    assert re.search(CAUSE, client("CHECKPOINT").text)
    assert client("SET", 31, value(31)) == OK
    running.kill()
    assert_holds(running.start(), 31)


@pytest.mark.parametrize("timeout", [0, 10])
@pytest.mark.parametrize("place", ["tail", "voucher", "header"])
def test_a_stop_leaves_a_store_that_starts(running, disk, place, timeout):
    running.connect()("CONFIG", "SET", "shutdown-timeout", timeout)
    disk.make_unreadable(*PLACES[place](running))
    running.stop()
    assert re.search(CAUSE, running.log())
    assert_holds(running.start(), LAST)


def test_a_stop_during_warm_up_heals_the_tail_too(killed, disk):
    killed.start(key_load_delay=FOREVER, shutdown_timeout=0)
    disk.make_unreadable(*PLACES["tail"](killed))
    killed.stop()
    assert_holds(killed.start(key_load_delay=0), LAST)


def test_while_the_healing_fails_writes_are_refused_and_a_stop_is_no_success(running, disk):
    disk.make_unreadable(*PLACES["tail"](running))
    client = running.connect()
    with disk.fault("fail-other-sync"):
        assert isinstance(client("CHECKPOINT"), Error)
        assert re.match("MISCONF The log is damaged.*cannot sync", client("SET", 31, 1).text)
        assert_holds(running, LAST)
        running.process.terminate()
        assert running.wait_for_exit() == 1


def test_a_stop_tries_a_failed_healing_once_more(running, disk):
    disk.make_unreadable(*PLACES["tail"](running))
    with disk.fault("fail-other-sync"):
        running.connect().pipeline([("CHECKPOINT",), ("SET", 31, 1)])
    running.stop()
    assert_holds(running.start(), LAST)


@pytest.mark.parametrize("place", ["tail", "header", "covered frame", "start of the base",
                                   "middle of the base", "header of an empty segment"])
def test_the_scrub_finds_it_and_the_log_alone_is_whole_again(running, disk, place):
    client = running.connect()
    if place not in PLACES:
        rewrite(client)
    disk.make_unreadable(*PLACES.get(place, PLACES["header"])(running))
    client("CONFIG", "SET", "scrub-interval", 1)
    wait_until(lambda: client.info("persistence")["scrub_errors"], interval=0.02)
    wait_until(lambda: not client.info("persistence")["wal_damaged"], interval=0.02)
    assert re.search(CAUSE, running.log())
    running.kill()
    manifest(running).unlink()
    assert_holds(running.start(), LAST)


@pytest.mark.parametrize("place", ["covered frame", "older segment", "older header", "next block",
                                   "start of the base", "allocated space"])
def test_a_start_does_not_need_every_block(killed, disk, place):
    disk.make_unreadable(*PLACES[place](killed))
    assert_holds(killed.start(), LAST)


@pytest.mark.parametrize("place", ["start of the base", "middle of the base"])
def test_a_rebuild_falls_back_on_the_generation_before_an_unreadable_base(killed, disk, place):
    disk.make_unreadable(*PLACES[place](killed))
    manifest(killed).unlink()
    assert_holds(killed.start(), LAST)
    assert re.search(CAUSE, killed.log())


@pytest.mark.parametrize("place, blocks", [("tail", 1), ("last write", 2), ("header", 1)])
def test_a_start_cuts_nothing_that_it_could_not_read(killed, disk, place, blocks):
    disk.make_unreadable(*PLACES[place](killed), blocks)
    before = contents(killed.directory)
    with pytest.raises(StartFailed, match=f"{CAUSE}.*holdfast repair"):
        killed.start()
    assert killed.wait_for_exit() == 1 and contents(killed.directory) == before
    (disk.folder / "unreadable").unlink()
    assert_holds(killed.start(), LAST)


@pytest.mark.parametrize("place, last", [
    ("tail", 24), ("last write", 29), ("voucher", 30), ("header", 20), ("covered frame", 30),
    ("older segment", 30), ("older header", 30), ("start of the base", 30),
    ("middle of the base", 30)])
def test_check_names_it_and_repair_keeps_all_that_is_readable(killed, disk, place, last):
    path, offset = PLACES[place](killed)
    original = path.stat().st_ino
    disk.make_unreadable(path, offset)
    found = tool.report("check", killed.directory, status=1, **disk.environment)
    assert found["recoverable_lsn"] == last and re.search(CAUSE, found["damage"][0])
    tool.output("repair", killed.directory, "--yes", **disk.environment)
    assert tool.report("check", killed.directory, **disk.environment)["recoverable_lsn"] == last
    assert original in [kept.stat().st_ino for kept in killed.directory.glob("removed-*/**/*")]
    assert_holds(killed.start(), last)


@pytest.mark.parametrize("place", ["next block", "allocated space", "seal"])
def test_a_block_without_data_hinders_neither_check_nor_backup(killed, disk, tmp_path, place):
    sealed = segments(killed)[0]
    disk.make_unreadable(*PLACES[place](killed) if place in PLACES
                         else (sealed, sealed.stat().st_size - 1))
    assert tool.report("check", killed.directory, **disk.environment)["keys"] == LAST
    tool.output("backup", killed.directory, tmp_path / "backup", **disk.environment)
    assert tool.report("check", tmp_path / "backup")["keys"] == LAST


@pytest.mark.parametrize("place", ["tail", "last write", "header", "older segment",
                                   "middle of the base"])
def test_no_backup_is_made_with_a_hole_in_it(killed, disk, tmp_path, place):
    disk.make_unreadable(*PLACES[place](killed))
    assert re.search(CAUSE, tool.complaint("backup", killed.directory, tmp_path / "backup",
                                           status=1, **disk.environment))
    assert not (tmp_path / "backup").exists()


def test_the_tool_reads_up_to_the_block_and_then_says_why_it_stops(killed, disk):
    segment, offset = PLACES["tail"](killed)
    disk.make_unreadable(segment, offset)
    for verb, source in [("info", killed.directory), ("log", killed.directory), ("log", segment)]:
        assert re.search(f"after LSN 24.*{CAUSE}.*holdfast check",
                         tool.complaint(verb, source, status=1, **disk.environment))
    assert len(tool.lines("dump", killed.directory, "--until-lsn", 24, **disk.environment)) == 24


def test_the_keys_before_it_in_a_dump_are_saved(killed, disk, make_server):
    server = make_server(environment=disk.environment)
    dump = server.directory / "dump.rdb"
    dump.write_bytes(bases(killed)[-1].read_bytes())
    disk.make_unreadable(dump, 2 * BLOCK)
    found = tool.report("check", dump, status=1, **disk.environment)
    assert re.search(CAUSE, found["damage"][0])
    assert re.match("the [78] keys before", found["recoverable"][0])
    with pytest.raises(StartFailed, match=f"nothing was imported.*{CAUSE}"):
        server.start()
    assert server.wait_for_exit() == 1


@pytest.mark.parametrize("block", [3, 7], ids=["middle", "end"])
def test_an_aof_is_cut_before_it_and_the_original_is_kept(disk, tmp_path, block):
    commands = [encode(("SET", f"{number:02}", value(number))) for number in range(LAST)]
    aof = tmp_path / "appendonly.aof"
    aof.write_bytes(b"".join(commands))
    aof.chmod(0o640)
    disk.make_unreadable(aof, block * BLOCK)
    whole = block * BLOCK // len(commands[0])
    found = tool.report("check", aof, status=1, **disk.environment)
    assert found["recoverable_lsn"] == whole and re.search(CAUSE, found["damage"][0])
    tool.output("repair", aof, "--yes", **disk.environment)
    assert aof.read_bytes() == b"".join(commands[:whole]) and os.stat(aof).st_mode & 0o777 == 0o640
    assert [kept.read_bytes() for kept in tmp_path.glob("removed-*/*")] == [b"".join(commands)]


def test_an_unreadable_aof_is_not_passed_over_for_the_dump_beside_it(killed, disk, tmp_path):
    (folder := tmp_path / "redis").mkdir()
    (folder / "old.rdb").write_bytes(bases(killed)[-1].read_bytes())
    (folder / "new.aof").write_bytes(encode(("SET", "key", 1)))
    disk.make_unreadable(folder / "new.aof", 0)
    assert re.search(CAUSE, tool.complaint("dump", folder, status=1, **disk.environment))
