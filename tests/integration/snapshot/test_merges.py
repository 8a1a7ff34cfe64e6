"""Merges keep the runs few and give space back, and change no answer."""

import json
import math
import random
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from harness import tool
from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, noise, run_files
from harness.replication import ManualReplica
from harness.servers import SERVER_PROGRAM, TOOL_PROGRAM, wait_until

FOREVER = 3_600_000_000
COUNT = 1000


@pytest.fixture
def server(make_server):
    """Its runs are cut into small files, so a merge takes many steps."""
    return make_server(appendfsync="no", checkpoint_memory="128kb", **NO_BACKGROUND_JOBS).start()


def write_all(client, version, length=500):
    values = [noise((version, number), length) for number in range(COUNT)]
    assert client("MSET", *(word for pair in enumerate(values) for word in pair)) == OK
    checkpoint(client)
    return values


def gauge(client, name):
    return client.info("persistence")[name]


def size_on_disk(server):
    """Of the runs, or infinite while one that is deleted is still mapped and so keeps its space."""
    maps = Path(f"/proc/{server.process.pid}/maps").read_text()
    with suppress(FileNotFoundError):  # it has just been deleted
        if ".mdb (deleted)" not in maps:
            return sum(path.stat().st_size for path in run_files(server))
    return math.inf


def restart_cold(server):
    """Every answer then comes from a lookup in the runs."""
    server.kill()
    assert tool.report("check", server.directory)["sound"]
    return server.start(key_load_delay=FOREVER).connect()


def test_the_snapshot_gives_its_space_back_when_most_keys_are_deleted(server, client):
    values = write_all(client, 0, 3000)
    full_size = COUNT * 3000
    client("DEL", *(number for number in range(COUNT) if number % 20))
    checkpoint(client)
    wait_until(lambda: gauge(client, "snapshot_size") == size_on_disk(server) < full_size / 10)
    assert client.pipeline([("APPEND", 0, ""), ("DEL", 20), ("CHECKPOINT",)])[-1] == OK
    kept = [value if number % 20 == 0 and number != 20 else None
            for number, value in enumerate(values)]
    assert restart_cold(server)("MGET", *range(COUNT)) == kept


def test_a_flush_frees_its_files_and_a_swap_writes_none(server, client):
    values = write_all(client, 0)
    before = run_files(server)
    assert client.pipeline([("SWAPDB", 0, 7), ("CHECKPOINT",)]) == [OK, OK]
    assert run_files(server) == before
    write_all(client, 1)
    assert client.pipeline([("FLUSHDB",), ("SET", 1, "again"), ("CHECKPOINT",)]) == [OK] * 3
    wait_until(lambda: size_on_disk(server) < COUNT * 500 * 1.6)
    client = restart_cold(server)
    assert client("MGET", 0, 1) == [None, b"again"]
    assert client.pipeline([("SELECT", 7), ("MGET", *range(COUNT))]) == [OK, values]
    assert client.pipeline([("FLUSHALL",), ("CHECKPOINT",)]) == [OK, OK]
    client("CONFIG", "SET", "key-load-delay", 0)
    wait_until(lambda: size_on_disk(server) == 0)


def test_small_runs_are_joined_and_their_tombstones_still_hide_the_oldest(make_server):
    server = make_server(appendfsync="no", **NO_BACKGROUND_JOBS).start()
    client = server.connect()
    values = write_all(client, 0, 900)
    (oldest,) = run_files(server)
    for number in range(30):
        values[number], values[-number - 1] = None, b"changed"
        client.pipeline([("DEL", number), ("SET", COUNT - number - 1, "changed"), ("CHECKPOINT",)])
    wait_until(lambda: len(run_files(server)) == gauge(client, "snapshot_runs") <= 8)
    assert oldest.exists() and gauge(client, "snapshot_compactions") == 0
    assert restart_cold(server)("MGET", *range(COUNT)) == values


def test_a_failed_merge_says_so_leaves_no_file_and_is_tried_again(make_server, disk):
    server = make_server(environment=disk.environment, **NO_BACKGROUND_JOBS).start()
    write_all(server.connect(), 0, 1200)
    server.stop()
    client = server.start(key_load_delay=FOREVER).connect()  # a whole merge waits for the warm-up
    values, before = write_all(client, 1, 1200), run_files(server)
    with disk.fault("fail-rename-manifest.tmp-to-manifest"):
        client("CONFIG", "SET", "key-load-delay", 0)
        wait_until(lambda: gauge(client, "snapshot_last_compaction_status") == "err")
        wait_until(lambda: gauge(client, "snapshot_merge_in_progress") == 0)
        assert set(before) <= set(run_files(server)) and gauge(client, "disk_errors") > 0
    wait_until(lambda: len(run_files(server)) == 1, interval=0.05)
    assert restart_cold(server)("MGET", *range(COUNT)) == values


def test_the_tool_reads_on_while_merges_delete_all_its_files(server, client):
    values, files = write_all(client, 0), run_files(server)
    with subprocess.Popen([TOOL_PROGRAM, "dump", server.directory],
                          stdout=subprocess.PIPE) as reader:
        lines = [reader.stdout.readline()]  # and then it waits for room in the pipe
        write_all(client, 1)
        wait_until(lambda: not any(path.exists() for path in files))
        lines += reader.stdout.readlines()
    assert reader.returncode == 0
    assert {int(line["key"]): tool.raw(line["value"])
            for line in map(json.loads, lines)} == dict(enumerate(values))


def test_a_full_sync_sends_its_own_moment_while_merges_replace_it(make_server, tmp_path):
    server = make_server(appendfsync="no", checkpoint_memory="2mb", **NO_BACKGROUND_JOBS).start()
    client, value = server.connect(), noise(0, 12_000)  # more in all than the sockets can hold
    client("MSET", *(word for number in range(COUNT) for word in (number, value)))
    with ManualReplica(server.address) as replica:
        assert replica.ask("PSYNC", "?", -1).startswith("+FULLRESYNC")
        length = int(replica.read_line()[1:])
        client.pipeline([("DEL", *range(1, COUNT)), ("CHECKPOINT",)])
        wait_until(lambda: gauge(client, "snapshot_used_size") < 100_000)
        (tmp_path / "copy.rdb").write_bytes(replica.stream.read(length))
    assert tool.report("check", tmp_path / "copy.rdb")["keys"] == COUNT
    wait_until(lambda: size_on_disk(server) < 100_000)


def test_check_finds_no_damage_in_a_store_that_merges_all_the_time(server, client):
    def check_often():
        return [tool.report("check", server.directory)["keys"] for _ in range(15)]

    draw = random.Random(1)
    write_all(client, 0, 100)
    with ThreadPoolExecutor() as pool:
        checks = pool.submit(check_often)
        while not checks.done() or not gauge(client, "snapshot_merges"):
            client.pipeline([("SET", draw.randrange(COUNT), noise(0, 20_000)), ("CHECKPOINT",)])
    assert checks.result() == [COUNT] * 15


@pytest.mark.skipif(b"__tsan_init" in SERVER_PROGRAM.read_bytes(), reason="see mapping_twin")
def test_open_runs_leave_the_log_its_descriptors_when_every_client_is_connected(server, client):
    client("CONFIG", "SET", "checkpoint-memory", "16kb")
    values = write_all(client, 0, 2500)
    server.stop()
    assert len(run_files(server)) > 64
    server.program = server.directory.with_name("limited")
    server.program.write_text(f'#!/bin/sh\nexec prlimit --nofile=600 "{SERVER_PROGRAM}" "$@"\n')
    server.program.chmod(0o700)
    client = server.start(key_load_delay=FOREVER, wal_segment_size="64kb").connect()
    wait_until(lambda: client.info("clients")["connected_clients"] == 1)
    for _ in range(int(client("CONFIG", "GET", "maxclients")[1]) - 1):
        assert server.connect()("ECHO", 1) == b"1"
    for number, value in enumerate(values):
        assert client("APPEND", number, value[:200]) == 2700
    checkpoint(client)
    assert "Too many open files" not in server.log()
