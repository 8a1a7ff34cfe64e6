"""One redis.conf with rename-command lines, for Redis and for Holdfast."""

import re

import pytest

from harness import tool
from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.replication import REDIS_PRIMARY, assert_copies, catch_up, follow, info, sync_counts
from harness.servers import Holdfast, Redis, StartFailed, wait_until
from harness.wire import is_error

RENAMES = [("DEL", "MYDEL"), ("CONFIG", "secret"), ("FLUSHALL", ""), ("INCR", "first"),
           ("first", "Bump"), ("PUBLISH", "shout"), ("FUNCTION", "library"), ("EXPIRE", "fade")]
FLAGS = [word for pair in RENAMES for word in ("--rename-command", *pair)]


@pytest.fixture
def configured(make_server, tmp_path):
    def make(kind, renames=RENAMES, **settings):
        path = tmp_path / "redis.conf"
        path.write_text("".join(f'rename-command {old} "{new}"\n' for old, new in renames))
        extra = REDIS_PRIMARY if kind is Redis else {}
        return make_server(kind, config_file=path, **extra, **settings)
    return make


def write(server):
    """Under the new names, and so that the server makes up commands under the old ones."""
    client = server.connect()
    replies = client.pipeline([
        ("MSET", "a", 1, "b", 1, "c", 1, "d", 1, "kept", 1), ("mydel", "a"), ("BUMP", "kept"),
        ("MULTI",), ("MYDEL", "b"), ("bump", "kept"), ("shout", "channel", "news"), ("EXEC",),
        ("EVAL", "redis.call('mydel', 'c') return redis.call('bump', 'kept')", 0),
        ("library", "LOAD", tool.LIBRARY), ("fade", "d", -1), ("SET", "brief", 1, "PX", 1)])
    assert not any(is_error(reply, "") for reply in replies), replies
    wait_until(lambda: client("EXISTS", "brief") == 0)
    assert read_all(server) == {(0, b"kept"): ("string", -1, b"4")}


def test_an_import_and_the_tool_take_the_names(configured, make_server):
    redis = configured(Redis, appendonly="yes").start()
    write(redis)
    expected = read_all(redis)
    redis.stop()
    server = configured(Holdfast, import_from=redis.directory).start()
    assert_same_data(read_all(server), expected)
    assert server.connect()("FCALL", "seven", 0) == 7

    assert tool.names(redis.directory, *FLAGS) == [b"kept"]
    lines = tool.output("log", redis.directory, *FLAGS, "--command", "del", "--key", "b")
    assert re.fullmatch(rb".* MYDEL b\n", lines)
    restored = make_server()
    restored.directory.rmdir()
    tool.output("restore", redis.directory, "--dir", restored.directory, *FLAGS)
    assert_same_data(read_all(restored.start()), expected)


def test_a_script_in_an_old_aof_calls_the_new_names(configured):
    server = configured(Holdfast)
    (server.directory / "appendonly.aof").write_bytes(tool.commands(
        ("MSET", "a", 1, "b", 2), ("shout", "channel", "news"),
        ("EVAL", "return redis.call('MYDEL', 'a')", 0)))
    assert server.start().connect()("KEYS", "*") == [b"b"]


def test_without_the_names_the_advice_says_what_it_costs(make_server):
    server = make_server()
    aof = server.directory / "appendonly.aof"
    aof.write_bytes(tool.commands(("SET", "a", 1), ("MYDEL", "a")))
    advice = '"MYDEL".*--rename-command OLD NEW.*skip-unsupported.*can change the data.*comes back'
    with pytest.raises(StartFailed, match=advice):
        server.start()
    assert server.wait_for_exit() == 1
    assert re.search(advice, tool.complaint("dump", aof))
    assert "needs two values" in tool.complaint("dump", aof, "--rename-command", "DEL")
    assert '"GET" already' in tool.complaint("dump", aof, "--rename-command", "DEL", "GET")


def test_a_replica_of_redis_takes_both_names(configured):
    primary, replica = configured(Redis).start(), configured(Holdfast).start()
    follow(replica, primary)
    write(primary)
    expected = assert_copies(primary, replica)
    assert sync_counts(primary)[0] == 1
    replica.kill()
    replica.config_file = None
    assert_same_data(read_all(replica.start()), expected)


@pytest.mark.parametrize("read_only", ["yes", "no"])
def test_a_replica_without_the_names_takes_a_full_sync(configured, make_server, read_only):
    primary = configured(Redis).start()
    replica = make_server(replica_read_only=read_only).start()
    follow(replica, primary)
    replica.connect()("SET", "own", 1)
    assert primary.connect().pipeline([("MSET", "a", 1, "b", 2), ("MYDEL", "a")]) == [OK, 1]
    catch_up(replica, primary)
    assert_same_data(read_all(replica), read_all(primary))
    assert info(replica, "stats")["sync_full_forced"] == 1
    assert re.search('"MYDEL" has failed here.*rename-command', replica.log())


@pytest.mark.parametrize("renames, command, forced", [
    ([("DEL", ""), ("UNLINK", "DEL")], ("DEL", "a"), 0),
    ([("SET", "put"), ("STRLEN", "SET")], ("INCRBYFLOAT", "a", 0.5), 0),
    ([("ECHO", ""), ("DEL", "ECHO")], ("ECHO", "a"), 0),
    ([("DEL", ""), ("INCR", "DEL")], ("EXPIRE", "a", -1), 1)])
def test_a_name_that_has_changed_hands_is_not_guessed(configured, renames, command, forced):
    primary, replica = configured(Redis, renames).start(), configured(Holdfast, renames).start()
    follow(replica, primary)
    primary.connect().pipeline([("MSET", "a", 1, "b", 2), command])
    assert assert_copies(primary, replica).get((0, b"a")) != ("string", -1, b"1")
    assert info(replica, "stats")["sync_full_forced"] == forced


def test_a_redis_replica_with_the_same_lines_can_be_sent_the_new_names(configured):
    renames = [*RENAMES, ("SET", "put"), ("put", "set")]
    primary = configured(Holdfast, renames, repl_renamed_commands="yes").start()
    stock, own = configured(Redis, renames).start(), configured(Holdfast, renames).start()
    follow(stock, primary)
    follow(own, primary)
    write(primary)
    assert_copies(primary, stock)
    assert_copies(primary, own)
    assert "repl-renamed-commands" not in primary.log()


def test_by_default_a_replica_needs_no_names(configured, make_server):
    primary, stock = configured(Holdfast).start(), make_server(Redis).start()
    follow(stock, primary)
    write(primary)
    assert_copies(primary, stock)
    assert "repl-renamed-commands yes" in primary.log()
