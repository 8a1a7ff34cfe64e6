"""min-sync-replicas across restarts: what stays hidden, and servers that come back with less."""

import shutil

import pytest

from harness.client import OK, Status
from harness.disk import flip, rewrite
from harness.replication import assert_copies, catch_up, dump_of, follow, info, sync_counts
from harness.servers import wait_until
from harness.synchronous import (Confirmer, answered, await_sync_replicas, run_held,
                                 write_confirmed)
from harness.wire import is_error


@pytest.fixture
def primary(make_server):
    return make_server(min_sync_replicas=1).start()


@pytest.fixture
def replica(make_server, primary):
    server = make_server(min_sync_replicas=1).start()
    follow(server, primary)
    await_sync_replicas(primary, 1)
    assert primary.connect()("SET", "key", "first") == OK
    return server


def mark_of(server):
    return server.directory / "holdfast.confirmed"


def marked_lsn(server):
    mark = mark_of(server)
    return mark.exists() and int.from_bytes(mark.read_bytes()[28:36], "little")


def leave_unconfirmed(primary, *write):
    """`old` is confirmed, and the write has reached the primary's disk alone."""
    confirmer = Confirmer(primary)
    await_sync_replicas(primary, 1)
    assert write_confirmed(confirmer, "SET", "old", 1) == OK
    lsn = info(primary, "persistence")["wal_lsn"]
    wait_until(lambda: marked_lsn(primary) >= lsn)
    run_held(primary, *write)
    confirmer.receive()


def ask_in(server, database, *command):
    client = server.connect()
    assert client("SELECT", database) == OK
    client.send(*command)
    return client


@pytest.mark.parametrize("ending", ["kill", "checkpoint", "stop"])
def test_after_a_restart_only_unconfirmed_keys_wait(make_server, primary, ending):
    leave_unconfirmed(primary, "EVAL", "redis.call('SET', 'new', 2) redis.call('SELECT', 3) "
                                       "redis.call('LPUSH', 'list', 'x')", 0)
    if ending == "checkpoint":
        assert primary.connect()("CHECKPOINT") == OK
    if ending == "stop":
        primary.connect().send("SHUTDOWN", "NOW")
        assert primary.wait_for_exit() == 0
    else:
        primary.kill()
    for _ in range(2):
        client = primary.start().connect()
        assert client.pipeline([("GET", "old"), ("PUBLISH", "hello", 1)]) == [b"1", 0]
        assert client.info()["sync_waiting"] == 1
        primary.kill()
    primary.start()
    readers = [ask_in(primary, 0, "GET", "new"), ask_in(primary, 3, "LLEN", "list"),
               ask_in(primary, 0, "DBSIZE")]
    assert answered(*readers) == []
    make_server(replicaof=primary.address).start()
    assert [reader.read() for reader in readers] == [b"2", 1, 2]


@pytest.mark.parametrize("write, mishap, expected", [
    (("SWAPDB", 0, 1), None, b"1"),
    (("MOVE", "old", 1), None, b"1"),
    (("SET", "new", 2), "damaged mark", None),
    (("SET", "new", 2), "missing mark", None),
    (("SET", "new", 2), "rewritten log", None)])
def test_all_keys_wait_if_the_unconfirmed_ones_are_not_known(primary, write, mishap, expected):
    leave_unconfirmed(primary, *write)
    if mishap == "rewritten log":
        assert primary.connect()("CONFIG", "SET", "wal-retain-generations", 0) == OK
        rewrite(primary.connect())
    primary.kill()
    if mishap == "damaged mark":
        flip(mark_of(primary), 28)
    if mishap == "missing mark":
        mark_of(primary).unlink()
    client = primary.start().connect()
    assert (client("PING"), client.info()["role"]) == (Status("PONG"), "master")
    reader = ask_in(primary, 1, "GET", "old")
    assert answered(reader) == []
    Confirmer(primary)
    assert reader.read() == expected


def test_either_side_resumes_after_a_kill_although_messages_moved_the_stream(primary, replica):
    assert primary.connect()("PUBLISH", "hello", "is in no unit") == 0
    catch_up(replica, primary)
    primary.kill()
    await_sync_replicas(primary.start(), 1)
    assert primary.connect()("SET", "key", "second") == OK
    replica.kill()
    await_sync_replicas(primary, 0)
    replica.start(replicaof=primary.address)
    await_sync_replicas(primary, 1)
    assert sync_counts(primary) == (0, 2)
    assert primary.connect()("GETSET", "key", "third") == b"second"


def test_a_replica_that_lacks_the_end_of_a_crashed_primarys_log_resumes(primary, replica):
    writer = primary.connect()
    assert writer("SELECT", 2) == writer("SET", "counter", 0) == OK
    lsn = info(primary, "persistence")["wal_lsn"]
    wait_until(lambda: marked_lsn(primary) >= lsn)
    assert replica.connect()("CLIENT", "PAUSE", 60_000, "WRITE") == OK
    for write in [("INCR", "counter"), ("SADD", "set", 1, 2, 3), ("SPOP", "set"),
                  ("EVAL", "redis.call('INCR', 'a') redis.call('SELECT', 5) "
                           "redis.call('SET', 'b', 1, 'EX', 1000)", 0), ("INCR", "counter")]:
        run_held(primary, *write, database=2)
    lsn = info(primary, "persistence")["wal_lsn"]
    wait_until(lambda: info(primary, "persistence")["wal_durable_lsn"] >= lsn)
    primary.kill()
    client = replica.connect()
    assert client.pipeline([("CLIENT", "KILL", "TYPE", "master"), ("CLIENT", "UNPAUSE")])[1] == OK
    assert client.pipeline([("SELECT", 2), ("GET", "counter")]) == [OK, b"0"]
    assert_copies(primary.start(), replica)
    assert client("GET", "counter") == b"2"
    assert sync_counts(primary) == (0, 1)


def test_a_replica_takes_a_full_sync_where_the_log_lacks_a_part_of_the_stream(primary, replica):
    replica.stop()
    leave_unconfirmed(primary, "EVAL", "redis.call('INCR', 'a') redis.call('PUBLISH', 'b', 1)", 0)
    primary.kill()
    primary.start()
    assert info(primary)["repl_backlog_histlen"] < 50  # only the request that ended the turn
    assert_copies(primary, replica.start(replicaof=primary.address))
    assert sync_counts(primary) == (1, 0)


def lose_data(primary, how):
    """Leaves `key` at "second" on the replica, and the primary started with less."""
    backup = primary.directory.with_name("backup")
    primary.stop()
    shutil.copytree(primary.directory, backup)
    await_sync_replicas(primary.start(), 1)
    assert primary.connect()("SET", "key", "second") == OK
    primary.kill()
    shutil.rmtree(primary.directory)
    if how == "older":
        backup.rename(primary.directory)
    primary.directory.mkdir(exist_ok=True)
    primary.start()
    wait_until(lambda: info(primary)["sync_data_lost"])


@pytest.mark.parametrize("how", ["empty", "older"])
def test_a_primary_that_has_lost_data_wipes_no_replica_and_can_be_replaced(primary, replica, how):
    lose_data(primary, how)
    client = primary.connect()
    assert client("CONFIG", "SET", "min-sync-replicas", 0) == OK
    for command in [("PING",), ("GET", "key"), ("SET", "key", 1), ("PSYNC", "?", -1)]:
        assert is_error(client(*command), "DATALOST")
    wait_until(lambda: "DATALOST" in replica.log())
    assert "RESEED" in primary.log()
    assert replica.connect()("GET", "key") == b"second"

    assert client("REPLICAOF", *replica.address) == OK
    assert client.info()["slave_priority"] == 0
    assert replica.connect()("REPLICAOF", "NO", "ONE") == OK
    catch_up(primary, replica)
    assert (client("GET", "key"), client.info()["slave_priority"]) == (b"second", 100)


def test_reseed_says_that_the_loss_is_intended(primary, replica):
    lose_data(primary, "older")
    assert is_error(replica.connect()("RESEED"), "is for a primary")
    assert primary.connect()("RESEED") == OK
    catch_up(replica, primary)
    assert replica.connect()("GET", "key") == b"first"


def test_an_empty_replica_does_not_vouch_for_an_empty_primary(make_server, primary, replica):
    other = make_server(min_sync_replicas=1).start()
    make_server(replicaof=other.address).start()
    await_sync_replicas(other, 1)
    assert other.connect()("SET", "own", 1) == OK
    assert replica.connect()("REPLICAOF", *other.address) == OK
    wait_until(lambda: "DATALOST" in replica.log())
    assert replica.connect()("GET", "key") == b"first"
    assert other.connect()("GET", "own") == b"1"


def test_an_empty_replica_that_is_promoted_anyway_wipes_nobody(make_server, replica):
    empty = make_server(min_sync_replicas=1, replicaof=make_server().address).start()
    assert empty.connect()("REPLICAOF", "NO", "ONE") == OK
    assert replica.connect()("REPLICAOF", *empty.address) == OK
    wait_until(lambda: info(empty)["sync_data_lost"])
    assert replica.connect()("GET", "key") == b"first"


def test_a_replica_gives_no_copy_to_one_that_is_ahead_of_it(replica):
    state = info(replica)
    reply = replica.connect()("PSYNC", state["master_replid"], state["master_repl_offset"] + 10_000)
    assert is_error(reply, "ahead of me")


def test_a_replica_is_electable_only_after_its_first_sync(make_server, server, manual_primary):
    replica = make_server(replicaof=manual_primary.address, replica_priority=7).start()
    assert info(replica)["slave_priority"] == 0
    manual_primary.accept()
    rdb = dump_of(server)
    manual_primary.offer_copy("a" * 40, 100, rdb)
    manual_primary.write(rdb[:-1])
    wait_until(lambda: info(replica)["master_sync_in_progress"])
    assert info(replica)["slave_priority"] == 0
    manual_primary.write(rdb[-1:])
    assert manual_primary.read_acknowledgement() == 100
    assert info(replica)["slave_priority"] == 7
    replica.kill()
    assert info(replica.start())["slave_priority"] == 7


def test_the_data_of_another_primary_makes_no_replica_electable(replica, manual_primary):
    rdb = dump_of(replica)
    assert replica.connect()("REPLICAOF", *manual_primary.address) == OK
    manual_primary.accept()
    assert info(replica)["slave_priority"] == 100  # it may yet resume
    manual_primary.offer_copy("a" * 40, 100, rdb)
    wait_until(lambda: info(replica)["master_sync_in_progress"])
    manual_primary.accept()
    assert info(replica)["slave_priority"] == 0
    manual_primary.offer_copy("a" * 40, 100, rdb)
    manual_primary.write(rdb)
    assert manual_primary.read_acknowledgement() == 100
    assert info(replica)["slave_priority"] == 100


def test_a_promoted_primary_that_restarts_still_takes_back_the_one_it_replaced(primary, replica):
    replica.stop()
    assert primary.connect()("CONFIG", "SET", "min-sync-replicas", 0) == OK
    assert primary.connect()("SET", "key", "given up " * 100) == OK
    primary.kill()
    assert replica.start(replicaof=primary.address).connect()("REPLICAOF", "NO", "ONE") == OK
    replica.stop()
    replica.start()
    primary.start(replicaof=replica.address)
    await_sync_replicas(replica, 1)
    assert [server.connect()("GET", "key") for server in (primary, replica)] == [b"first"] * 2
