"""Requests and replies on the wire, however they are cut up."""

import random
import socket

import pytest

from harness.client import OK, Status, encode
from harness.wire import as_dict, exchange, read_to_end, wait_for_blocked

PING = b"PING\r\n"

INLINE = [
    b"PING\r\n", b"ping\n", b"\r\n\n  \r\nPING\r\n", b"  ECHO \t  spaced  \r\n",
    b'ECHO "a b\\n\\x41\\xzz\\"\\q"\r\n', b"ECHO 'it\\'s \\n'\r\n", b'ECHO ""\r\n',
    b'ECHO a"b c"\r\n', b"ECHO \xff\xfe\r\n", b"SET k v\r\nGET k\r\n*1\r\n$4\r\nPING\r\nDEL k\r\n",
    b"nonsense a b\r\n", b"$4\r\n", b"*0\r\n*-1\r\n*-20\r\nPING\r\n", b"PING",
    b"*1\r\n$0\r\n\r\n", b"*2\r\n$3\r\na\nb\r\n$4\r\nc\r\nd\r\n",
]

MALFORMED = [
    b'ECHO "open\r\n', b"ECHO 'open\r\n", b'ECHO "a"b\r\n', b"*x\r\n", b"*\r\n", b"*01\r\n",
    b"*+1\r\n", b"*1 \r\n", b"*99999999999999999999\r\n", b"*3000000000\r\n", b"*1\r\n+PING\r\n",
    b"*1\r\n$-1\r\n", b"*1\r\n$x\r\n", b"*1\r\n$\r\n", b"*1\r\n$04\r\n", b"*1\r\n$536870913\r\n",
    b"*2\r\n$4\r\nECHO\r\n*1\r\n", b"*1\r\n\r\n",
]


def test_inline_commands_and_empty_requests_are_read_as_in_redis(server, redis_server):
    for request in INLINE:
        assert exchange(server, request) == exchange(redis_server, request), request


def test_a_malformed_request_gets_the_error_of_redis_and_ends_the_connection(server, redis_server):
    endless = [start + b"1" * 65537 for start in (b"", b"*", b"*1\r\n$")]
    for request in [PING + bad + PING for bad in MALFORMED] + endless:
        replies = []
        for each in (server, redis_server):
            client = each.connect()
            client.socket.sendall(request)
            replies.append(read_to_end(client))
        assert replies[0] == replies[1], request[:40]
        assert b"-ERR Protocol error" in replies[0]


def test_a_wrong_bulk_length_stores_nothing(server, client):
    reply = exchange(server, b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\nvalue\r\n")
    assert reply == b"-ERR Protocol error: a bulk string does not end in CRLF\r\n"
    assert client("EXISTS", "k") == 0


def test_requests_may_arrive_byte_by_byte(server, client):
    observer = server.connect()
    requests = encode("SET", "k", b"a\r\nb" * 3) + b'ECHO "x y"\r\n' + encode("GET", "k")
    for byte in requests:
        client.socket.sendall(bytes([byte]))
        assert observer("PING") == Status("PONG")  # so that each byte is a read of its own
    assert [client.read() for _ in range(3)] == [OK, b"x y", b"a\r\nb" * 3]


def test_a_pipeline_may_be_cut_anywhere(client):
    draw = random.Random(1)
    values = [draw.randbytes(draw.choice([0, 1, 10, 1000, 40_000])) for _ in range(600)]
    data = b"".join(encode("ECHO", value) for value in values)
    position = 0
    while position < len(data):
        length = draw.choice([1, 2, 7, 100, 16_384, 70_000])
        client.socket.sendall(data[position:position + length])
        position += length
    assert [client.read() for _ in values] == values


def test_a_long_pipeline_of_writes_is_answered_in_order(client):
    assert client.pipeline([("INCR", "n")] * 20_000, batch=20_000) == list(range(1, 20_001))


def test_a_large_reply_is_written_in_parts_while_others_are_served(server, client):
    value = random.Random(2).randbytes(1 << 20)
    assert client("SET", "k", value) == OK
    client.socket.sendall(encode("GET", "k") * 60 + encode("INCR", "n"))
    assert server.connect()("PING") == Status("PONG")
    assert all(client.read() == value for _ in range(60))
    assert client.read() == 1


def test_a_half_closed_connection_gets_all_its_replies(server, client):
    reply = exchange(server, encode("INCR", "n") * 5000 + encode("CHECKPOINT") + b"*2\r\n$3\r\nDEL")
    assert reply == b"".join(b":%d\r\n" % n for n in range(1, 5001)) + b"+OK\r\n"
    assert client("GET", "n") == b"5000"


def test_a_blocked_client_that_has_gone_takes_no_element(server, client):
    waiter = server.connect()
    waiter.send("BLPOP", "list", 0)
    wait_for_blocked(client)
    waiter.socket.shutdown(socket.SHUT_WR)
    assert read_to_end(waiter) == b""
    assert client.pipeline([("RPUSH", "list", "a"), ("LLEN", "list")]) == [1, 1]


def test_quit_answers_and_runs_nothing_more(server, client):
    assert exchange(server, b"SET a 1\r\nQUIT\r\nSET b 1\r\n") == b"+OK\r\n+OK\r\n"
    assert client("KEYS", "*") == [b"a"]


def test_hello_switches_the_protocol(make_pair):
    pair = make_pair()

    def without_id(reply):
        return type(reply), {**as_dict(reply), "id": 0, "version": 0}

    for arguments in [(), (3,), (), (2,), (3, "SETNAME", "n"), (1,), (4,), ("x",), (3, "SETNAME"),
                      (2, "AUTH", "default"), (2, "nonsense")]:
        pair.check("HELLO", *arguments, view=without_id)
        pair.check("GET", "missing")
        pair.check("CLIENT", "GETNAME")


@pytest.mark.parametrize("protocol", [2, 3])
def test_every_reply_type_has_the_bytes_of_redis(make_server, redis_server, protocol):
    kinds = "string integer double bignum null array set map attrib verbatim true false x".split()
    requests = encode("HELLO", protocol) + encode("ECHO", "start") + b"".join(
        encode("DEBUG", "PROTOCOL", kind) for kind in kinds + ["push"])
    ours, theirs = (exchange(each, requests).partition(b"start")[2]
                    for each in (make_server(enable_debug_command="yes").start(), redis_server))
    assert ours == theirs != b""
