"""Answers while the keys are still in the snapshot. A long key-load-delay holds them there."""

import time

import pytest

from harness.client import NULL_ARRAY, OK
from harness.data import assert_same_data, read_all
from harness.disk import (NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, flip, noise,
                          snapshot_file)
from harness.servers import wait_until

FOREVER = 3_600_000_000
FAR = 4_000_000_000_000
LONG_KEY = "k" * 700

SETUP = [
    *(("SET", f"s{number}", number) for number in range(50)),
    ("SET", "timed", "v", "PXAT", FAR), ("SET", "", "empty"), ("SET", LONG_KEY, "long"),
    ("RPUSH", "list", "a", "b"), ("SADD", "set", 1, 2), ("HSET", "hash", "f", "v"),
    ("ZADD", "zset", 1, "m"), ("SELECT", 1), ("MSET", "s0", "other", "only", 1), ("SELECT", 0),
]
# Overwrites and deletions that replay applies without asking the snapshot.
TAIL = [("SET", "s1", "new"), ("SET", "fresh", 1), ("SET", "timed", "forever"), ("DEL", "s2"),
        ("SET", "s3", "v", "PXAT", FAR), ("SET", "brief", 1), ("DEL", "brief")]


def is_warming_up(client):
    return client.info("persistence")["warmup_in_progress"] == 1


def keyspace(client):
    return {name: value.partition(",avg_ttl")[0] for name, value in client.info("keyspace").items()}


@pytest.fixture(params=[[], TAIL], ids=["no-tail", "tail"])
def cold(request, make_pair):
    pair = make_pair(holdfast=NO_BACKGROUND_JOBS)
    for command in SETUP:
        pair.check(*command)
    checkpoint(pair.subject)
    for command in request.param:
        pair.check(*command)
    pair.holdfast.kill()
    pair.holdfast.start(key_load_delay=FOREVER)
    pair.reconnect()
    return pair


@pytest.mark.parametrize("script", [
    "GET s0; GET s1; GET s2; GET missing; LRANGE list 0 -1; TYPE zset; PEXPIRETIME timed",
    "DEL s0 s1 s2 missing; EXISTS s0 s1 s4; SET s0 again; DEL s0; GET s0",
    "RENAME s0 s4; GET s0; GET s4; RENAMENX s5 s6; RENAME list timed; PEXPIRETIME timed",
    "MOVE s0 1; MOVE s4 1; COPY hash s5 REPLACE; COPY set only DB 1; SETNX s6 x; APPEND s7 x",
    "SWAPDB 0 1; GET s0; GET only; DEL s0; SWAPDB 0 5; GET s0; SELECT 1; GET s1; INCR s9",
    "GET s0; FLUSHDB; GET s0; GET s4; SET s5 new; SELECT 1; GET only",
    "SWAPDB 0 1; FLUSHDB; SWAPDB 1 2; SELECT 2; GET s4; FLUSHALL; GET s5",
    f"PEXPIREAT s0 {FAR}; PERSIST timed; EXPIRE s4 -1; GET s4; SUNIONSTORE s5 set missing",
    f"GET {LONG_KEY}; APPEND {LONG_KEY} er; GET {LONG_KEY}x; RENAME {LONG_KEY} {LONG_KEY}y",
], ids=["read", "del", "rename", "move", "swapdb", "flushdb", "flushall", "expire", "long-key"])
def test_commands_give_right_answers_before_their_keys_are_loaded(cold, make_server, script):
    for command in script.split("; "):
        cold.check(*command.split())
        cold.check("DBSIZE")
        assert keyspace(cold.subject) == keyspace(cold.oracle)
    assert is_warming_up(cold.subject)
    checkpoint(cold.subject)
    cold.holdfast.kill()
    served = assert_all_copies_agree(cold.holdfast.start(), make_server)
    assert_same_data(served, read_all(cold.redis))


def test_flushdb_disturbs_a_watch_on_a_key_that_is_not_loaded(cold):
    assert cold.subject("WATCH", "s9") == OK
    assert cold.holdfast.connect()("FLUSHDB") == OK
    assert cold.subject.pipeline([("MULTI",), ("EXEC",)]) == [OK, NULL_ARRAY]


def filled_server(make_server, count):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    server.connect().pipeline(("SET", number, number) for number in range(count))
    server.stop()
    return server


@pytest.mark.parametrize("delay", [0, FOREVER], ids=["by-warm-up", "by-lookup"])
def test_a_key_that_expired_while_the_server_was_down_is_deleted_in_the_log(make_server, delay):
    server = make_server().start()
    client = server.connect()
    deadline = int(time.time() * 1000) + 1500
    client.pipeline([("SADD", "key", "old"), ("PEXPIREAT", "key", deadline)])
    checkpoint(client)
    server.kill()
    wait_until(lambda: time.time() * 1000 > deadline + 1)
    client = server.start(key_load_delay=delay).connect()
    wait_until(lambda: delay or not is_warming_up(client))
    assert client.pipeline([("SADD", "key", "new"), ("DBSIZE",)]) == [1, 1]
    server.kill()
    assert read_all(server.start()) == {(0, b"key"): ("set", -1, [b"new"])}


def test_replay_does_not_expire_a_key_that_was_alive_when_it_was_written(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    deadline = int(time.time() * 1000) + 300
    server.connect().pipeline([("MULTI",), ("SET", "key", 5, "PX", 300), ("INCR", "key"),
                               ("PERSIST", "key"), ("EXEC",)])
    server.kill()
    wait_until(lambda: time.time() * 1000 > deadline + 200)
    assert server.start().connect()("GET", "key") == b"6"


def test_an_eager_start_has_every_key_in_memory_before_it_listens(make_server):
    server = filled_server(make_server, 200).start(snapshot_load="eager", key_load_delay=1000)
    assert not is_warming_up(server.connect())
    assert server.connect()("DBSIZE") == 200


@pytest.mark.parametrize("is_damaged", [False, True], ids=["sound", "damaged"])
def test_several_threads_load_each_key_once_and_bring_no_deleted_one_back(make_server, is_damaged):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client, count = server.connect(), 15_000
    for database in 1, 0:
        client.pipeline([("SELECT", database),
                         *(("RPUSH", number, noise(number)) for number in range(count))])
    checkpoint(client)
    client.pipeline(("RPUSH", number, "tail") for number in range(0, count, 50))
    server.kill()
    if is_damaged:  # in the last thread's range
        flip(snapshot_file(server), snapshot_file(server).stat().st_size * 9 // 10)
    client = server.start(key_load_delay=50).connect()
    assert set(client.pipeline(("DEL", number) for number in range(1, count, 7))) == {1}
    assert client("CONFIG", "SET", "key-load-delay", 0) == OK
    wait_until(lambda: not is_warming_up(client))
    assert ("The snapshot is damaged" in server.log()) == is_damaged
    assert client.pipeline(("LRANGE", number, 0, -1) for number in range(count)) == [
        [noise(number), *[b"tail"] * (number % 50 == 0)] * (number % 7 != 1)
        for number in range(count)]
    assert keyspace(client)["db1"] == f"keys={count},expires=0"
