"""WAITAOF counts a server only once its disk has the writes."""

from harness.client import OK
from harness.replication import ManualReplica, follow
from harness.servers import Redis
from harness.wire import is_error, is_silent, wait_for_blocked


def test_it_waits_for_the_local_sync_and_asks_for_one(make_server, disk):
    client = make_server(environment=disk.environment, appendfsync="no").start().connect()
    with disk.fault("stall-log-sync"):
        assert client("SET", "k", 1) == OK
        assert client("WAITAOF", 1, 0, 10) == [0, 0]
        assert client.pipeline([("MULTI",), ("WAITAOF", 1, 0, 0), ("EXEC",)])[-1] == [[0, 0]]
        client.send("WAITAOF", 1, 0, 0)
        disk.wait_until_met("stall-log-sync")
        assert is_silent(client)
    assert client.read() == [1, 0]


def test_without_appendonly_there_is_no_local_copy_to_wait_for(make_server, server, client):
    waiter = server.connect()
    waiter.send("WAITAOF", 1, 1, 0)
    wait_for_blocked(client)
    assert client("CONFIG", "SET", "appendonly", "no") == OK
    assert is_error(waiter.read(), "appendonly is disabled")
    in_memory = make_server(appendonly="no", save="").start().connect()
    assert is_error(in_memory("WAITAOF", 1, 0, 0), "appendonly is disabled")
    assert in_memory("WAITAOF", 0, 0, 0) == [0, 0]


def test_a_replica_counts_once_it_has_synced(make_server, disk, server, client):
    replica = make_server(environment=disk.environment, appendfsync="no").start()
    for each in replica, make_server(Redis).start(), make_server(appendonly="no").start():
        follow(each, server)
    assert is_error(replica.connect()("WAITAOF", 0, 0, 0), "replica instances")
    with disk.fault("stall-log-sync"):
        assert client.pipeline([("SET", "k", 1), ("WAIT", 3, 0), ("WAITAOF", 1, 1, 20)]) == [
            OK, 3, [1, 0]]
        client.send("WAITAOF", 1, 1, 0)
    assert replica.connect()("CONFIG", "SET", "appendfsync", "always") == OK
    assert client.read() == [1, 1]
    assert client.pipeline([("SET", "k", 2), ("WAITAOF", 0, 1, 0)]) == [OK, [1, 1]]


def test_a_synced_offset_counts_also_if_the_other_has_not_moved(server, client):
    assert client("SET", "k", 1) == OK
    with ManualReplica(server.address) as replica:
        replica.full_sync()
        client("SET", "k", 2)
        offset = client.info("replication")["master_repl_offset"]
        replica.send("REPLCONF", "ACK", offset, "FACK", 0)
        assert client.pipeline([("WAIT", 1, 0), ("WAITAOF", 0, 1, 1)]) == [1, [1, 0]]
        replica.send("REPLCONF", "ACK", offset, "FACK", offset)
        assert client("WAITAOF", 0, 1, 0) == [1, 1]
