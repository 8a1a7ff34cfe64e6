"""Starts from folders that a crash, a disk or a person has damaged."""

import os
import re
import shutil

import pytest

from harness.client import Error
from harness.data import assert_same_data, read_all
from harness.disk import (BLOCK, NO_BACKGROUND_JOBS, assert_all_copies_agree, bases, checkpoint,
                          contents, damage_value, flip, flip_every, frames, manifest, noise,
                          overwrite, rewrite, segments, snapshot_file)
from harness.servers import StartFailed, wait_until

FOREVER = 3_600_000_000


def write(server, numbers):
    """One unit, and so one synced frame, for each number."""
    client = server.connect()
    for number in numbers:
        client("SET", f"key:{number}", noise(number))
    return client


def expected(count):
    return {(0, b"key:%d" % n): ("string", -1, noise(n)) for n in range(1, count + 1)}


def frame_of(server, lsn):
    return next((segment, start, end) for segment in segments(server)
                for start, end, first, units in frames(segment) if first == lsn and units)


@pytest.fixture
def killed(make_server):
    """A base at LSN 10, a snapshot at 20, and a log up to 30."""
    server = make_server(**NO_BACKGROUND_JOBS).start()
    rewrite(write(server, range(1, 11)))
    checkpoint(write(server, range(11, 21)))
    write(server, range(21, 31))
    server.kill()
    return server


def refusal(server):
    before = contents(server.directory)
    with pytest.raises(StartFailed) as failure:
        server.start()
    assert server.wait_for_exit() == 1
    assert contents(server.directory) == before
    return str(failure.value)


@pytest.mark.parametrize("tear", ["cut", "zeros", "garbage"])
def test_a_torn_tail_is_cut_and_the_log_goes_on(killed, make_server, tear):
    segment, start, end = frame_of(killed, 30)
    os.truncate(segment, start + 60)
    overwrite(segment, start + 60, {"cut": b"", "zeros": bytes(9000), "garbage": b"FR" * 900}[tear])
    assert_same_data(read_all(killed.start()), expected(29))
    assert re.search(r"torn tail of \d+ bytes.*after LSN 29", killed.log())
    write(killed, [30, 31])
    assert_same_data(assert_all_copies_agree(killed, make_server), expected(31))


def test_a_power_cut_that_garbles_the_block_being_written_loses_no_earlier_write(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client = server.connect()
    assert [client("INCR", "counter") for _ in range(14)][-1] == 14
    server.kill()
    segment, _, end = frame_of(server, 14)
    os.truncate(segment, end)  # the power failed before the write could be vouched for
    overwrite(segment, end - end % BLOCK, b"garbled!" * (BLOCK // 8))
    assert server.start().connect()("GET", "counter") == b"13"


def test_damage_before_a_later_sync_stops_the_start(killed):
    segment, start, end = frame_of(killed, 25)
    flip(segment, end - 1)
    assert re.search(rf"{segment.name}, offset \d+, after LSN 24.*synced up to LSN (29|30)",
                     refusal(killed))


def test_damage_to_the_last_write_is_noticed_after_a_clean_stop(killed):
    write(killed.start(shutdown_timeout=0), [31])
    killed.stop()
    segment, start, end = frame_of(killed, 31)
    flip(segment, end - 1)
    assert "synced up to LSN 31" in refusal(killed)


@pytest.mark.parametrize("index, message", [
    (-3, "segment is missing|LSN 21 is missing"), (-2, "next segment is missing"),
    (-1, "next one is missing")])
def test_a_missing_segment_stops_the_start(killed, index, message):
    for number in (31, 32):
        write(killed.start(), [number])
        killed.kill()
    segments(killed)[index].unlink()
    assert re.search(message, refusal(killed))


def test_a_snapshot_without_its_log_stops_the_start(killed):
    shutil.rmtree(killed.directory / "wal")
    assert "log (wal/) is missing" in refusal(killed)


def test_a_log_that_the_tool_has_set_aside_is_not_taken_for_a_first_start(killed):
    draft = killed.directory / "holdfast-unfinished-abcdef"
    draft.mkdir()
    (killed.directory / "holdfast-unfinished-a-file").touch()
    for name in ("wal", "snapshot"):
        (killed.directory / name).rename(draft / f"old-{name}")
    assert f"rename {draft}/old-wal to {killed.directory}/wal" in refusal(killed)
    (draft / "old-wal").rename(killed.directory / "wal")
    assert read_all(killed.start()) == expected(30)


def test_the_snapshot_of_another_store_stops_the_start(killed, server):
    server.stop()
    shutil.copy(manifest(server), manifest(killed))
    assert "another store" in refusal(killed)


def test_a_second_server_on_the_folder_is_told_the_pid_of_the_first(server, make_server):
    second = make_server(directory=server.directory)
    second.log_path = second.log_path.with_name("second.log")
    assert f"pid {server.process.pid}" in refusal(second)


@pytest.mark.parametrize("damage", [
    lambda path: shutil.rmtree(path.parent),
    lambda path: path.unlink(),
    lambda path: os.truncate(path, 0),
    lambda path: os.truncate(path, path.stat().st_size - 1),
    lambda path: overwrite(path, 0, bytes(64)),
], ids=["no-folder", "no-file", "empty", "truncated", "zeroed-header"])
@pytest.mark.parametrize("file", [manifest, snapshot_file])
def test_a_snapshot_that_cannot_be_opened_is_rebuilt(killed, file, damage):
    damage(file(killed))
    assert_same_data(read_all(killed.start()), expected(30))
    assert "Rebuilding" in killed.log()


@pytest.mark.parametrize("settings", [{}, {"key_load_delay": FOREVER}, {"snapshot_load": "eager"}],
                         ids=["warm-up", "lookup", "eager"])
def test_a_damaged_record_is_repaired_and_never_served(killed, make_server, settings):
    damage_value(killed, noise(15))
    client = killed.start(**settings).connect()
    assert client("DEL", "key:1") == 1
    client("CHECKPOINT")  # moves the snapshot on, or meets the damage itself
    assert client.pipeline([("GET", "key:15"), ("DBSIZE",)]) == [noise(15), 29]
    assert "fails its checksum" in killed.log()
    write(killed, [1])
    killed.kill()
    assert_same_data(assert_all_copies_agree(killed.start(), make_server), expected(30))


def test_damage_that_a_save_meets_is_repaired_in_the_background(killed, make_server):
    client = killed.start(snapshot_load="eager").connect()
    damage_value(killed, noise(15))
    reply = client("SAVE")
    assert isinstance(reply, Error) and re.search(r"run-\w+.mdb.*fails its checksum", reply.text)
    rewrite(client)
    assert "has been rebuilt" in killed.log()
    assert_same_data(assert_all_copies_agree(killed, make_server), expected(30))


def test_a_rebuild_falls_back_on_the_generation_before_a_damaged_base(killed):
    flip_every(bases(killed)[-1], noise(5))
    manifest(killed).unlink()
    assert_same_data(read_all(killed.start()), expected(30))


def test_with_both_copies_damaged_the_start_stops(killed):
    flip_every(bases(killed)[-1], noise(5))
    bases(killed)[0].unlink()
    os.truncate(manifest(killed), 100)
    assert "cannot rebuild the snapshot" in refusal(killed)


def test_with_a_run_and_the_base_damaged_the_warm_up_stops_the_server(killed):
    flip_every(bases(killed)[-1], noise(5))
    bases(killed)[0].unlink()
    os.truncate(snapshot_file(killed), 8192)
    before = contents(killed.directory / "snapshot")
    killed.launch()
    assert killed.wait_for_exit() == 1 and "cannot rebuild the snapshot" in killed.log()
    assert contents(killed.directory / "snapshot") == before


def test_a_missing_base_is_written_again(killed, make_server):
    for base in bases(killed):
        base.unlink()
    killed.start()
    wait_until(lambda: bases(killed))
    assert_same_data(assert_all_copies_agree(killed, make_server), expected(30))


def test_the_base_of_another_store_stops_the_start(killed, server):
    shutil.copy(bases(server)[0], bases(killed)[-1])
    assert re.search(rf"{bases(killed)[-1].name}.*another store", refusal(killed))


def test_a_segment_of_another_store_stops_the_start(killed, server):
    server.stop()
    shutil.copy(segments(server)[0], segments(killed)[-1])
    assert "another store" in refusal(killed)


def test_a_base_with_a_damaged_stamp_is_not_taken_for_a_foreign_one(killed):
    base = bases(killed)[-1]
    flip(base, base.read_bytes().index(b"holdfast-store") + 20)
    manifest(killed).unlink()
    assert_same_data(read_all(killed.start()), expected(30))


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return crc ^ 0xFFFFFFFF


def test_a_newer_format_stops_the_start(killed):
    segment = segments(killed)[-1]
    header = (3).to_bytes(4, "little") + segment.read_bytes()[16:64]
    overwrite(segment, 8, crc32c(header).to_bytes(4, "little") + header)
    assert re.search(rf"{segment.name}.*format version 3", refusal(killed))
