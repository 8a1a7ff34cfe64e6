"""Each limit of docs/limits.md, met by a server whose memory and processor time are capped."""

import os
import resource
import socket

import pytest

from harness.client import OK, Status, encode
from harness.servers import wait_until
from harness.wire import (client_lines, exchange, is_error, read_to_end, send_regardless, setting,
                          wait_for_blocked)

PONG = Status("PONG")
MEGABYTE = 1 << 20


def status_bytes(server, field):
    with open(f"/proc/{server.process.pid}/status") as lines:
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


@pytest.fixture
def server(make_server):
    """It dies, which fails the test, if it takes another 400 MB or 20 s of processor time."""
    server = make_server(enable_debug_command="yes", appendfsync="no", environment={
        "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":hard_rss_limit_mb=800"}).start()
    resource.prlimit(server.process.pid, resource.RLIMIT_CPU, (20, 20))
    with server.connect() as client:
        if client.info("memory")["mem_allocator"] != "sanitizer":
            cap = status_bytes(server, "VmData") + 400 * MEGABYTE
            resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
    return server


def configure(client, *words):
    assert client("CONFIG", "SET", *words) == OK


@pytest.mark.parametrize("request_start, complaint", [
    (b"*1\r\n$536870913\r\n", b"invalid bulk length"),
    (b"*16777217\r\n", b"invalid multibulk length"),
    (b"x" * 65537, b"too big inline request")], ids=["bulk", "count", "inline"])
def test_a_request_past_a_limit_is_refused_from_its_start(server, request_start, complaint):
    assert exchange(server, request_start) == b"-ERR Protocol error: %s\r\n" % complaint


def test_a_claimed_length_takes_no_memory(server, client):
    before = client.info()
    claim = b"*16777216\r\n$536870912\r\nsome"
    for _ in range(50):
        server.connect().socket.sendall(claim)
    wait_until(lambda: [line["qbuf"] for line in client_lines(client)].count(str(len(claim))) == 50)
    assert client.info()["used_memory"] < before["used_memory"] + 4 * MEGABYTE


def test_the_longest_argument_is_a_setting(server, client):
    configure(client, "proto-max-bulk-len", "1mb")
    assert client("SET", "k", "x" * MEGABYTE) == OK
    assert is_error(client("APPEND", "k", "x"), "proto-max-bulk-len")
    assert b"invalid bulk length" in exchange(server, b"*1\r\n$1048577\r\n")


def test_before_auth_requests_and_their_replies_are_small(server, client):
    configure(client, "requirepass", "secret")
    assert b"unauthenticated multibulk length" in exchange(server, b"*11\r\n")
    assert b"unauthenticated bulk length" in exchange(server, b"*1\r\n$16385\r\n")
    flooder = server.connect()
    send_regardless(flooder, b"PING\r\n" * 5_000_000)  # and it never reads
    wait_until(lambda: client.info()["client_query_buffer_limit_disconnections"] == 1)
    assert client.info()["total_error_replies"] < 1_000_000
    assert server.connect().pipeline([("AUTH", "secret"), ("SET", "k", "x" * 100_000)]) == [OK, OK]


@pytest.mark.parametrize("data", [
    b"*1\r\n$9000000\r\n" + b"x" * 2_000_000,
    encode("MULTI") + encode("SET", "k", "x" * 1000) * 2000 + encode("EXEC"),
    encode("BLPOP", "none", 0) + encode("SET", "k", "x" * 1000) * 2000],
    ids=["one request", "transaction", "blocked"])
def test_input_past_the_query_buffer_limit_closes_the_connection(server, client, data):
    configure(client, "client-query-buffer-limit", "1mb")
    sender = server.connect()
    send_regardless(sender, data)
    read_to_end(sender)
    assert "client-query-buffer-limit" in server.log() and client("EXISTS", "k") == 0


def test_a_client_that_does_not_read_is_only_made_to_wait(server, client):
    assert client("SET", "k", "x" * MEGABYTE) == OK
    slow = server.connect()
    slow.socket.sendall(encode("GET", "k") * 2000)
    wait_until(lambda: client.info("stats")["keyspace_hits"] > 30)
    assert client.pipeline([("PING",)] * 100, 1) == [PONG] * 100
    assert client.info("stats")["keyspace_hits"] < 100
    assert all(len(slow.read()) == MEGABYTE for _ in range(100))


@pytest.mark.parametrize("limit", ["pubsub 2mb 0 0", "pubsub 0 1mb 1"], ids=["hard", "soft"])
def test_a_subscriber_that_does_not_read_is_closed(server, client, limit):
    configure(client, "client-output-buffer-limit", limit)
    slow, quick = server.connect(), server.connect()
    slow.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    assert slow("SUBSCRIBE", "c") == quick("SUBSCRIBE", "c")
    for _ in range(100):
        client("PUBLISH", "c", "x" * 200_000)
        assert len(quick.read()[2]) == 200_000
    wait_until(lambda: client("PUBSUB", "NUMSUB", "c") == [b"c", 1])
    assert "client-output-buffer-limit" in server.log()


@pytest.mark.parametrize("words", [("client-output-buffer-limit", "normal 8mb 0 0"),
                                   ("proto-max-bulk-len", "1mb")], ids=["hard", "ceiling"])
def test_one_reply_stops_growing_at_the_output_limit(server, client, words):
    configure(client, *words)
    assert client("SET", "k", "x" * MEGABYTE) == OK
    assert exchange(server, encode("MGET", *["k"] * 100_000)) == b""
    assert client.info()["client_output_buffer_limit_disconnections"] == 1


def test_a_costly_pattern_is_refused_everywhere(client):
    pattern = "*" + "a" * 256
    for command in [("KEYS",), ("SCAN", 0, "MATCH"), ("SSCAN", "s", 0, "MATCH"), ("CONFIG", "GET"),
                    ("PUBSUB", "CHANNELS"), ("FUNCTION", "LIST", "LIBRARYNAME"),
                    ("PSUBSCRIBE", "ok"), ("COMMAND", "LIST", "FILTERBY", "PATTERN")]:
        client("SADD", "s", "a")
        assert is_error(client(*command, pattern), "more than 256 bytes"), command
    for rule in "~&":
        assert is_error(client("ACL", "SETUSER", "bob", rule + pattern), "more than 256 bytes")


def test_the_worst_patterns_that_are_allowed_end(client):
    key = "a" * 100_000
    assert client("SET", key, 1) == OK
    for pattern in ["*" + "a" * 254 + "b", "a*" * 127 + "b", "*[" + "b" * 253 + "]", "?" * 99_999]:
        assert client("KEYS", pattern) == []
    assert client("KEYS", key[1:] + "*") == [key.encode()]


HUGE = 2**62 - 1


def test_huge_counts_are_refused_or_cost_nothing(client):
    client.pipeline([("SADD", "set", "a"), ("HSET", "hash", "f", "v"), ("ZADD", "zset", 1, "m"),
                     ("RPUSH", "list", "a", "b"), ("XADD", "stream", 1, "f", "v"),
                     ("SET", "long", "x" * 100_000)])
    for line in [f"SRANDMEMBER set -{HUGE}", f"HRANDFIELD hash -{HUGE} WITHVALUES",
                 "ZRANDMEMBER zset -100000000", "SETRANGE k 536870912 x", f"SETRANGE k {HUGE} x",
                 f"SETBIT k {2**32} 1", f"BITFIELD k SET u8 {2**32} 1", f"DEBUG POPULATE {HUGE}",
                 "DEBUG POPULATE 100000 k 1000000", f"BF.RESERVE k 0.0001 {HUGE}", "LCS long long",
                 f"EVAL return {HUGE}", f"ZUNION {HUGE} zset", f"SINTERCARD {HUGE} set",
                 f"LMPOP {HUGE} list LEFT", f"ACL GENPASS {HUGE}"]:
        assert is_error(client(*line.split()), "ERR"), line
    assert is_error(client("EVAL", f"return redis.call('srandmember', 'set', '-{HUGE}')", 0), "ERR")
    for line in [f"SRANDMEMBER set {HUGE}", f"SCAN 0 COUNT {HUGE}", f"LRANGE list 0 {HUGE}",
                 f"SORT list ALPHA LIMIT 0 {HUGE}", f"XRANGE stream - + COUNT {HUGE}",
                 f"LPOP list {HUGE}", f"ZPOPMIN zset {HUGE}", f"SPOP set {HUGE}"]:
        assert 0 < len(client(*line.split())) <= 2, line
    assert client("EXISTS", "k") == 0


def test_repeated_draws_of_a_long_element_stop_with_an_error(client):
    configure(client, "proto-max-bulk-len", "1mb")
    assert client("SADD", "set", "x" * 100_000) == 1
    replies = client.pipeline([("PING",), ("SRANDMEMBER", "set", -100_000)])
    assert replies[0] == PONG and is_error(replies[1], "proto-max-bulk-len")
    assert len(client("SRANDMEMBER", "set", -5)) == 5


def test_a_client_past_maxclients_is_told_so(server, client):
    configure(client, "maxclients", 2)
    wait_until(lambda: client.info("clients")["connected_clients"] == 1)
    with server.connect() as second:
        assert second("PING") == PONG
        assert read_to_end(server.connect()) == b"-ERR max number of clients reached\r\n"
    wait_until(lambda: client.info("clients")["connected_clients"] == 1)
    assert server.connect()("PING") == PONG


def test_idle_clients_time_out_but_not_those_that_wait(server, client):
    idle, partial, blocked = (server.connect() for _ in range(3))
    subscriber = server.connect(3)
    partial.socket.sendall(b"*2\r\n")
    subscriber("SUBSCRIBE", "c")
    blocked.send("BLPOP", "list", 0)
    wait_for_blocked(client)
    configure(subscriber, "timeout", 1)
    assert read_to_end(idle) == read_to_end(partial) == read_to_end(client) == b""
    configure(subscriber, "timeout", 0)
    assert server.connect().pipeline([("PUBLISH", "c", "m"), ("RPUSH", "list", "e")]) == [1, 1]
    assert blocked.read() == [b"list", b"e"]


def test_clients_leave_descriptors_for_storage(make_server, tmp_path):
    server = make_server(wal_segment_size="16kb")
    wrapper = tmp_path / "few-descriptors"
    wrapper.write_text(f'#!/bin/sh\nulimit -n 100\nexec "{server.program}" "$@"\n')
    wrapper.chmod(0o700)
    server.program = wrapper
    client = server.start().connect()
    assert setting(client, "maxclients") == "36"
    assert is_error(client("CONFIG", "SET", "maxclients", 100), "open files")
    crowd = [server.connect() for _ in range(150)]
    assert b"max number of clients" in read_to_end(crowd[-1])
    for number in range(20):
        assert client("SET", number, os.urandom(10_000)) == OK
    assert client.pipeline([("CHECKPOINT",), ("SAVE",)]) == [OK, OK]


def test_without_descriptors_new_clients_wait_and_old_ones_go_on(server, client):
    assert client("SET", "k", 1) == OK
    before = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
    in_use = len(os.listdir(f"/proc/{server.process.pid}/fd"))
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (in_use + 2, before[1]))
    crowd = [server.connect() for _ in range(20)]
    wait_until(lambda: "Cannot accept connections" in server.log())
    assert client("INCR", "k") == 2
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, before)
    assert [each("PING") for each in crowd] == [PONG] * 20


@pytest.mark.parametrize("head", [b"POST / HTTP/1.1\r\n", b"PUT / HTTP/1.1\r\nHost: localhost\r\n"])
def test_an_http_request_is_dropped_before_its_body(server, client, head):
    exchange(server, head + b"\r\nSET k v\r\n")
    assert client("EXISTS", "k") == 0 and "HTTP" in server.log()
