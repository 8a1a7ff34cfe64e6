"""CLIENT PAUSE."""

import time

from harness.client import OK, Status, encode
from harness.data import assert_hidden
from harness.servers import wait_until
from harness.wire import wait_for_blocked


def test_a_pause_of_writes_holds_every_kind_of_write_and_expiry(server, client):
    assert client.pipeline([("MULTI",), ("SET", "short", 1, "PX", 1),
                            ("CLIENT", "PAUSE", 600_000, "WRITE"), ("EXEC",)])[-1] == [OK, OK]
    lsn = client.info("persistence")["wal_lsn"]
    writers = [server.connect() for _ in range(4)]
    writers[0].send("INCR", "a")
    writers[1].send("EVAL", "return redis.call('incr', 'b')", 0)
    writers[2].send("PUBLISH", "c", "m")
    writers[3].pipeline([("MULTI",)])
    writers[3].socket.sendall(encode("INCR", "d") + encode("EXEC"))
    wait_for_blocked(client, 4)
    wait_until(lambda: client("GET", "short") is None)
    assert client("MGET", "a", "b", "d") == [None] * 3
    assert client.info("persistence")["wal_lsn"] == lsn
    assert client("CLIENT", "UNPAUSE") == OK
    assert [writer.read() for writer in writers] == [1, 1, 0, Status("QUEUED")]
    assert writers[3].read() == [1]


def test_a_write_pause_hides_expired_keys_and_logs_nothing(make_server):
    client = make_server(enable_debug_command="yes").start().connect()
    assert client.pipeline([("DEBUG", "SET-ACTIVE-EXPIRE", 0), ("SET", "k", 1, "PX", 1),
                            ("CLIENT", "PAUSE", 600_000, "WRITE"),
                            ("DEBUG", "SET-ACTIVE-EXPIRE", 1)]) == [OK] * 4
    wait_until(lambda: client("GET", "k") is None)
    assert_hidden(client, "k")
    assert client.info("persistence")["wal_lsn"] == 1
    assert client.pipeline([("CLIENT", "UNPAUSE"), ("GET", "k"), ("DBSIZE",)]) == [OK, None, 0]


def test_a_pause_of_everything_ends_by_itself(client):
    start = time.time()
    assert client.pipeline([("CLIENT", "PAUSE", 150), ("GET", "k")]) == [OK, None]
    assert time.time() - start >= 0.149


def test_scripts_flagged_no_writes_run_during_a_pause_of_writes_and_expire_nothing(server, client):
    script = "#!lua flags=no-writes\nreturn redis.call('exists', 'short')"
    digest = client("SCRIPT", "LOAD", script)
    assert client("FUNCTION", "LOAD", """#!lua name=library
        redis.register_function('writer', function() return 1 end)
        redis.register_function{function_name='reader', flags={'no-writes'},
            callback=function() return redis.call('exists', 'short') end}""") == b"library"
    client.pipeline([("MULTI",), ("SET", "short", 1, "PX", 1),
                     ("CLIENT", "PAUSE", 600_000, "WRITE"), ("EXEC",)])
    lsn = client.info("persistence")["wal_lsn"]
    readers = [("EVAL", script, 0), ("EVALSHA", digest, 0), ("FCALL", "reader", 0)]
    for writer in [("EVAL", "#!lua\nreturn 1", 0), ("FCALL", "writer", 0)]:
        server.connect().send(*writer)
    mixed = server.connect()
    mixed.pipeline([("MULTI",), readers[0], ("FCALL", "writer", 0)])
    mixed.send("EXEC")
    wait_for_blocked(client, 3)
    wait_until(lambda: client.pipeline(readers) == [0, 0, 0])
    assert client.pipeline([("MULTI",), *readers, ("EXEC",)])[-1] == [0, 0, 0]
    assert client.info("persistence")["wal_lsn"] == lsn
    assert client("CLIENT", "UNPAUSE") == OK and mixed.read() == [0, 1]


def test_a_request_that_is_refused_does_not_wait_for_a_pause(make_pair):
    pair = make_pair()
    for line in ["ACL SETUSER default -del", "CLIENT PAUSE 600000 WRITE", "SET k", "DEL k",
                 "SUBSCRIBE c", "PUBLISH c m"]:
        pair.check(*line.split())
