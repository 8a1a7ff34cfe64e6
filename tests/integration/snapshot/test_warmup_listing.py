"""SCAN, RANDOMKEY and KEYS while keys are still in the snapshot."""

import pytest

from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS, checkpoint
from harness.servers import wait_until
from harness.wire import is_error

FOREVER = 3_600_000_000
COUNT = 3000


def is_warming_up(client):
    return client.info("persistence")["warmup_in_progress"] == 1


@pytest.fixture
def cold(make_server):
    """A server whose keys are in two runs and in the tail, and the names of those that exist."""
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client = server.connect()
    client.pipeline([("SET", f"k{number}", number) for number in range(COUNT)])
    checkpoint(client)
    client.pipeline([("DEL", "k0"), ("SET", "second", 1), ("INCR", "k1")])
    checkpoint(client)
    client.pipeline([("DEL", "k2"), ("SET", "tail", 1), ("INCR", "k3"), ("RPUSH", "new", 1),
                     ("RENAME", "k4", "renamed"), ("PEXPIRE", "k5", 1)])
    server.kill()
    server.start(key_load_delay=FOREVER)
    names = {b"k%d" % number for number in range(COUNT)} - {b"k0", b"k2", b"k4", b"k5"}
    return server, names | {b"second", b"tail", b"new", b"renamed"}


def scan(client, cursor=b"0", steps=10**6):
    found = []
    for _ in range(steps):
        cursor, keys = client("SCAN", cursor)
        found += keys
        if cursor == b"0":
            break
    return cursor, found


def test_scan_lists_each_key_once_without_loading_any(cold):
    server, names = cold
    client = server.connect()
    client.pipeline([("GET", "k6"), ("DEL", "k7"), ("SET", "live", 1)])
    assert sorted(scan(client)[1]) == sorted(names - {b"k7"} | {b"live"})
    assert len(client("SCAN", 0)[1]) < 50
    assert is_warming_up(client)


@pytest.mark.parametrize("delay", [0, 100], ids=["after-its-end", "beside-it"])
def test_a_scan_that_began_in_warm_up_misses_no_key(cold, delay):
    server, names = cold
    client = server.connect()
    cursor, first = scan(client, steps=100)
    assert cursor != b"0"
    assert client("CONFIG", "SET", "key-load-delay", delay) == OK
    wait_until(lambda: delay > 0 or not is_warming_up(client))
    assert set(first + scan(client, cursor)[1]) == names


def test_randomkey_draws_from_all_keys(cold):
    server, names = cold
    client = server.connect()
    drawn = set(client.pipeline([("RANDOMKEY",)] * 1000))
    assert drawn <= names and len(drawn) > 600
    client.pipeline([("DEL", name) for name in names - {b"k9"}])
    assert client("RANDOMKEY") == b"k9"
    client("DEL", "k9")
    assert client("RANDOMKEY") is None
    assert is_warming_up(client)


def test_keys_holds_up_only_its_caller(cold):
    server, names = cold
    caller, other = server.connect(), server.connect()
    caller.send("KEYS", "*")
    assert other("GET", "k9") == b"9"
    assert other("CONFIG", "SET", "key-load-delay", 0) == OK
    assert sorted(caller.read()) == sorted(names)


def test_a_script_lists_keys_at_once(cold):
    server, names = cold
    client = server.connect()
    assert sorted(client("EVAL", "return redis.call('KEYS', '*')", 0)) == sorted(names)
    assert client("EVAL", "return redis.call('SCAN', 0, 'MATCH', 'new', 'COUNT', 9999)", 0) == [
        b"0", [b"new"]]
    assert is_warming_up(client)


def test_others_get_busy_while_a_script_lists_keys(cold):
    server, _ = cold
    caller, other = server.connect(), server.connect()
    assert other("CONFIG", "SET", "busy-reply-threshold", 1) == OK
    caller.send("EVAL", "while true do redis.call('KEYS', 'none') end", 0)
    wait_until(lambda: is_error(other("PING"), "BUSY"))
    assert other("SCRIPT", "KILL") == OK
    assert is_error(caller.read(), "killed")
