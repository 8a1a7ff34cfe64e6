"""Clients that block, subscribe, kill one another and vanish, in a random order.

It finds most under a sanitizer, which sees a client that is used after it has been freed.
"""

import os
import random
import socket

import pytest

from harness.client import OK, Client, encode
from harness.disk import assert_all_copies_agree
from harness.servers import wait_until

SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))

LINES = """SET k v PX 2,GET k,INCR n,RPUSH a 1 2,RPUSH b 1,DEL a s,BLPOP a b 0,BLPOP b 0.002,MULTI
    BLMOVE a b LEFT LEFT 0,XADD s * f v,XREAD BLOCK 0 STREAMS s $,XGROUP CREATE s g $ MKSTREAM,MULTI
    XREADGROUP GROUP g c BLOCK 0 STREAMS s >,EXEC,EXEC,DISCARD,WATCH k a,SELECT 1,SELECT 0,FLUSHDB
    SWAPDB 0 1,SUBSCRIBE c,PSUBSCRIBE *,SSUBSCRIBE c,UNSUBSCRIBE,PUNSUBSCRIBE,PUBLISH c m,HELLO 3
    HELLO 3,HELLO 2,SPUBLISH c m,MONITOR,RESET,RESET,QUIT,CLIENT REPLY OFF,CLIENT REPLY SKIP
    CLIENT REPLY ON,CLIENT LIST,CLIENT KILL ID #,CLIENT KILL ID # SKIPME no,CLIENT KILL TYPE pubsub
    CLIENT UNBLOCK #,CLIENT UNBLOCK # ERROR,CLIENT PAUSE 2 WRITE,CLIENT UNPAUSE,CLIENT SETNAME n
    ACL SETUSER bob on nopass +@all ~* &*,ACL SETUSER bob resetchannels,ACL DELUSER bob,AUTH bob x
    ACL LOG,CHECKPOINT,SAVE,BGREWRITEAOF,INFO all,CONFIG RESETSTAT,SLOWLOG GET,DEBUG RELOAD,KEYS *
    CONFIG SET maxmemory 1,CONFIG SET maxmemory 0,CONFIG SET maxmemory 0,SCRIPT KILL,nonsense"""
COMMANDS = [line.split() for line in LINES.replace("\n", ",").split(",")] + [
    ["EVAL", "redis.call('rpush', 'a', 1) redis.call('publish', 'c', 1) for i = 1, 3e5 do end", 0],
    ["EVAL", "redis.call('get', 'k') for i = 1, 3e5 do end", 0]]


def read_what_has_come(connection):
    """False once the server has closed it."""
    try:
        while connection.recv(1 << 16, socket.MSG_DONTWAIT):
            pass
    except BlockingIOError:
        return True
    except ConnectionError:
        pass
    return False


def act(draw, connection, newest_id):
    """Returns whether the connection is still of use."""
    data = b"".join(
        encode(*(newest_id - draw.randrange(12) if word == "#" else word for word in command))
        for command in draw.choices(COMMANDS, k=draw.randint(1, 6)))
    try:
        connection.sendall(data)
    except ConnectionError:
        return False
    return draw.random() > 0.15 and read_what_has_come(connection)


def ask(server, *command):
    """None if another client has killed this one."""
    try:
        with Client(server.address) as client:
            return client(*command)
    except ConnectionError:
        assert server.is_running(), server.log()
        return None


@pytest.mark.parametrize("sync", ["always", "no"])
def test_nothing_is_left_behind_and_the_data_replays(make_server, sync):
    server = make_server(appendfsync=sync, enable_debug_command="yes", busy_reply_threshold=1,
                         notify_keyspace_events="KEA", slowlog_log_slower_than=0,
                         maxmemory_policy="allkeys-random").start()
    draw = random.Random(f"{SEED} {sync}")
    connections = [socket.create_connection(server.address) for _ in range(8)]
    for _ in range(300 * SCALE):
        newest_id = ask(server, "CLIENT", "ID")
        index = draw.randrange(len(connections))
        if not act(draw, connections[index], newest_id if isinstance(newest_id, int) else 0):
            connections[index].close()
            connections[index] = socket.create_connection(server.address)
    for connection in connections:
        connection.close()
    wait_until(lambda: "connected_clients:1\\r" in repr(ask(server, "INFO", "clients")))
    client = server.connect()
    info = client.info()
    assert info["blocked_clients"] == info["pubsub_channels"] == info["pubsub_patterns"] == 0
    assert client("CONFIG", "SET", "maxmemory", 0) == client("SET", "k", "lasting") == OK
    assert client.pipeline([("SELECT", 1), ("SET", "k", "lasting")]) == [OK, OK]
    assert_all_copies_agree(server, make_server)
