"""MULTI, EXEC and WATCH between two connections, beside stock Redis."""

import time

import pytest

from harness.client import NULL_ARRAY, OK, QUEUED, Error
from harness.disk import assert_all_copies_agree
from harness.pair import Pair
from harness.servers import wait_until


def commands_of(script):
    return [command.split() for command in script.split(";") if command]


def commits(pair):
    pair.check("MULTI")
    return pair.check("EXEC") != NULL_ARRAY


def test_queued_commands_are_unseen_until_exec_and_one_unit_in_the_log(server, client, make_server):
    other = server.connect()
    lsn = other.info("persistence")["wal_lsn"]
    assert client.pipeline(commands_of("MULTI; SET a 1; SELECT 3; INCR b")) == [OK] + [QUEUED] * 3
    assert other("EXISTS", "a") == 0
    assert client("EXEC") == [OK, OK, 1]
    assert client("GET", "b") == b"1"
    assert other.info("persistence")["wal_lsn"] == lsn + 1
    assert set(assert_all_copies_agree(server, make_server)) == {(0, b"a"), (3, b"b")}


def test_a_transaction_that_changes_nothing_logs_nothing(client):
    lsn = client.info("persistence")["wal_lsn"]
    client.pipeline(commands_of("MULTI; GET a; DEL a; EXEC; MULTI; SET a 1; DISCARD"))
    assert client.info("persistence")["wal_lsn"] == lsn


def test_a_command_that_fails_as_it_runs_does_not_stop_the_rest(pair, make_server):
    for command in commands_of("MULTI; SET a x; INCR a; LPUSH a 1; SET b 1 NONSENSE; APPEND a y"):
        pair.check(*command)
    assert [isinstance(reply, Error) for reply in pair.check("EXEC")] == [
        False, True, True, True, False]
    assert assert_all_copies_agree(pair.holdfast, make_server) == {(0, b"a"): ("string", -1, b"xy")}


def test_a_command_that_cannot_be_queued_dooms_the_transaction(pair):
    for misfit, dooms in [("NOSUCHCOMMAND", True), ("GET", True), ("OBJECT X", True),
                          ("SAVE", True), ("MULTI", False), ("WATCH k", False)]:
        for command in commands_of(f"DEL k; MULTI; SET k 1; {misfit}; SET k 2; EXEC"):
            pair.check(*command)
        assert pair.check("EXISTS", "k") == (not dooms)


def test_a_client_that_leaves_takes_its_transaction_and_its_watches_along(server, client):
    with server.connect() as leaving:
        leaving.pipeline(commands_of("WATCH k; MULTI; SET queued 1"))
    wait_until(lambda: client.info("clients")["connected_clients"] == 1)
    assert client("SET", "k", 1) == OK
    assert client("KEYS", "*") == [b"k"]


# What is there, what another client does while `k` is watched, and whether EXEC then runs.
# A key set with PXAT 1 has expired, but is still there.
WATCH_CASES = [
    ("SET k 1", "SET k 1", False), ("SET k 1", "GET k; SET j 1", True),
    ("", "SET k 1; DEL k", False), ("", "DEL k", True), ("SET k 1", "SETNX k 2", True),
    ("SET k 1", "EXPIRE k 1000", False), ("SET k 1", "PERSIST k", True),
    ("SADD k a", "SADD k a", True), ("SET k x", "INCR k", True),
    ("SET k 1", "SETBIT k 7 1; BITFIELD k SET u8 0 49", True), ("SET k 1", "SETBIT k 8 0", False),
    ("SET k 1", "BITFIELD k INCRBY u8 0 1", False), ("SET k 1", "BITOP OR k j", False),
    ("SET k 1", "RENAME k j", False), ("SET j 1", "RENAME j k", False),
    ("SET k 1", "RENAME k k", True), ("SET k 1", "COPY k j", True), ("SET k 1", "MOVE k 1", False),
    ("", "SELECT 1; SET k 1", True), ("", "SELECT 1; SET k 1; MOVE k 0", False),
    ("", "SELECT 1; SET j 1; COPY j k DB 0", False),
    ("SET k 1", "FLUSHDB", False), ("SET j 1", "FLUSHALL", True),
    ("SET k 1", "SELECT 1; FLUSHDB", True), ("SET k 1", "SELECT 1; FLUSHALL", False),
    ("SET k 1", "SWAPDB 0 1", False), ("SET j 1", "SWAPDB 0 1", True),
    ("SET k 1", "SWAPDB 1 2", True), ("SET k 1", "SWAPDB 0 0", True),
    ("", "SELECT 1; SET k 1; SWAPDB 1 0", False),
    ("SET k 1 PXAT 1", "", True), ("SET k 1 PXAT 1", "DEL k", True),
    ("SET k 1 PXAT 1", "FLUSHDB", True), ("SET k 1 PXAT 1", "SET k 1", False),
    ("", "SELECT 1; SET k 1 PXAT 1; SWAPDB 0 1", True),
    ("", "SELECT 1; SET k 1 PXAT 1; SWAPDB 0 1; SELECT 0; GET k", True),
]


def test_exec_runs_unless_a_watched_key_has_changed(make_pair):
    pair = make_pair(enable_debug_command="yes")
    other = Pair(pair.holdfast, pair.redis)
    assert pair.check("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    for before, meanwhile, expected in WATCH_CASES:
        for command in commands_of(f"SELECT 0; FLUSHALL;{before}"):
            other.check(*command)
        pair.check("WATCH", "k", "k")
        for command in commands_of(meanwhile):
            other.check(*command)
        assert commits(pair) == expected, (before, meanwhile)


@pytest.mark.parametrize("active", [0, 1], ids=["lazily", "actively"])
def test_a_watched_key_that_expires_has_changed(make_server, active):
    client = make_server(enable_debug_command="yes").start().connect()
    client("DEBUG", "SET-ACTIVE-EXPIRE", active)
    lifetime = 10
    # The key must outlive the WATCH, however slow the machine is.
    while client.pipeline([("UNWATCH",), ("SET", "k", 1, "PX", lifetime), ("WATCH", "k"),
                           ("EXISTS", "k")])[-1] == 0:
        lifetime *= 2
    time.sleep((lifetime + 2) / 1000)
    wait_until(lambda: client("DBSIZE") == 1 - active)
    assert client.pipeline([("MULTI",), ("EXEC",)])[-1] == NULL_ARRAY


def test_what_ends_a_watch(make_pair):
    pair = make_pair()
    for script, ends in [("UNWATCH", True), ("MULTI; EXEC", True), ("MULTI; DISCARD", True),
                         ("MULTI; GET; EXEC", True), ("DISCARD", False), ("EXEC", False),
                         ("SELECT 1; SELECT 0", False)]:
        for command in commands_of(f"WATCH k; {script}; SET k 1"):
            pair.check(*command)
        assert commits(pair) == ends, script


def test_one_change_stops_every_watcher(server, client):
    watchers = [server.connect() for _ in range(4)]
    for watcher in watchers:
        watcher("WATCH", "k")
    watchers[1]("UNWATCH")
    client("SET", "k", 1)
    assert [watcher.pipeline([("MULTI",), ("EXEC",)])[-1] for watcher in watchers] == [
        NULL_ARRAY, [], NULL_ARRAY, NULL_ARRAY]
