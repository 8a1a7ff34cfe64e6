"""MIGRATE waits for two logs. The server serves meanwhile, and loses no change to a moving key."""

from contextlib import contextmanager

import pytest

from harness.client import OK, Status
from harness.disk import assert_all_copies_agree
from harness.servers import wait_until
from harness.wire import is_error, is_silent, wait_for_blocked

POLICIES = pytest.mark.parametrize("policy", ["always", "no"])


def migration(target, *keys):
    return "MIGRATE", *target.address, "", 0, 60_000, "KEYS", *keys


@pytest.fixture
def stalled_move(server, make_server, disk):
    """Within it, the key "k" has reached the target, whose log does not get synced."""
    target = make_server(environment=disk.environment).start()

    @contextmanager
    def move():
        mover = server.connect()
        with disk.fault("stall-log-sync"):
            mover.send(*migration(target, "k"))
            wait_until(lambda: "cmdstat_restore" in target.connect().info("commandstats"))
            yield mover, target
    return move


@POLICIES
def test_a_value_leaves_only_once_it_is_synced_and_the_server_goes_on(make_server, disk, policy):
    source = make_server(environment=disk.environment, appendfsync=policy).start()
    target, client, mover = make_server().start(), source.connect(), source.connect()
    assert client("SET", "other", 1) == OK
    with disk.fault("stall-log-sync"):
        mover.send("SET", "k", "v")
        mover.send(*migration(target, "k"))
        disk.wait_until_met("stall-log-sync")
        wait_for_blocked(client)
        assert client("GET", "other") == b"1"
        assert "cmdstat_restore" not in target.connect().info("commandstats")
    assert [mover.read(), mover.read()] == [OK, OK]
    assert (client("GET", "k"), target.connect()("GET", "k")) == (None, b"v")


@POLICIES
def test_restore_asking_is_answered_only_once_it_is_synced(make_server, disk, policy):
    server = make_server(environment=disk.environment, appendfsync=policy).start()
    client = server.connect()
    assert client("SET", "k", "v") == OK
    payload = client("DUMP", "k")
    with disk.fault("stall-log-sync"):
        client.send("RESTORE-ASKING", "copy", 0, payload)
        disk.wait_until_met("stall-log-sync")
        assert is_silent(client)
    assert client.read() == OK
    if policy == "no":
        with disk.fault("stall-log-sync"):
            assert client("SET", "later", "v") == OK
    assert_all_copies_agree(server, make_server)
    assert server.connect()("GET", "copy") == b"v"


def test_a_source_that_dies_before_the_target_syncs_keeps_the_key(server, client, stalled_move):
    assert client("SET", "k", "v") == OK
    with stalled_move():
        assert client("SET", "other", 1) == OK
        server.kill()
    assert server.start().connect()("MGET", "k", "other") == [b"v", b"1"]


def test_whatever_could_change_a_moving_key_runs_after_the_move(server, client, stalled_move):
    requests = [[("RPUSH", "k", "plain")], [("MULTI",), ("RPUSH", "k", "queued"), ("EXEC",)],
                [("EVAL", "return redis.call('rpush', 'k', 'undeclared')", 0)],
                [("SELECT", 1), ("COPY", "source", "k", "DB", 2)], [("SWAPDB", 5, 6)]]
    client.pipeline([("RPUSH", "k", "moved"), ("SELECT", 1), ("SET", "source", 1), ("SELECT", 0)])
    popper, waiters = server.connect(), [server.connect() for _ in requests]
    popper.send("BLMOVE", "queue", "k", "LEFT", "RIGHT", 0)
    wait_for_blocked(client)
    with stalled_move() as (mover, target):
        for waiter, commands in zip(waiters, requests):
            waiter.pipeline(commands[:-1])
            waiter.send(*commands[-1])
        assert client("RPUSH", "queue", "popped") == 1
        wait_for_blocked(client, 2 + len(requests))
    assert (mover.read(), popper.read()) == (OK, b"popped")
    assert not any(is_error(waiter.read(), "") for waiter in waiters)
    assert sorted(client("LRANGE", "k", 0, -1)) == [b"plain", b"popped", b"queued", b"undeclared"]
    assert target.connect()("LRANGE", "k", 0, -1) == [b"moved"]


def test_a_second_move_waits_for_the_first(server, client, stalled_move):
    assert client("MSET", "k", 1, "second", 2) == OK
    with stalled_move() as (mover, target):
        client.send(*migration(target, "k", "second"))
        wait_for_blocked(server.connect(), 2)
    assert (mover.read(), client.read(), client("DBSIZE")) == (OK, OK, 0)


def test_a_move_goes_on_when_its_client_has_gone(client, stalled_move):
    assert client("SET", "k", "v") == OK
    with stalled_move() as (_, target):
        assert client("CLIENT", "KILL", "TYPE", "normal") == 1
    assert (client("GET", "k"), target.connect()("GET", "k")) == (None, b"v")


def test_no_key_is_deleted_in_a_pause_or_by_a_new_replica(client, stalled_move, manual_primary):
    assert client("SET", "k", "v") == OK
    with stalled_move() as (mover, target):
        assert client("CLIENT", "PAUSE", 60_000, "WRITE") == OK
    assert target.connect()("GET", "k") == b"v"
    assert is_silent(mover)
    assert client("REPLICAOF", *manual_primary.address) == OK
    assert is_error(mover.read(), "has kept the keys")
    assert client("GET", "k") == b"v"


def test_a_stop_does_not_wait_for_the_target(server, client, stalled_move):
    assert client("SET", "k", "v") == OK
    with stalled_move():
        server.stop()
    assert server.start().connect()("GET", "k") == b"v"


def test_the_connection_is_kept_but_not_its_login_or_a_dead_one(client, make_server):
    target = make_server(requirepass="pw").start()
    assert client("MSET", "a", 1, "b", 2, "c", 3, "d", 4) == OK
    observer = target.connect()
    assert observer("AUTH", "pw") == OK
    before = observer.info("stats")["total_connections_received"]

    def move(key, *options):
        return client("MIGRATE", *target.address, key, 0, 60_000, *options)

    assert [move(key, "AUTH", "pw") for key in "aba"] == [OK, OK, Status("NOKEY")]
    assert observer.info("stats")["total_connections_received"] == before + 1
    assert client.info("stats")["migrate_cached_sockets"] == 1
    target.stop()
    target.start()
    assert move("c", "AUTH", "pw") == OK
    assert is_error(move("d"), "NOAUTH")
    assert client("KEYS", "*") == [b"d"]
