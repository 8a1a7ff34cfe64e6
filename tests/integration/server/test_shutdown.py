"""SHUTDOWN and the signals that stand for it."""

import signal

import pytest

from harness.client import OK, Status, encode
from harness.servers import wait_until
from harness.wire import is_error, read_to_end, wait_for_blocked


@pytest.mark.parametrize("way", [signal.SIGTERM, signal.SIGINT, "SHUTDOWN", "SHUTDOWN NOSAVE NOW"])
def test_a_clean_stop_keeps_unsynced_writes_and_leaves_no_tail(make_server, way):
    server = make_server(appendfsync="no").start()
    client = server.connect()
    server.connect().send("BLPOP", "never", 0)
    wait_for_blocked(client)
    server.connect().pipeline([("MULTI",), ("SET", "k", "unfinished")])
    assert client("SET", "k", "v") == OK
    if isinstance(way, str):
        client.send(*way.split())
    else:
        server.process.send_signal(way)
    assert read_to_end(client) == b""
    assert server.wait_for_exit() == 0
    assert not (server.directory / "dump.rdb").exists()
    client = server.start().connect()
    assert client("GET", "k") == b"v"
    assert client.info("persistence")["wal_tail_bytes"] == 0


def test_requests_before_shutdown_are_answered_and_later_ones_never_run(server, client):
    client.socket.sendall(encode("SET", "a", 1) + encode("SHUTDOWN") + encode("SET", "b", 1))
    assert read_to_end(client) == b"+OK\r\n"
    assert server.wait_for_exit() == 0
    assert server.start().connect()("KEYS", "*") == [b"a"]


@pytest.mark.parametrize("settings, options, saves", [
    ({}, ["SAVE"], True), ({"save": "3600 1"}, [], True), ({"save": "3600 1"}, ["NOSAVE"], False),
    ({"shutdown_on_sigterm": "save"}, None, True),
    ({"save": "3600 1", "shutdown_on_sigterm": "nosave"}, None, False)])
def test_a_dump_is_written_where_redis_would(make_server, settings, options, saves):
    server = make_server(**settings).start()
    if options is None:
        server.process.terminate()
    else:
        server.connect().send("SHUTDOWN", *options)
    assert server.wait_for_exit() == 0
    assert (server.directory / "dump.rdb").exists() == saves


def test_a_failed_save_stops_the_shutdown_unless_it_is_forced(server, client):
    (server.directory / "dump.rdb" / "in-the-way").mkdir(parents=True)
    assert is_error(client("SHUTDOWN", "SAVE"), "Errors trying to SHUTDOWN")
    assert client("SET", "k", "v") == OK
    client.send("SHUTDOWN", "SAVE", "FORCE")
    assert server.wait_for_exit() == 0


def test_bad_options_stop_nothing(make_pair):
    pair = make_pair()
    for options in [["SAVE", "NOSAVE"], ["nonsense"], ["ABORT"], ["ABORT", "NOW"]]:
        assert is_error(pair.check("SHUTDOWN", *options), "ERR")
    for command in ["MULTI", "SHUTDOWN", "EXEC"]:
        pair.check(command)


def test_a_hang_up_is_ignored(server, client):
    server.process.send_signal(signal.SIGHUP)
    assert client("PING") == Status("PONG")


def test_a_stop_in_an_endless_script_keeps_none_of_its_writes(make_server):
    server = make_server(busy_reply_threshold=10).start()
    client = server.connect()
    assert client("SET", "k", "before") == OK
    server.connect().send("EVAL", "redis.call('SET', 'k', 'half') while true do end", 0)
    wait_until(lambda: is_error(client("PING"), "BUSY"))
    assert is_error(client("SHUTDOWN"), "BUSY")
    server.stop()
    assert server.start().connect()("GET", "k") == b"before"
