"""MIGRATE, to Redis and from it."""

import socket
import threading
import time
from contextlib import suppress

import pytest

from harness.client import OK, Status
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree
from harness.servers import Holdfast, Redis, reserve_port, wait_until
from harness.wire import is_error

VALUES = [("SET", "string", "v" * 3_000_000), ("SET", b"\x00\r\n", 1), ("SADD", "set", "a", 1),
          ("RPUSH", "list", *range(999)), ("HSET", "hash", "f", "v"), ("ZADD", "zset", 1.5, "m"),
          ("XADD", "stream", "1-1", "f", "v"), ("XGROUP", "CREATE", "stream", "g", 0),
          ("PFADD", "hll", "a")]


def migrate(client, target, key, *options, database=0, timeout=60_000):
    return client("MIGRATE", *target.address, key, database, timeout, *options)


def test_every_type_goes_to_redis_and_back_and_the_moves_replay(
        server, client, redis_server, make_server):
    client.pipeline(VALUES)
    before, keys = read_all(server), client("KEYS", "*")
    assert migrate(client, redis_server, "", "KEYS", "missing", *keys) == OK
    assert_same_data(read_all(redis_server), before)
    assert assert_all_copies_agree(server, make_server) == {}
    assert migrate(redis_server.connect(), server, "", "KEYS", *keys) == OK
    assert_same_data(assert_all_copies_agree(server, make_server), before)


def test_options_and_errors_are_those_of_redis(make_server):
    def outcomes(kind):
        source, target = make_server(kind).start(), make_server(Redis, requirepass="pw").start()
        client, other = source.connect(), target.connect()
        other.pipeline([("AUTH", "pw"), ("SELECT", 2), ("SET", "taken", "theirs")])
        client.pipeline([("MSET", "a", 1, "b", 2, "taken", "ours"), ("EXPIRE", "a", 1000)])
        for line in ["a", "a AUTH wrong", "missing", "a AUTH", "a nonsense", "a KEYS b",
                     "a COPY AUTH pw", "a AUTH2 default pw", "a REPLACE AUTH pw",
                     "- AUTH pw KEYS taken b", "- KEYS"]:
            words = [word.strip("-") for word in line.split()]
            yield (line, migrate(client, target, *words, database=2), sorted(client("KEYS", "*")),
                   other("MGET", "a", "b", "taken"), other("TTL", "a") > 900)
        yield migrate(client, target, "taken", "AUTH", "pw", database=99), client("GET", "taken")

    assert list(outcomes(Holdfast)) == list(outcomes(Redis))


def test_a_key_stays_if_nobody_listens(client):
    assert client("SET", "k", "v") == OK
    with reserve_port() as closed:
        for port in [closed.getsockname()[1], 0, "x"]:
            assert is_error(client("MIGRATE", "127.0.0.1", port, "k", 0, 100), "IOERR")
    assert client("GET", "k") == b"v"


# Only silence may end by the timeout. The long one is past that of the test's own client.
@pytest.mark.parametrize("answer, timeout", [
    (b"", 100), (b"+OK\r\n", 100), (b"+OK\r\n:1\r\n", 90_000),
    (b"+OK\r\n" + b"x" * 100_000, 90_000)], ids=["silent", "silent later", "no status", "endless"])
def test_a_key_stays_unless_the_other_server_confirms_it(client, answer, timeout):
    def serve():
        connections.append(listener.accept()[0])
        with suppress(ConnectionError):
            connections[0].sendall(answer)

    connections = []
    assert client("SET", "k", "v") == OK
    with socket.create_server(("127.0.0.1", 0)) as listener:
        peer = threading.Thread(target=serve)
        peer.start()
        assert is_error(client("MIGRATE", *listener.getsockname(), "k", 0, timeout), "IOERR")
        peer.join()
    connections[0].close()
    assert client("GET", "k") == b"v"


def test_it_works_in_a_transaction_and_a_script(server, client, make_server):
    target = make_server().start()
    assert client.pipeline([("MULTI",), ("MSET", "a", 1, "b", 2),
                            ("MIGRATE", *target.address, "a", 0, 60_000), ("EXEC",)])[3] == [OK, OK]
    script = "return redis.call('migrate', ARGV[1], ARGV[2], 'b', 0, 60000)"
    assert client("EVAL", script, 0, *target.address) == OK
    assert migrate(client, target, "b") == Status("NOKEY")
    assert target.connect()("MGET", "a", "b") == [b"1", b"2"]
    assert assert_all_copies_agree(server, make_server) == {}


@pytest.mark.parametrize("way", ["transaction", "script", "expiry"])
def test_it_works_in_a_unit_that_has_written_right_behind_another_write(make_server, way):
    server, target = make_server(enable_debug_command="yes").start(), make_server().start()
    client = server.connect()
    move = ("MIGRATE", *target.address, "", 0, 60_000, "KEYS", "own", "earlier")
    script = "redis.call('set', 'own', 2) return redis.call(unpack(ARGV))"
    requests = {"transaction": [("MULTI",), ("SET", "own", 2), move, ("EXEC",)],
                "script": [("EVAL", script, 0, *move)],
                "expiry": [move]}[way]
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    assert client("SET", "own", 0, "PX", 1) == OK
    expired_by = time.time() + 0.002
    wait_until(lambda: time.time() > expired_by)
    # In one pipeline, the first write has not been handed to the log's writer when MIGRATE runs.
    assert client.pipeline([("SET", "earlier", 1), *requests])[-1] in (OK, [OK, OK])
    assert target.connect()("MGET", "earlier", "own") == [b"1", None if way == "expiry" else b"2"]
    server.kill()
    assert server.start().connect()("DBSIZE") == 0
