"""FAILOVER: a primary and its replica exchange roles."""

import threading

import pytest

from harness.client import OK, Error
from harness.replication import REDIS_PRIMARY, ManualReplica, catch_up, follow, info, sync_counts
from harness.servers import Holdfast, Redis, wait_until
from harness.wire import is_error, wait_for_blocked


def state(server):
    fields = info(server)
    return fields["role"], fields["master_failover_state"]


def count_until_refused(client, counts):
    while isinstance(reply := client("INCR", "count"), int):
        counts.append(reply)
    counts.append(reply)


@pytest.mark.parametrize("kind", [Holdfast, Redis])
def test_roles_change_and_change_back_under_writes_and_nothing_is_lost(make_server, kind):
    first = make_server().start()
    second = make_server(kind, **(REDIS_PRIMARY if kind is Redis else {})).start()
    bystander = make_server().start()
    follow(second, first)
    follow(bystander, first)
    for old, new in (first, second), (second, first):
        counts = []
        writer = threading.Thread(target=count_until_refused, args=(old.connect(), counts))
        writer.start()
        wait_until(lambda: len(counts) > 10)
        assert old.connect()("FAILOVER", "TO", *new.address) == OK
        writer.join()
        assert is_error(counts.pop(), "READONLY")
        assert (state(old), state(new)) == (("slave", "no-failover"), ("master", "no-failover"))
        assert new.connect()("INCR", "count") == counts[-1] + 1
        catch_up(old, new)
        catch_up(bystander, first)
        assert int(old.connect()("GET", "count")) == counts[-1] + 1
        assert int(bystander.connect()("GET", "count")) == counts[-1] + 1
    assert (sync_counts(first)[0], sync_counts(second)[0]) == (2, 0)


def test_wrong_requests_are_answered_as_by_redis(make_pair, make_server):
    def check(*requests):
        for request in requests:
            pair.check(*request.split())

    pair = make_pair()
    check("FAILOVER", "FAILOVER ABORT", "FAILOVER ABORT FORCE", "FAILOVER TIMEOUT 0",
          "FAILOVER TIMEOUT x", "FAILOVER TIMEOUT", "FAILOVER TIMEOUT 1 TIMEOUT 1",
          "FAILOVER TO host", "FAILOVER TO host x", "FAILOVER FORCE FORCE", "PSYNC ? -1 FAILOVER")
    primary, replica = make_server().start(), make_server().start()
    follow(replica, primary)
    for request, complaint in [
            ("FORCE", "requires both"), ("FORCE TIMEOUT 1", "requires both"),
            ("TO 127.0.0.1 1", "is not a replica"), (f"TO , {replica.port}", "is not a replica")]:
        assert is_error(primary.connect()("FAILOVER", *request.split()), complaint)
    assert is_error(replica.connect()("FAILOVER"), "when server is a replica")
    assert is_error(replica.connect()("PSYNC", "ab" * 20, 1, "FAILOVER"), "must match my replid")
    assert state(replica) == ("slave", "no-failover")


@pytest.fixture
def lagging(server, manual_primary):
    """The link of a replica that acknowledges nothing, and whose port `manual_primary` serves."""
    with ManualReplica(server.address) as link:
        assert link("REPLCONF", "listening-port", manual_primary.address[1]) == OK
        link.full_sync()
        assert server.connect()("SET", "a", 1) == OK
        yield link


def hold_write(server):
    client, writer = server.connect(), server.connect()
    writer.send("INCR", "a")
    wait_for_blocked(client)
    return writer


def acknowledge(link, server):
    link.send("REPLCONF", "ACK", info(server)["master_repl_offset"])


def test_writes_wait_for_the_replica_until_an_abort(server, client, lagging):
    assert client.pipeline([("FAILOVER",), ("CLIENT", "UNPAUSE")]) == [OK, OK]
    writer = hold_write(server)
    assert state(server) == ("master", "waiting-for-sync") and client("GET", "a") == b"1"
    assert client("FAILOVER") == Error("ERR FAILOVER already in progress.")
    assert is_error(client("REPLICAOF", "NO", "ONE"), "not allowed while failing over")
    assert is_error(server.connect()("SYNC"), "Can't SYNC while failing over")
    assert client.pipeline([("FAILOVER", "ABORT"), ("GET", "a")]) == [OK, b"2"]
    assert writer.read() == 2 and state(server) == ("master", "no-failover")


def test_a_timeout_leaves_the_primary_as_it_was(server, client, lagging):
    assert client.pipeline([("FAILOVER", "TIMEOUT", 1), ("INCR", "a")]) == [OK, 2]
    assert state(server) == ("master", "no-failover") and "caught up in time" in server.log()


@pytest.mark.parametrize("ending", ["refusal", "abort"])
def test_a_target_that_does_not_take_over_leaves_the_primary(
        server, client, lagging, manual_primary, ending):
    assert client("FAILOVER", "TO", *manual_primary.address, "TIMEOUT", 1, "FORCE") == OK
    writer = hold_write(server)
    manual_primary.accept()
    assert state(server) == ("slave", "failover-in-progress")
    if ending == "refusal":
        manual_primary.write(b"-ERR no\r\n")
    else:
        assert client("FAILOVER", "ABORT") == OK
    assert writer.read() == 2 and state(server) == ("master", "no-failover")
    assert client("CONFIG", "GET", "replicaof") == [b"replicaof", b""]


def test_a_lost_answer_does_not_make_two_primaries(server, client, lagging, manual_primary):
    assert client("FAILOVER") == OK
    writer = hold_write(server)
    acknowledge(lagging, server)
    asked = manual_primary.accept()
    assert manual_primary.accept() == asked
    assert state(server) == ("slave", "failover-in-progress")
    manual_primary.write(b"-ERR PSYNC FAILOVER can't be sent to a master.\r\n")
    assert is_error(writer.read(), "READONLY") and state(server) == ("slave", "no-failover")


def test_a_forced_failover_drops_what_the_target_lacks(make_server):
    old, new = make_server().start(), make_server().start()
    follow(new, old)
    assert new.connect()("CLIENT", "PAUSE", 600_000, "WRITE") == OK  # it holds the stream too
    client = old.connect()
    assert client("SET", "lost", 1) == OK
    assert client("FAILOVER", "TO", *new.address, "FORCE", "TIMEOUT", 1) == OK
    wait_until(lambda: state(old) == ("slave", "no-failover"))
    assert new.connect().pipeline([("CLIENT", "UNPAUSE"), ("SET", "kept", 1)]) == [OK, OK]
    catch_up(old, new)
    assert client("KEYS", "*") == [b"kept"]
