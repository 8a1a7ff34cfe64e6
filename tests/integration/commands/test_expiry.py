"""Keys expire when asked for and in the background, and every expiry reaches the log."""

import time

import pytest

from harness.client import OK
from harness.data import read_all
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint
from harness.scanning import scan_all
from harness.servers import wait_until
from workload.deadlines import FAR_FUTURE


def now():
    return int(time.time() * 1000)


def wait_past(deadline):
    wait_until(lambda: now() > deadline + 1)


def expired_count(client):
    return client.info("stats")["expired_keys"]


@pytest.fixture
def server(make_server):
    return make_server(enable_debug_command="yes", **NO_BACKGROUND_JOBS).start()


def test_every_command_takes_an_expired_key_as_missing(make_pair, make_server):
    pair = make_pair(enable_debug_command="yes")
    assert pair.check("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    for command in [
        ("GET", "k"), ("EXISTS", "k"), ("TYPE", "k"), ("TTL", "k"), ("DEL", "k"), ("DUMP", "k"),
        ("PERSIST", "k"), ("EXPIRE", "k", 100), ("RENAME", "k", "j"), ("RENAMENX", "live", "k"),
        ("COPY", "k", "j"), ("COPY", "live", "k"), ("MOVE", "k", 1), ("INCR", "k"),
        ("APPEND", "k", "x"), ("SET", "k", 1, "KEEPTTL"), ("SET", "k", 1, "XX"), ("SETNX", "k", 1),
        ("MSETNX", "k", 1), ("RPUSH", "k", 1), ("SUNIONSTORE", "j", "k"), ("PFADD", "k"),
        ("BITOP", "OR", "j", "k", "live"), ("KEYS", "k"), ("SCAN", 0, "MATCH", "k", "COUNT", 1000),
        ("OBJECT", "ENCODING", "k"), ("WATCH", "k"),
    ]:
        pair.check("SET", "live", 1)
        pair.check("SET", "k", 5, "PXAT", 1)
        pair.check(*command)
        pair.check_key("k")
        pair.check("RENAME", "k", f"after {command}")
    assert expired_count(pair.subject) == expired_count(pair.oracle)
    assert assert_all_copies_agree(pair.holdfast, make_server) == read_all(pair.redis)


def test_an_expired_key_counts_until_something_finds_it(client):
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    for find in [lambda: client("GET", "k"), lambda: client("RANDOMKEY"),
                 lambda: scan_all(client, ("SCAN",))]:
        client("SET", "k", 1, "PX", 1)
        wait_past(now() + 1)
        assert (client("KEYS", "*"), client("DBSIZE")) == ([], 1)
        assert not find()
        assert client("DBSIZE") == 0
    assert expired_count(client) == 3


def test_keys_that_nobody_asks_for_expire_in_every_database(server, client):
    for database in (0, 7, 15):
        client("SELECT", database)
        client.pipeline(("SET", number, 1, "PX", 1 + number % 50) for number in range(2000))
        client("SET", "lasting", 1, "PXAT", FAR_FUTURE)
    wait_until(lambda: expired_count(client) == 6000)
    assert client("DBSIZE") == 1
    client("SET", "waits for the sync", 1)
    server.kill()
    # The deletions come from the log, so there is nothing left to expire.
    client = server.start().connect()
    assert len(read_all(server)) == 4
    assert expired_count(client) == 0


def test_a_relative_time_does_not_start_again_at_a_restart(server, client):
    client.pipeline([
        ("SET", "a", 1, "EX", 1000), ("SETEX", "b", 1000, 1), ("PSETEX", "c", 10**6, 1),
        ("MSET", "d", 1, "e", 1, "f", 1), ("EXPIRE", "d", 1000), ("PEXPIRE", "e", 10**6, "NX"),
        ("GETEX", "f", "EX", 1000)])
    before = read_all(server)
    assert all(expiry > now() for _, expiry, _ in before.values())
    wait_past(now() + 2)
    server.kill()
    assert read_all(server.start()) == before


@pytest.mark.parametrize("checkpointed", [False, True], ids=["log", "snapshot"])
def test_a_deadline_that_passes_while_the_server_is_down(server, client, make_server, checkpointed):
    # One transaction, so that a slow machine cannot let a deadline pass between the commands.
    replies = client.pipeline([
        ("MULTI",),
        *(("SET", key, 10, "PX", 300) for key in ["gone", "reborn", "saved", "extended"]),
        ("INCR", "gone"), ("INCR", "saved"), ("PERSIST", "saved"),
        ("PEXPIREAT", "extended", FAR_FUTURE), ("COPY", "gone", "copy"), ("PERSIST", "copy"),
        ("PEXPIRETIME", "gone"), ("EXEC",)])
    deadline = replies[-1][-1]
    if checkpointed:
        checkpoint(client)
    server.kill()
    wait_past(deadline)
    assert server.start().connect()("INCR", "reborn") == 1
    assert assert_all_copies_agree(server, make_server) == {
        (0, b"reborn"): ("string", -1, b"1"), (0, b"saved"): ("string", -1, b"11"),
        (0, b"extended"): ("string", FAR_FUTURE, b"10"), (0, b"copy"): ("string", -1, b"11")}


def test_conditions_compare_deadlines_as_in_redis(make_pair):
    pair = make_pair()
    for current in [(), ("PXAT", FAR_FUTURE)]:
        for deadline in [-1, 1, FAR_FUTURE - 1, FAR_FUTURE, FAR_FUTURE + 1]:
            for conditions in ["", "NX", "XX", "GT", "LT", "XX GT", "XX LT", "NX GT", "GT LT", "X"]:
                pair.check("SET", "k", 1, *current)
                pair.check("PEXPIREAT", "k", deadline, *conditions.split())
                pair.check("PEXPIRETIME", "k")


def test_the_largest_deadlines_survive_a_checkpoint(server, client, make_server):
    deadlines = [2**48 - 1, 2**48, 2**63 - 1]
    client.pipeline(("SET", deadline, 1, "PXAT", deadline) for deadline in deadlines)
    checkpoint(client)
    data = assert_all_copies_agree(server, make_server)
    assert sorted(expiry for _, expiry, _ in data.values()) == deadlines
