"""SAVE, BGSAVE and save rules write a dump that stock Redis loads."""

import shutil

import pytest

import workload
from harness.client import OK, Error, Status
from harness.data import assert_same_data, read_all
from harness.servers import Redis, wait_until
from workload.draw import SMALL_THRESHOLDS, Draw

MEMORY_ONLY = {"appendonly": "no", "save": ""}


def data_of_dump(make_server, server, name="dump.rdb"):
    redis = make_server(Redis, sanitize_dump_payload="yes")
    shutil.copy(server.directory / name, redis.directory / "dump.rdb")
    return read_all(redis.start())


@pytest.mark.parametrize("thresholds", [{}, SMALL_THRESHOLDS], ids=["default", "small"])
@pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])
def test_redis_loads_what_save_wrote(make_pair, make_server, thresholds, mode):
    pair = make_pair(holdfast=mode, **thresholds)
    workload.run(Draw(1), pair, 2500)
    assert pair.subject("SAVE") == OK
    assert_same_data(data_of_dump(make_server, pair.holdfast), read_all(pair.redis))


def test_bgsave_does_not_fork_and_moves_lastsave(make_server, disk):
    server = make_server(environment=disk.environment, dbfilename="other.rdb").start()
    client = server.connect()
    started = client("LASTSAVE")
    client("SET", "k", "v")
    assert client.info("persistence")["rdb_changes_since_last_save"] == 1
    wait_until(lambda: int(client("TIME")[0]) > started)
    with disk.fault("stall-other-sync"):
        assert client("BGSAVE") == Status("Background saving started")
        assert client("BGSAVE") == Error("ERR Background save already in progress")
        assert client.info("persistence")["rdb_bgsave_in_progress"] == 1
    wait_until(lambda: client("LASTSAVE") > started)
    assert client.info("persistence")["rdb_changes_since_last_save"] == 0
    assert data_of_dump(make_server, server, "other.rdb") == {(0, b"k"): ("string", -1, b"v")}


def test_a_save_rule_fires_once_enough_has_changed(make_server):
    server = make_server(save=[1, 3]).start()
    client = server.connect()
    started = client("LASTSAVE")
    client("MSET", "a", 1, "b", 2)
    wait_until(lambda: int(client("TIME")[0]) > started + 2)
    assert not (server.directory / "dump.rdb").exists()
    client("SET", "c", 3)
    wait_until(lambda: client("LASTSAVE") > started)
    assert len(data_of_dump(make_server, server)) == 3


def test_a_failed_save_keeps_the_dump_before_it(make_server, disk):
    server = make_server(environment=disk.environment).start()
    client = server.connect()
    commands = [("SET", "a", 1), ("SAVE",), ("SET", "b", 2), ("CHECKPOINT",)]
    assert client.pipeline(commands) == [OK] * 4
    with disk.fault("fail-other-sync"):
        assert isinstance(client("SAVE"), Error)
    assert client.info("persistence")["rdb_last_bgsave_status"] == "err"
    assert list(data_of_dump(make_server, server)) == [(0, b"a")]


def test_a_memory_only_server_keeps_only_its_dump(make_server):
    server = make_server(**MEMORY_ONLY).start()
    client = server.connect()
    assert client.pipeline([("SET", "saved", 1), ("SAVE",), ("SET", "lost", 1)]) == [OK] * 3
    assert "memory-only" in client("CHECKPOINT").text
    server.stop()
    assert [path.name for path in server.directory.iterdir()] == ["dump.rdb"]
    assert server.start().connect()("KEYS", "*") == [b"saved"]
