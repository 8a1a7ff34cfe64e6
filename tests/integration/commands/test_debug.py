"""The DEBUG subcommands that the test suites of clients use."""

import re

import pytest

import workload
from harness.client import NULL_ARRAY, OK
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree, checkpoint, damage_value
from harness.replication import catch_up, follow
from harness.servers import wait_until
from harness.wire import is_error, wait_for_blocked
from workload.draw import Draw

DEBUG = {"enable_debug_command": "yes"}
MEMORY_ONLY = {"appendonly": "no", "save": ""}
LIBRARY = "#!lua name=kept\nredis.register_function('seven', function() return 7 end)"
RELOADS = pytest.mark.parametrize("word, settings", [
    ("RELOAD", {}), ("LOADAOF", {}), ("RELOAD", MEMORY_ONLY)], ids=["reload", "loadaof", "memory"])


@pytest.fixture
def server(make_server):
    return make_server(**DEBUG).start()


@RELOADS
def test_a_reload_changes_no_answer(make_pair, make_server, word, settings):
    pair = make_pair(holdfast={**DEBUG, **settings})
    pair.encodings_agree = False
    draw = Draw(f"reload {word}")
    for _ in range(5):
        workload.run(draw, pair, 200)
        assert pair.subject("DEBUG", word) == OK
    workload.run(draw, pair, 50)
    assert_same_data(read_all(pair.holdfast), read_all(pair.redis))
    if not settings:
        assert_all_copies_agree(pair.holdfast, make_server)


@RELOADS
def test_a_reload_decodes_the_values_anew_and_keeps_clients(make_server, word, settings):
    server = make_server(**DEBUG, **settings).start()
    client, waiter = server.connect(), server.connect()
    waiter.send("BLPOP", "list", 0)
    wait_for_blocked(client)
    client.pipeline([("SADD", "set", 1, "text"), ("SREM", "set", "text"),
                     ("FUNCTION", "LOAD", LIBRARY)])
    assert client("OBJECT", "ENCODING", "set") == b"hashtable"
    assert client("DEBUG", word) == OK
    assert client("OBJECT", "ENCODING", "set") == b"intset"
    assert client("FCALL", "seven", 0) == 7
    assert client("RPUSH", "list", "e") == 1 and waiter.read() == [b"list", b"e"]


def test_loadaof_reads_the_log_and_not_the_snapshot(server, client):
    assert client("SET", "k", "a recognisable value") == OK
    checkpoint(client)
    damage_value(server, b"a recognisable value")
    assert client("DEBUG", "LOADAOF") == OK
    assert client("GET", "k") == b"a recognisable value"


def test_a_reload_that_cannot_work_says_so_and_keeps_the_data(make_server):
    server = make_server(**DEBUG, **MEMORY_ONLY).start()
    client = server.connect()
    assert client("SET", "k", "v") == OK
    assert is_error(client("DEBUG", "LOADAOF"), "memory-only")
    assert is_error(client("DEBUG", "RELOAD", "NOSAVE"), "dump.rdb")
    assert is_error(client("DEBUG", "RELOAD", "x"), "only supports")
    assert is_error(client.pipeline([("MULTI",), ("DEBUG", "RELOAD"), ("EXEC",)])[2][0], "inside")
    (server.directory / "dump.rdb" / "in-the-way").mkdir(parents=True)
    assert is_error(client("DEBUG", "RELOAD"), "dump.rdb")
    assert client("GET", "k") == b"v"


def test_reload_without_a_save_takes_the_dump_as_in_redis_and_logs_that(make_pair, make_server):
    pair = make_pair(holdfast=DEBUG)
    pair.check("FUNCTION", "LOAD", LIBRARY)
    for line in ["SET a 1 PXAT 99999999999999", "SELECT 2", "RPUSH b x y", "SAVE", "RPUSH b z",
                 "SET c 1", "FUNCTION FLUSH", "DEBUG RELOAD NOSAVE", "FCALL seven 0", "DEL b",
                 "SET d 1", "FUNCTION FLUSH", "DEBUG RELOAD MERGE NOFLUSH NOSAVE", "FUNCTION FLUSH",
                 "DEBUG RELOAD NOFLUSH MERGE", "DEBUG RELOAD x", "SAVE", "SET d 2"]:
        pair.check(*line.split())
        pair.check("DEBUG", "DIGEST")
    for options in [["NOFLUSH"], ["NOFLUSH", "NOSAVE"]]:  # Redis aborts
        assert is_error(pair.subject("DEBUG", "RELOAD", *options), "MERGE")
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_scripts_can_be_allowed_the_commands_about_the_server(make_pair):
    pair = make_pair(3, holdfast=DEBUG)
    script = "redis.setresp(3) return redis.call(unpack(ARGV))"
    for allowed in [0, 1]:
        pair.check("DEBUG", "SET-DISABLE-DENY-SCRIPTS", allowed)
        for line in ["DEBUG PROTOCOL attrib", "DEBUG PROTOCOL bignum", "CONFIG GET timeout"]:
            pair.check("EVAL", script, 0, *line.split())
    for line in ["EVAL return 0", "SCRIPT FLUSH", "FUNCTION FLUSH", "MULTI", "SUBSCRIBE c", "SAVE",
                 "RESET", "SHUTDOWN", "SYNC", "MONITOR", "DEBUG RELOAD"]:
        assert is_error(pair.subject("EVAL", script, 0, *line.split()), "allowed"), line


def test_replicate_reaches_only_the_replicas(server, client, redis_server):
    assert client("DEBUG", "REPLICATE", "SET", "early", 1) == OK
    follow(redis_server, server)
    assert client("SET", "before", 1) == client("DEBUG", "REPLICATE", "SET", "k", 1) == OK
    assert client("DEBUG", "REPLICATE", "SELECT", 5) == client("SET", "after", 1) == OK
    catch_up(redis_server, server)
    assert redis_server.connect()("MGET", "early", "k", "after") == [None, b"1", b"1"]
    assert client("EXISTS", "early", "k") == 0


def test_populate_makes_the_keys_of_redis_and_they_replay(make_pair, make_server):
    pair = make_pair(holdfast=DEBUG)
    pair.check("SET", "key:1", "mine")
    for arguments in [(5,), (3, "short", 2), (3, "long", 100), (0,), (-1,), ("x",), (1, "p", -1)]:
        pair.check("DEBUG", "POPULATE", *arguments)
    pair.check("DEBUG", "DIGEST")
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_object_describes_a_value(client):
    assert client("DEBUG", "QUICKLIST-PACKED-THRESHOLD", 100) == OK
    assert client("RPUSH", "list", "a", "b" * 200, "c") == 3
    assert re.search("encoding:quicklist serializedlength:[1-9].* ql_nodes:3 ",
                     client("DEBUG", "OBJECT", "list").text)
    assert is_error(client("DEBUG", "OBJECT", "missing"), "no such key")


def test_active_expiry_can_be_switched_off(client):
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == client("SET", "k", 1, "PX", 1) == OK
    assert client("BLPOP", "none", 0.25) == NULL_ARRAY  # two ticks pass
    assert client.info("stats")["expired_keys"] == 0
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 1) == OK
    wait_until(lambda: client.info("stats")["expired_keys"] == 1)
