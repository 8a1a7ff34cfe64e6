"""Requests run in the order in which they arrived, whichever connection they came on."""

import os
import signal
from contextlib import contextmanager

import pytest

from harness.client import OK, QUEUED, Client, Status, encode
from harness.servers import Holdfast, Redis, wait_until
from harness.wire import as_dict, is_error, wait_for_blocked

BOTH = pytest.mark.parametrize("kind", [Holdfast, Redis])
WORK_A_WHILE = """
    local function now() local t = redis.call('TIME') return t[1] + t[2] / 1e6 end
    local start = now()
    redis.log(redis.LOG_WARNING, 'working')
    while now() - start < 0.2 do end"""


@contextmanager
def frozen(server):
    """The server sees all that is sent meanwhile at once, as after a slow command."""
    server.process.send_signal(signal.SIGSTOP)
    os.waitpid(server.process.pid, os.WUNTRACED)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def established(server, count, address=None):
    """Connections that the server knows, and that were not in its last two polls."""
    clients = [Client(address or server.address) for _ in range(count)]
    server.clients += clients
    for client in [*clients, *[server.connect()] * 3]:
        assert client("PING") == Status("PONG")
    return clients


def push_in_turn(server, senders):
    """Each sender is a client or an address to connect to. Returns their places in the list."""
    with frozen(server):
        clients = []
        for sender in senders:
            clients.append(sender if isinstance(sender, Client) else Client(sender))
            clients[-1].send("RPUSH", "list", "item")
    server.clients += clients
    return [client.read() - 1 for client in clients]


@BOTH
@pytest.mark.parametrize("count", [5, 300])
def test_open_connections_are_served_in_the_order_of_their_requests(make_server, kind, count):
    server = make_server(kind).start()
    clients = established(server, count)
    assert push_in_turn(server, clients[1::2] + clients[::2]) == [*range(count)]


@BOTH
def test_new_connections_are_served_in_the_order_of_their_requests(make_server, kind):
    server = make_server(kind).start()
    assert push_in_turn(server, [server.address] * 5) == [*range(5)]


@pytest.mark.parametrize("pairs", [3, 300])
def test_new_and_open_connections_take_their_turns_together(server, pairs):
    senders = [each for client in established(server, pairs) for each in (server.address, client)]
    assert push_in_turn(server, senders) == [*range(2 * pairs)]


def test_the_request_counts_and_not_the_moment_of_connecting(server):
    [old] = established(server, 1)
    with frozen(server):
        first, second = server.connect(), server.connect()
        for client in (second, old, first):
            client.send("INCR", "turn")
    assert [client.read() for client in (second, old, first)] == [1, 2, 3]


def test_several_listeners_share_one_order(make_server, tmp_path):
    path = tmp_path / "socket"
    server = make_server(bind=["127.0.0.1", "127.0.0.2"], unixsocket=path).start()
    other = ("127.0.0.2", server.port)
    local, remote = established(server, 2, path), established(server, 2, other)
    senders = [local[1], remote[0], local[0], remote[1], other, server.address, other, path]
    assert push_in_turn(server, senders) == [*range(8)]


@BOTH
def test_a_connection_that_sends_twice_keeps_the_place_of_its_first_request(make_server, kind):
    server = make_server(kind).start()
    first, second = established(server, 2)
    with frozen(server):
        first.send("INCR", "turn")
        second.send("INCR", "turn")
        first.send("PING")
    assert [first.read(), second.read()] == [1, 2]


def test_the_client_that_was_served_last_has_no_head_start(server):
    worker, other = established(server, 2)
    worker.send("EVAL", WORK_A_WHILE, 0)
    wait_until(lambda: "working" in server.log())
    with frozen(server):
        other.send("INCR", "turn")
        worker.send("INCR", "turn")
    assert [other.read(), worker.read(), worker.read()] == [1, None, 2]


@BOTH
def test_a_client_may_block_or_subscribe_and_then_write_on_another_connection(make_server, kind):
    server = make_server(kind).start()
    first, second, subscriber, writer = established(server, 4)
    with frozen(server):
        first.send("BLPOP", "list", 0)
        second.send("BLPOP", "list", 0)
        subscriber.send("SUBSCRIBE", "news")
        writer.socket.sendall(encode("RPUSH", "list", "a", "b") + encode("PUBLISH", "news", "x"))
    assert [first.read(), second.read()] == [[b"list", b"a"], [b"list", b"b"]]
    assert [writer.read(), writer.read()] == [2, 1]


def test_a_time_out_does_not_overtake_the_write_that_came_in_time(server):
    waiter, writer = established(server, 2)
    # The write lies beyond what one read takes, so it is seen only when the time is up.
    with frozen(server):
        waiter.send("BLPOP", "list", 0.1)
        writer.send("EVAL", WORK_A_WHILE, 0)
        writer.socket.sendall(encode("PING", "x" * 18000) + encode("RPUSH", "list", "item"))
    assert waiter.read() == [b"list", b"item"]


def test_a_woken_client_goes_on_before_later_requests(server):
    waiter, writer, late = established(server, 3)
    waiter.socket.sendall(encode("BLPOP", "list", 0) + encode("INCR", "turn"))
    wait_for_blocked(server.connect())
    with frozen(server):
        writer.send("RPUSH", "list", "item")
        late.send("INCR", "turn")
    assert [waiter.read(), waiter.read(), late.read()] == [[b"list", b"item"], 1, 2]


def test_writes_that_a_pause_has_held_go_before_those_after_its_end(server, client):
    held = established(server, 3)
    assert client("CLIENT", "PAUSE", 600000, "WRITE") == OK
    for each in held:
        each.send("INCR", "turn")
    client.socket.sendall(encode("CLIENT", "UNPAUSE") + encode("INCR", "turn"))
    assert client.read() == OK
    assert [each.read() for each in [*held, client]] == [1, 2, 3, 4]


def test_the_same_holds_when_the_pause_runs_out(server):
    held, late = established(server, 2)
    with frozen(server):
        held.socket.sendall(encode("CLIENT", "PAUSE", 100, "WRITE") + encode("INCR", "turn"))
        late.socket.sendall(encode("EVAL_RO", WORK_A_WHILE, 0) + encode("INCR", "turn"))
    assert [held.read(), held.read(), late.read(), late.read()] == [OK, 1, None, 2]


def test_a_small_write_does_not_overtake_one_that_waits_for_room_in_the_log(make_server):
    server = make_server(wal_segment_size="1mb").start()
    large, small = established(server, 2)
    assert large.pipeline([["MULTI"], ["SET", "large", os.urandom(4 << 20)], ["INCR", "turn"]]) == [
        OK, QUEUED, QUEUED]
    with frozen(server):
        large.send("EXEC")
        small.send("INCR", "turn")
    assert [large.read(), small.read()] == [[OK, 1], 2]


def test_requests_beside_a_busy_script_keep_their_order(make_server):
    server = make_server(busy_reply_threshold=1).start()
    worker, *others = established(server, 4)
    worker.send("EVAL", "while true do end", 0)
    wait_until(lambda: is_error(others[0]("PING"), "BUSY"))
    with frozen(server):
        for number, client in enumerate(others):
            client.send("AUTH", f"user{number}", "wrong")
    assert all(is_error(client.read(), "WRONGPASS") for client in others)
    assert others[0]("SCRIPT", "KILL") == OK and is_error(worker.read(), "killed")
    refused = [as_dict(entry)["username"] for entry in worker("ACL", "LOG")]
    assert refused == [b"user2", b"user1", b"user0"]
