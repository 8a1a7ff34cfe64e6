"""min-sync-replicas: who waits for a write, and which replicas can end the wait."""

import signal
import socket

import pytest

from harness.client import NULL_ARRAY, OK, QUEUED, Status, encode
from harness.replication import catch_up, follow, info
from harness.servers import Redis, StartFailed, wait_until
from harness.synchronous import (Confirmer, answered, await_sync_replicas, run_held,
                                 write_confirmed)
from harness.wire import is_error, read_to_end, wait_for_blocked


@pytest.fixture
def primary(make_server):
    return make_server(min_sync_replicas=1, enable_debug_command="yes").start()


@pytest.fixture
def confirmer(primary):
    with Confirmer(primary) as replica:  # or else the stop would wait for it
        await_sync_replicas(primary, 1)
        yield replica


def start_group(make_server, count, **replica_settings):
    primary = make_server(min_sync_replicas=count).start()
    replicas = [make_server(replicaof=primary.address, **replica_settings).start()
                for _ in range(count)]
    await_sync_replicas(primary, count)
    return primary, *replicas


def test_whatever_could_tell_of_a_write_waits_for_the_replica(primary, confirmer):
    control = primary.connect()
    assert write_confirmed(confirmer, "SET", "other", 1) == OK
    assert control("CONFIG", "SET", "notify-keyspace-events", "K$") == OK
    subscriber, listener, monitor, popper, watcher = (primary.connect() for _ in range(5))
    tracker = primary.connect(protocol=3)
    subscriber("SUBSCRIBE", "__keyspace@0__:key")
    listener("SUBSCRIBE", "news")
    assert tracker.pipeline([("CLIENT", "TRACKING", "ON"), ("GET", "key")])[0] == OK
    assert watcher.pipeline([("WATCH", "key"), ("MULTI",)]) == [OK, OK]
    popper.send("BLPOP", "queue", 0)
    wait_for_blocked(control)
    writer = primary.connect()
    assert writer.pipeline([("MULTI",), ("SET", "key", "new"), ("RPUSH", "queue", "job"),
                            ("PUBLISH", "news", "done")]) == [OK, QUEUED, QUEUED, QUEUED]
    assert monitor("MONITOR") == OK
    writer.send("EXEC")
    wait_until(lambda: info(primary)["sync_waiting"])

    questions = {("GET", "key"): b"new", ("EXISTS", "key"): 1, ("DBSIZE",): 2,
                 ("KEYS", "k*"): [b"key"], ("SCAN", 0, "MATCH", "k*"): [b"0", [b"key"]],
                 ("SETNX", "key", "x"): 0, ("LPOP", "queue"): None,
                 ("TYPE", "key"): Status("string"),
                 ("EVAL_RO", "return redis.call('GET', 'key')", 0): b"new",
                 ("BLPOP", "queue", 0.001): NULL_ARRAY}
    askers = [run_held(primary, *question) for question in questions]
    watcher.send("EXEC")
    confirmer.receive()
    confirmer.report(0)  # it has received all, and synced none of it
    assert control.pipeline([("GET", "other"), ("GET", "absent")]) == [b"1", None]
    assert answered(writer, subscriber, listener, monitor, popper, watcher, tracker, *askers) == []

    confirmer.confirm()
    assert writer.read() == [OK, 1, 1]
    assert [asker.read() for asker in askers] == list(questions.values())
    assert (subscriber.read()[2], listener.read()[2]) == (b"set", b"done")
    assert (popper.read(), watcher.read()) == ([b"queue", b"job"], NULL_ARRAY)
    assert tracker.read().items == [b"invalidate", [b"key"]]
    assert '"SET" "key" "new"' in monitor.read().text


def test_a_sentinel_is_answered_while_writes_wait(primary, confirmer):
    run_held(primary, "FLUSHALL")
    run_held(primary, "SET", "key", 1)
    sentinel, hello = primary.connect(), primary.connect()
    hello("SUBSCRIBE", "__sentinel__:hello")
    assert sentinel.info()["role"] == "master"
    assert sentinel.pipeline([("PING",), ("PUBLISH", "__sentinel__:hello", "x")]) == [
        Status("PONG"), 1]
    assert hello.read()[2] == b"x"


def test_reads_of_other_keys_go_on_however_many_writes_wait(primary, confirmer):
    run_held(primary, "MSET", *(word for n in range(60_000) for word in (f"key:{n}", n)))
    assert primary.connect().pipeline(("GET", f"other:{n}") for n in range(2000)) == [None] * 2000
    readers = [run_held(primary, "GET", f"key:{n}") for n in range(0, 60_000, 3000)]
    assert answered(*readers) == []


def test_writes_are_confirmed_in_groups_and_in_order(primary, confirmer):
    first = primary.connect()
    first.socket.sendall(b"".join(encode("INCR", "first") for _ in range(100)))
    wait_until(lambda: "calls=100," in info(primary, "commandstats").get("cmdstat_incr", ""))
    offset = confirmer.receive()
    second = run_held(primary, "INCR", "second")
    confirmer.receive()
    confirmer.report(offset)
    assert [first.read() for _ in range(100)] == list(range(1, 101))
    confirmer.report(confirmer.offset + 1000)  # more than it has been sent
    assert answered(second) == []


def test_without_replicas_writes_are_refused_before_they_run(primary):
    client = primary.connect()
    for write in [("SET", "key", 1), ("EVAL", "return redis.call('SET', 'key', 1)", 0),
                  ("BLPOP", "queue", 0), ("FLUSHALL",)]:
        assert is_error(client(*write), "NOREPLICAS")
    assert is_error(client.pipeline([("MULTI",), ("SET", "key", 1), ("EXEC",)])[2], "EXECABORT")
    assert client.pipeline([("GET", "key"), ("DBSIZE",)]) == [None, 0]
    assert client.info("persistence")["wal_lsn"] == 0


def test_an_expiry_is_a_write_and_without_replicas_it_is_put_off(primary, confirmer):
    client = primary.connect()
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    for key in ("first", "second"):
        assert write_confirmed(confirmer, "SET", key, 1, "PX", 1) == OK
    reader = run_held(primary, "GET", "first")
    assert answered(reader) == []
    confirmer.confirm()
    assert reader.read() is None
    confirmer.close()
    await_sync_replicas(primary, 0)
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 1) == OK
    assert client("PUBLISH", "news", "moves the stream, and holds nobody up") == 0
    assert client.pipeline([("GET", "second"), ("DBSIZE",)]) == [None, 1]


def test_no_timeout_turns_a_write_into_a_success(make_server):
    primary, replica = start_group(make_server, 1)
    assert primary.connect()("CONFIG", "SET", "repl-timeout", 1, "timeout", 1) == OK
    replica.process.send_signal(signal.SIGSTOP)
    try:
        writer = run_held(primary, "SET", "key", 1)
        quitter = run_held(primary, "GET", "key")
        quitter.socket.shutdown(socket.SHUT_WR)
        assert read_to_end(quitter) == b""  # or such connections would use up maxclients
        wait_until(lambda: info(primary)["connected_slaves"] == 0)
        assert answered(writer) == []
    finally:
        assert primary.connect()("CONFIG", "SET", "repl-timeout", 60) == OK
        replica.process.send_signal(signal.SIGCONT)
    assert writer.read() == OK
    assert replica.connect()("GET", "key") == b"1"


def test_only_direct_replicas_that_sync_are_counted(make_server, primary):
    stock = make_server(Redis, replicaof=primary.address).start()
    unsynced = make_server(replicaof=primary.address, appendonly="no").start()
    chained = make_server(replicaof=unsynced.address).start()
    for replica, upstream in (stock, primary), (unsynced, primary), (chained, unsynced):
        catch_up(replica, upstream)
    client = primary.connect()
    assert client("WAIT", 2, 0) == 2
    assert is_error(client("SET", "key", 1), "NOREPLICAS")
    assert unsynced.connect()("CONFIG", "SET", "appendonly", "yes") == OK
    await_sync_replicas(primary, 1)
    assert client("SET", "key", 1) == OK


def test_both_sides_sync_each_write_whatever_appendfsync_says(make_server):
    primary, replica = start_group(make_server, 1, appendfsync="no")
    client = primary.connect()
    assert client("CONFIG", "SET", "appendfsync", "no") == OK
    for number in range(20):
        before = [info(server, "persistence")["wal_lsn"] for server in (primary, replica)]
        assert client("SET", "key", number) == OK
        for server, lsn in zip((primary, replica), before):
            assert info(server, "persistence")["wal_durable_lsn"] > lsn


@pytest.mark.parametrize("policy", ["always", "no"])
def test_a_write_waits_for_the_replicas_disk(make_server, disk, policy):
    primary, _ = start_group(make_server, 1, appendfsync=policy, environment=disk.environment)
    with disk.fault("stall-log-sync"):
        writer = run_held(primary, "SET", "key", 1)
        disk.wait_until_met("stall-log-sync")
        assert answered(writer) == []
    assert writer.read() == OK


def test_a_replica_that_is_connected_twice_counts_once(make_server):
    primary = make_server(min_sync_replicas=2).start()
    stale, _ = Confirmer(primary, port=1), Confirmer(primary, port=1)
    stale.confirm()
    assert is_error(primary.connect()("SET", "key", 1), "NOREPLICAS")
    assert info(primary)["sync_replicas"] == 1


def test_a_dead_link_does_not_vouch_beside_the_one_that_replaced_it(make_server):
    primary = make_server(min_sync_replicas=2).start()
    dead, slow = Confirmer(primary, port=1), Confirmer(primary, port=2)
    await_sync_replicas(primary, 2)
    writer = run_held(primary, "SET", "key", 1)
    dead.confirm()
    returned = Confirmer(primary, port=3)  # under another address
    await_sync_replicas(primary, 3)
    returned.confirm()
    assert answered(writer) == []
    slow.confirm()
    assert writer.read() == OK


def test_a_new_number_holds_for_the_writes_that_wait(server, client):
    assert client("SET", "old", 1) == OK
    first = Confirmer(server)
    assert client("CONFIG", "SET", "min-sync-replicas", 1) == OK
    await_sync_replicas(server, 1)
    writer = run_held(server, "SET", "key", 1)
    assert client("CONFIG", "SET", "min-sync-replicas", 2) == OK
    first.confirm()
    assert client("GET", "old") == b"1"
    assert answered(writer) == []
    assert client("CONFIG", "SET", "min-sync-replicas", 1) == OK
    assert writer.read() == OK
    writer = run_held(server, "SET", "key", 2)
    assert answered(writer) == []
    assert client("CONFIG", "SET", "min-sync-replicas", 0) == OK
    assert writer.read() == OK
    first.close()


def test_a_demoted_primary_closes_those_who_wait_and_shows_nothing(make_server, primary, confirmer):
    successor = make_server()
    bystander = primary.connect()
    writer, reader = run_held(primary, "SET", "key", 1), run_held(primary, "GET", "key")
    assert bystander("REPLICAOF", *successor.address) == OK
    assert (read_to_end(writer), read_to_end(reader)) == (b"", b"")
    late_reader = run_held(primary, "GET", "key")
    catch_up(primary, successor.start())
    assert read_to_end(late_reader) == b""
    assert bystander("GET", "key") is None


@pytest.mark.parametrize("options", [("NOW",), ()], ids=["now", "after-the-timeout"])
def test_a_stop_acknowledges_nothing_by_itself(primary, confirmer, options):
    writer = run_held(primary, "SET", "key", 1)
    primary.connect().pipeline([("CONFIG", "SET", "shutdown-timeout", 1)])
    primary.connect().send("SHUTDOWN", *options)
    assert read_to_end(writer) == b""
    assert primary.wait_for_exit() == 0


@pytest.mark.parametrize("command", ["SHUTDOWN", "FAILOVER"])
def test_a_planned_change_answers_the_writes_that_have_run(make_server, command):
    primary, *replicas = start_group(make_server, 2)
    replicas[1].process.send_signal(signal.SIGSTOP)
    try:
        writer = run_held(primary, "SET", "key", 1)
        catch_up(replicas[0], primary)
        primary.connect().send(command)
        assert answered(writer) == []
    finally:
        replicas[1].process.send_signal(signal.SIGCONT)
    assert writer.read() == OK
    if command == "SHUTDOWN":
        assert primary.wait_for_exit() == 0
    else:
        wait_until(lambda: info(primary)["role"] == "slave")


def test_a_promoted_replica_serves_reads_and_needs_replicas_to_write(make_server):
    primary, replica = start_group(make_server, 1, min_sync_replicas=1)
    assert primary.connect()("SET", "key", 1) == OK
    client = replica.connect()
    assert client.pipeline([("REPLICAOF", "NO", "ONE"), ("GET", "key")]) == [OK, b"1"]
    assert is_error(client("SETNX", "key", 1), "NOREPLICAS")
    follow(primary, replica)
    await_sync_replicas(replica, 1)
    assert client("INCR", "key") == 2


def test_migrate_sends_nothing_that_waits(make_server, primary, confirmer):
    target = make_server().start()
    run_held(primary, "SET", "key", 1)
    mover = primary.connect()
    mover.send("MIGRATE", *target.address, "key", 0, 60_000, "COPY")
    assert answered(mover) == []
    assert target.connect()("EXISTS", "key") == 0
    confirmer.confirm()
    assert mover.read() == OK
    assert target.connect()("GET", "key") == b"1"
    mover.pipeline([("MULTI",), ("SET", "own", 1), ("MIGRATE", *target.address, "own", 0, 60_000)])
    mover.send("EXEC")
    wait_until(lambda: info(primary)["sync_waiting"])
    confirmer.confirm()
    assert is_error(mover.read()[1], "TRYAGAIN")
    assert target.connect()("EXISTS", "own") == 0


def test_an_eviction_is_a_write(primary, confirmer):
    assert write_confirmed(confirmer, "SET", "key", 1) == OK
    client = primary.connect()
    assert client("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1) == OK
    wait_until(lambda: client.info("stats")["evicted_keys"] == 1)
    assert client("CONFIG", "SET", "maxmemory", 0) == OK
    reader = run_held(primary, "GET", "key")
    assert answered(reader) == []
    confirmer.confirm()
    assert reader.read() is None


def test_a_memory_only_server_refuses_the_setting(make_server):
    server = make_server(appendonly="no", save="")
    with pytest.raises(StartFailed, match="min-sync-replicas needs a log"):
        server.start(min_sync_replicas=1)
    client = server.start().connect()
    assert is_error(client("CONFIG", "SET", "min-sync-replicas", 1), "needs a log")
