"""A replica's rules for its own clients and for its primary's commands."""

import socket
from contextlib import suppress

import pytest

from harness.client import OK, QUEUED, Error, encode, items_of
from harness.data import assert_hidden
from harness.replication import assert_copies, catch_up, dump_of, follow, info, sync_counts
from harness.servers import wait_until
from harness.wire import read_to_end, wait_for_blocked

STREAM_ID = "ab" * 20
READ_ONLY = Error("READONLY You can't write against a read only replica.")


@pytest.fixture
def linked(make_server):
    primary, replica = make_server(enable_debug_command="yes").start(), make_server().start()
    follow(replica, primary)
    return primary, replica


def start_under(manual_primary, make_server, **settings):
    """An empty replica at offset 100."""
    replica = make_server(**settings).start()
    rdb = dump_of(replica)
    assert replica.connect()("REPLICAOF", *manual_primary.address) == OK
    assert manual_primary.accept() == ("?", -1)
    manual_primary.offer_copy(STREAM_ID, 100, rdb)
    manual_primary.write(rdb)
    assert manual_primary.read_acknowledgement() == 100
    return replica


def test_a_replica_refuses_writes_and_describes_itself(linked):
    primary, replica = linked
    client = replica.connect()
    assert primary.connect().pipeline([("PFADD", "h", 1, 2), ("WAIT", 1, 0)]) == [1, 1]
    sketch = client("GET", "h")
    assert client("SET", "a", 1) == READ_ONLY
    assert client.pipeline([("MULTI",), ("DEL", "h"), ("DISCARD",)]) == [OK, READ_ONLY, OK]
    assert client("EVAL", "return redis.call('DEL', 'h')", 0).text.startswith("READONLY")
    assert client("EVAL", "return redis.call('EXISTS', 'h')", 0) == 1
    assert (client("PFCOUNT", "h"), client("GET", "h")) == (2, sketch)
    assert client("WAIT", 0, 0).text.startswith("ERR WAIT cannot be used with replica")
    assert client("ROLE")[:4] == [b"slave", b"127.0.0.1", primary.port, b"connected"]
    assert b"replica" in items_of(client("HELLO"))
    assert client("REPLICAOF", *primary.address).text.startswith("OK Already connected")
    assert b" flags=M " in client("CLIENT", "LIST", "TYPE", "master")
    assert b" flags=S " in primary.connect()("CLIENT", "LIST", "TYPE", "slave")
    assert b"flags=M" not in client("CLIENT", "LIST", "TYPE", "normal")


def test_messages_functions_and_blocked_readers_reach_a_replica(linked):
    primary, replica = linked
    writer, subscriber, reader = primary.connect(), replica.connect(), replica.connect()
    assert subscriber("SUBSCRIBE", "news")[2] == 1
    reader.send("XREAD", "BLOCK", 0, "STREAMS", "s", 0)
    wait_for_blocked(replica.connect())
    library = "#!lua name=l\nredis.register_function{function_name='f', flags={'no-writes'}, " \
              "callback=function() return 7 end}"
    assert writer.pipeline([("FUNCTION", "LOAD", library), ("PUBLISH", "news", "hello"),
                            ("XADD", "s", "1-1", "a", "b")]) == [b"l", 0, b"1-1"]
    assert subscriber.read() == [b"message", b"news", b"hello"]
    assert reader.read() == [[b"s", [[b"1-1", [b"a", b"b"]]]]]
    assert reader("FCALL", "f", 0) == 7


@pytest.mark.parametrize("load", ["lazy", "eager"])
def test_an_expired_key_is_hidden_until_the_primary_deletes_it(manual_primary, make_server, load):
    replica = start_under(manual_primary, make_server, snapshot_load=load)
    offset = 100 + manual_primary.send(("SET", "k", 1, "PXAT", 5), ("INCR", "k"))
    wait_until(lambda: info(replica)["slave_repl_offset"] == offset)
    assert_hidden(replica.connect(), "k")
    replica.stop()
    client = replica.start(replicaof=list(manual_primary.address)).connect()
    assert manual_primary.accept() == (STREAM_ID, offset + 1)
    assert_hidden(client, "k")
    manual_primary.write(b"+CONTINUE\r\n")
    manual_primary.send(("PERSIST", "k"))
    wait_until(lambda: client("GET", "k") == b"2")
    manual_primary.send(("PEXPIREAT", "k", 5))
    wait_until(lambda: client("GET", "k") is None)
    assert client("DBSIZE") == 1
    assert client("REPLICAOF", "NO", "ONE") == OK
    wait_until(lambda: client("DBSIZE") == 0)


def test_expiry_and_eviction_follow_the_primary(linked):
    primary, replica = linked
    writer, client = primary.connect(), replica.connect()
    assert client("CONFIG", "SET", "maxmemory", 1, "maxmemory-policy", "allkeys-lru") == OK
    assert writer.pipeline([("DEBUG", "SET-ACTIVE-EXPIRE", 0), ("SET", "brief", 1, "PX", 1),
                            ("SET", "kept", 1), ("WAIT", 1, 0)])[-1] == 1
    wait_until(lambda: client("GET", "brief") is None)
    assert client("DBSIZE") == 2
    assert writer.pipeline([("GET", "brief"), ("WAIT", 1, 0)]) == [None, 1]
    assert (client("DBSIZE"), client.info("stats")["expired_keys"]) == (1, 0)


def test_no_limit_or_rule_of_the_replica_stops_its_primary(make_server):
    primary = make_server().start()
    replica = make_server(proto_max_bulk_len="1mb", client_query_buffer_limit="1mb",
                          rename_command=["setrange", ""]).start()
    follow(replica, primary)
    client = replica.connect()
    assert client("ACL", "SETUSER", "default", "-@write", "resetchannels") == OK
    assert primary.connect().pipeline([
        ("SET", "big", b"x" * 3_000_000), ("SETRANGE", "big", 4_000_000, "y"),
        ("PUBLISH", "news", 1), ("BF.ADD", "filter", "a")])[1] == 4_000_001
    assert_copies(primary, replica)
    assert sync_counts(primary) == (1, 0)


def test_a_replica_logs_in_and_says_why_it_cannot(make_server):
    primary = make_server(requirepass="secret").start()
    admin = primary.connect()
    assert admin("AUTH", "secret") == OK
    assert admin("ACL", "SETUSER", "copier", "on", ">word", "+psync", "+replconf") == OK
    replica = make_server(replicaof=["localhost", primary.port],
                          replica_serve_stale_data="no").start()
    client = replica.connect()
    wait_until(lambda: "NOAUTH" in replica.log())
    assert client("GET", "a").text.startswith("MASTERDOWN")
    assert info(replica)["master_link_down_since_seconds"] == -1
    assert client("CONFIG", "SET", "masterauth", "wrong") == OK
    wait_until(lambda: "WRONGPASS" in replica.log())
    for user, password in [("", "secret"), ("copier", "word")]:
        assert client("CONFIG", "SET", "masteruser", user, "masterauth", password) == OK
        client("CLIENT", "KILL", "TYPE", "master")
        assert admin("SET", "a", password) == OK
        wait_until(lambda: client("GET", "a") == password.encode())
    assert b"user=copier" in admin("CLIENT", "LIST", "TYPE", "replica")


def test_half_a_transaction_counts_for_nothing(manual_primary, make_server):
    replica = start_under(manual_primary, make_server)
    offset = 100 + manual_primary.send(("SELECT", 2), ("SET", "a", 1))
    transaction = [("MULTI",), ("INCR", "a"), ("SELECT", 3), ("SET", "b", 1), ("EXEC",)]
    manual_primary.write(b"".join(encode(*command) for command in transaction)[:-3])
    # A plain close would reset the link, and the replica might then not read all of that.
    manual_primary.link.socket.shutdown(socket.SHUT_WR)
    read_to_end(manual_primary.link)
    assert manual_primary.accept() == (STREAM_ID, offset + 1)
    manual_primary.write(b"+CONTINUE\r\n")
    offset += manual_primary.send(*transaction)
    while manual_primary.read_acknowledgement() < offset:
        pass
    replica.kill()
    client = replica.start(replicaof=list(manual_primary.address)).connect()
    assert manual_primary.accept() == (STREAM_ID, offset + 1)
    manual_primary.write(b"+CONTINUE\r\n" + encode("INCR", "b"))
    assert client.pipeline([("SELECT", 2), ("GET", "a"), ("SELECT", 3)]) == [OK, b"2", OK]
    wait_until(lambda: client("GET", "b") == b"2")


@pytest.mark.parametrize("commands", [
    [("MODULE.WRITE", "a")], [("SELECT", 99), ("SET", "a", 1)],
    [("MULTI",), ("SET", "a", "x"), ("INCR", "a"), ("EXEC",)]])
def test_a_command_that_fails_leads_to_a_full_sync(manual_primary, make_server, commands):
    replica = start_under(manual_primary, make_server)
    manual_primary.send(*commands, ("SET", "later", 1))
    wait_until(lambda: "has failed here" in replica.log())
    assert manual_primary.accept() == ("?", -1)
    assert replica.connect()("EXISTS", "later") == 0
    assert info(replica, "stats")["unexpected_error_replies"] == 1


@pytest.mark.parametrize("reply, complaint", [
    (b"-LOADING not yet\r\n", "LOADING not yet"), (b"+CONTINUE\r\n", "CONTINUE"),
    (b"+FULLRESYNC short 1\r\n", "short"), (b"x" * 20_000, "a line of over"),
    (b"+FULLRESYNC %s -1\r\n" % STREAM_ID.encode(), "-1"),
    (b"+FULLRESYNC %s 1\r\n$EOF:short\r\n" % STREAM_ID.encode(), "in place of an RDB"),
    (b"", "repl-timeout")], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_answer_is_logged_and_the_replica_tries_again(
        manual_primary, make_server, reply, complaint):
    def next_request():
        with suppress(ConnectionError):  # the short timeout may have ended this attempt too
            return manual_primary.accept()

    replica = make_server(replicaof=list(manual_primary.address)).start()
    manual_primary.accept()
    manual_primary.write(reply)
    if not reply:
        assert replica.connect()("CONFIG", "SET", "repl-timeout", 1) == OK
    wait_until(lambda: any("Primary" in line and complaint in line.partition("Primary")[2]
                           for line in replica.log().splitlines()))
    assert wait_until(next_request) == ("?", -1)


def test_a_writable_replica_keeps_its_writes_to_itself(make_server):
    primary, last = make_server().start(), make_server().start()
    replica = make_server(replica_read_only="no").start()
    follow(replica, primary)
    follow(last, replica)
    client = replica.connect()
    assert client.pipeline([("SET", "own", 1), ("SET", "brief", 5, "PX", 1)]) == [OK, OK]
    wait_until(lambda: client("GET", "brief") is None)
    assert client("INCR", "brief") == 1
    assert primary.connect().pipeline([("RPUSH", "own", 1), ("SET", "shared", 1)]) == [1, OK]
    catch_up(replica, primary)
    catch_up(last, replica)
    assert last.connect()("LRANGE", "own", 0, -1) == [b"1"]
    replica.kill()
    assert replica.start().connect()("MGET", "own", "brief", "shared") == [b"1"] * 3


def test_the_role_changes_after_the_transaction_and_is_rewritten(make_server, tmp_path):
    config = tmp_path / "replica.conf"
    config.write_text("")
    primary, server = make_server().start(), make_server(config_file=config).start()
    client, blocked = server.connect(), server.connect()
    blocked.send("BLPOP", "list", 0)
    wait_for_blocked(client)
    assert client.pipeline([
        ("MULTI",), ("SLAVEOF", *primary.address), ("CONFIG", "REWRITE"), ("SET", "a", 1),
        ("EXEC",), ("SET", "a", 2)]) == [OK, QUEUED, QUEUED, QUEUED, [OK, OK, OK], READ_ONLY]
    assert blocked.read().text.startswith("UNBLOCKED force unblock")
    assert f"replicaof 127.0.0.1 {primary.port}\n" in config.read_text()
    server.kill()
    assert assert_copies(primary, server.start()) == {}
    client = server.connect()
    assert client.pipeline([("REPLICAOF", "NO", "ONE"), ("CONFIG", "REWRITE")]) == [OK, OK]
    assert "replicaof" not in config.read_text()


def test_a_writable_replica_that_nobody_wrote_to_does_not_pass_over_a_failure(
        manual_primary, make_server):
    replica = start_under(manual_primary, make_server, replica_read_only="no")
    manual_primary.send(("SET", "a", "x"), ("INCR", "a"))
    wait_until(lambda: info(replica, "stats")["sync_full_forced"] == 1)
    assert manual_primary.accept() == ("?", -1)
