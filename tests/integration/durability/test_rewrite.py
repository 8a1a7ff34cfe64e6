"""A rewrite puts a new base before the tail, and lets old generations go."""

import os
import shutil

import pytest

from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, bases, rewrite, segments
from harness.servers import Redis, wait_until


def base_lsns(server):
    return [int(path.stem.removeprefix("base-")) for path in bases(server)]


def test_a_rewrite_puts_an_ordinary_rdb_before_the_tail_without_forking(make_server, disk):
    server = make_server(environment=disk.environment, wal_retain_generations=0).start()
    client = server.connect()
    client.pipeline([("INCR", "n")] * 5000 + [("RPUSH", "list", "a", "b")])
    at_rewrite = read_all(server)
    rewrite(client)
    assert client("INCR", "n") == 5001
    assert base_lsns(server) == [5001]
    assert [path.stem[-4:] for path in segments(server)] == ["5002"]

    redis = make_server(Redis)
    shutil.copy(bases(server)[0], redis.directory / "dump.rdb")
    assert_same_data(read_all(redis.start()), at_rewrite)
    assert assert_all_copies_agree(server, make_server)[0, b"n"][2] == b"5001"


@pytest.mark.parametrize("settings, kept", [
    ({}, [3, 4]),
    ({"wal_retain_generations": 2}, [2, 3, 4]),
    ({"wal_retain_generations": 0, "wal_retain_time": 3600}, [0, 1, 2, 3, 4]),
])
def test_a_rewrite_keeps_the_generations_that_it_is_told_to(make_server, settings, kept):
    server = make_server(**NO_BACKGROUND_JOBS, **settings).start()
    client = server.connect()
    for _ in range(4):
        client("INCR", "n")
        rewrite(client)
    assert base_lsns(server) == kept
    assert int(segments(server)[0].stem[-20:]) == kept[0] + 1


def test_the_log_is_rewritten_when_it_has_grown(make_server):
    server = make_server(auto_aof_rewrite_min_size="100kb", wal_retain_generations=0).start()
    client = server.connect()
    for _ in range(400):
        client("SET", "n", os.urandom(4000))
    wait_until(lambda: base_lsns(server)[0] > 0)
    wait_until(lambda: client.info("persistence")["aof_current_size"] < 120 * 1024)
    assert_all_copies_agree(server, make_server)


def test_a_lone_client_s_padding_counts_an_eighth_towards_the_minimum_size(make_server):
    server = make_server(auto_aof_rewrite_min_size="200kb", wal_retain_generations=0).start()
    client = server.connect()
    for _ in range(200):
        client("INCR", "n")
    info = client.info("persistence")
    assert info["aof_current_size"] > 800_000
    assert not info["aof_rewrites"] and not info["aof_rewrite_in_progress"]
    for _ in range(200):
        client("INCR", "n")
    wait_until(lambda: base_lsns(server)[0] > 0)


def test_a_failed_rewrite_leaves_the_old_log(make_server, disk):
    server = make_server(environment=disk.environment, wal_retain_generations=0).start()
    client = server.connect()
    assert client.pipeline([("SET", "k", "v"), ("CHECKPOINT",)]) == [OK, OK]
    with disk.fault("fail-other-sync"):
        client("BGREWRITEAOF")
        wait_until(lambda: client.info("persistence")["aof_last_bgrewrite_status"] == "err")
    assert base_lsns(server) == [0]
    assert not list(server.directory.rglob("*.tmp"))
    assert_all_copies_agree(server, make_server)
