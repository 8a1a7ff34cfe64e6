"""What clients see while the disk is slow, failing or full."""

import re
import select
import socket
import time

import pytest

from harness.client import OK, Error, encode
from harness.disk import checkpoint
from harness.servers import wait_until
from harness.wire import is_silent, wait_for_blocked


def start(make_server, disk, **settings):
    return make_server(environment=disk.environment, **settings).start()


def test_a_write_and_its_readers_wait_for_the_sync_and_other_reads_do_not(make_server, disk):
    server = start(make_server, disk)
    writer, reader, counter, bystander = (server.connect() for _ in range(4))
    assert writer("MSET", "hot", "old", "cold", "still") == OK
    with disk.fault("stall-log-sync"):
        writer.send("MSET", "hot", "new", "added", 1)
        # This section reads no keys, so it does not wait.
        wait_until(lambda: bystander.info("persistence")["wal_lsn"] == 2)
        reader.send("GET", "hot")
        counter.send("DBSIZE")
        assert bystander("GET", "cold") == b"still"
        assert bystander.info("persistence")["wal_durable_lsn"] == 1
        assert all(map(is_silent, (writer, reader, counter)))
    assert (writer.read(), reader.read(), counter.read()) == (OK, b"new", 3)
    assert bystander.info("persistence")["wal_durable_lsn"] == 2


def test_writes_that_arrive_during_a_sync_share_the_next_one(make_server, disk):
    server = start(make_server, disk)
    observer, writers = server.connect(), [server.connect() for _ in range(30)]
    before = observer.info("persistence")["wal_syncs"]
    with disk.fault("stall-log-sync"):
        for number, writer in enumerate(writers):
            writer.send("SET", number, 1)
            wait_until(lambda: observer.info("persistence")["wal_lsn"] == number + 1)
    assert all(writer.read() == OK for writer in writers)
    assert observer.info("persistence")["wal_syncs"] - before <= 2


def test_everysec_answers_before_the_sync_and_syncs_by_itself(make_server, disk):
    client = start(make_server, disk, appendfsync="everysec").connect()
    with disk.fault("stall-log-sync"):
        assert client.pipeline([("INCR", "n")] * 3) == [1, 2, 3]
        assert client.info("persistence")["wal_durable_lsn"] == 0
    wait_until(lambda: client.info("persistence")["wal_durable_lsn"] == 3)


@pytest.mark.parametrize("settings", [{"appendfsync": "no"}, {"appendonly": "no"}])
def test_a_checkpoint_syncs_the_log_first_under_any_policy(make_server, disk, settings):
    server = start(make_server, disk, **settings)
    client, observer = server.connect(), server.connect()
    with disk.fault("stall-log-sync"):
        assert client("SET", "k", "v") == OK
        client.send("CHECKPOINT")
        assert is_silent(client)
        assert observer.info("persistence")["checkpoint_lsn"] == 0
    assert client.read() == OK
    info = observer.info("persistence")
    assert (info["wal_durable_lsn"], info["checkpoint_lsn"]) == (1, 1)


def test_a_failed_sync_acknowledges_nothing_and_ends_the_server(make_server, disk):
    server = start(make_server, disk)
    client = server.connect()
    assert client("SET", "before", 1) == OK
    with disk.fault("fail-log-sync"):
        with pytest.raises(ConnectionError):
            client("SET", "after", 1)
        assert server.wait_for_exit() == 1
    assert "cannot sync" in server.log()
    assert server.start().connect()("GET", "before") == b"1"


def test_a_full_disk_refuses_writes_before_they_take_effect(make_server, disk):
    server = start(make_server, disk)
    client = server.connect()
    large = b"x" * 8_000_000
    assert client("SET", "kept", 1) == OK
    with disk.fault("full"):
        refusal = client("SET", "large", large)
        assert refusal.text.startswith("MISCONF") and "No space left" in refusal.text
        assert client("MGET", "kept", "large") == [b"1", None]
    wait_until(lambda: client("SET", "large", large) == OK)
    server.kill()
    assert server.start().connect()("GET", "large") == large


def test_a_checkpoint_holds_only_its_caller(make_server, disk):
    server = start(make_server, disk)
    caller, other = server.connect(), server.connect()
    assert caller("SET", "k", "v") == OK
    with disk.fault("stall-other-sync"):
        caller.send("CHECKPOINT")
        wait_until(lambda: other.info("persistence")["checkpoint_in_progress"])
        assert other("SET", "later", 1) == OK
        assert is_silent(caller)
    assert caller.read() == OK
    assert other.info("persistence")["checkpoint_lsn"] >= 1


def test_a_failed_checkpoint_says_why_and_the_next_one_works(make_server, disk):
    server = start(make_server, disk)
    client = server.connect()
    assert client("SET", "k", "v") == OK
    with disk.fault("fail-other-sync"):
        reply = client("CHECKPOINT")
        assert isinstance(reply, Error) and re.search(r"cannot sync \S+/run-", reply.text)
    checkpoint(client)
    assert client.info("persistence")["checkpoint_lsn"] == 1


def test_writers_wait_when_the_tail_outgrows_its_limit(make_server, disk):
    server = start(make_server, disk, wal_max_tail="1mb")
    writer, observer = server.connect(), server.connect()
    with disk.fault("stall-other-sync"):
        assert writer("SET", "large", b"x" * 3_000_000) == OK
        writer.send("SET", "small", 1)
        assert is_silent(writer)
        assert observer("STRLEN", "large") == 3_000_000
    assert writer.read() == OK


def test_no_message_notification_monitor_or_woken_client_sees_an_unsynced_write(make_server, disk):
    server = start(make_server, disk, notify_keyspace_events="KA")
    writer, observer, *waiting = (server.connect() for _ in range(7))
    subscriber, notified, monitor, popper, streamer = waiting
    subscriber("SUBSCRIBE", "news")
    notified("SUBSCRIBE", "__keyspace@0__:list")
    popper.send("BLPOP", "list", 0)
    streamer.send("XREAD", "BLOCK", 0, "STREAMS", "stream", "$")
    wait_for_blocked(observer, 2)
    assert monitor("MONITOR") == OK
    with disk.fault("stall-log-sync"):
        writer.socket.sendall(encode("RPUSH", "list", "item") + encode("XADD", "stream", 1, "f", 1)
                              + encode("PUBLISH", "news", "pushed"))
        wait_until(lambda: observer.info("persistence")["wal_lsn"] == 3)
        disk.wait_until_met("stall-log-sync")
        time.sleep(0.3)
        seen = select.select([client.socket for client in (writer, *waiting)], [], [], 0)[0]
        # The monitor may have an INFO from before the writes.
        assert seen in ([], [monitor.socket])
        assert not seen or b"RPUSH" not in monitor.socket.recv(1 << 20, socket.MSG_PEEK)
    assert (subscriber.read()[2], notified.read()[2]) == (b"pushed", b"rpush")
    assert popper.read() == [b"list", b"item"] and streamer.read()[0][0] == b"stream"
    wait_until(lambda: "RPUSH" in monitor.read().text, interval=0)
    assert observer.info("persistence")["wal_sync_worst_usec"] >= 300_000


def test_the_log_that_waits_for_a_slow_disk_is_bounded(make_server, disk):
    server = start(make_server, disk, wal_max_tail=0)
    writer, observer = server.connect(), server.connect()
    command = ("EVAL", "return redis.call('SET', KEYS[1], string.rep('x', 2^20))", 1, "k")
    with disk.fault("stall-log-sync"):
        writer.socket.sendall(encode(*command) * 200)
        wait_until(lambda: observer.info("persistence")["aof_buffer_length"] > 0)
        assert is_silent(writer) and is_silent(writer)
        info = observer.info("persistence")
        assert info["aof_buffer_length"] <= 10 << 20 and info["wal_lsn"] < 24
    assert all(writer.read() == OK for _ in range(200))


def test_the_age_of_the_checkpoint_grows_only_while_writes_wait_for_it(make_server):
    client = make_server(checkpoint_interval=0).start().connect()
    assert client("SET", "k", 1) == OK
    wait_until(lambda: client.info("persistence")["checkpoint_age_sec"] >= 1, interval=0.05)
    checkpoint(client)
    assert client.info("persistence")["checkpoint_age_sec"] == 0
