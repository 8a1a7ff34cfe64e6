"""FUNCTION and FCALL answer as they do in Redis, and libraries are as durable as keys."""

import shutil

import pytest

from harness.client import OK
from harness.disk import assert_all_copies_agree, checkpoint, rewrite
from harness.rdb import payload
from harness.scripts import assert_error, library, lines, sorted_libraries
from harness.servers import Redis

BODIES = """
    return 1
    (
    redis.call('ping')
    x = 1
    redis.x = 1
    local a = string
    local a = ('a'):len().x
    redis.register_function()
    redis.register_function('a')
    redis.register_function(1, 2)
    redis.register_function({}, 2)
    redis.register_function('a-b', function() end)
    for _ = 1, 2 do redis.register_function('a', function() end) end
    redis.register_function{callback = function() end}
    redis.register_function{function_name = {}}
    redis.register_function{callback = 1}
    redis.register_function{description = {}}
    redis.register_function{flags = 1}
    redis.register_function{flags = {'x'}}
    redis.register_function{x = 1}
    redis.register_function{[true] = 1}
    redis.register_function(redis.REDIS_VERSION:sub(1, 1) .. redis.LOG_NOTICE, function() end)
"""

HEADERS = ["", "#!lua", "#!lua name=one", "#!lua name=one", "#!lua name=ONE", "#!LUA NAME=two",
           '#!lua name="two"', "#!js name=x", "#! name=x", "#!lua name=", "#!lua name=a-b",
           "#!lua name=a name=b", "#!lua x", '#!lua "x']

MIXED = """#!lua name=Mixed
local calls, early = 0, redis
redis.register_function('count', function() calls = calls + 1 return calls end)
redis.register_function('echo', function(keys, args) return {keys, args} end)
redis.register_function('fail', function() error('oops') end)
redis.register_function('late', function() early.register_function('x', type) end)
redis.register_function('globals', function() return KEYS end)
redis.register_function{
  function_name = 'read', description = 'Reads.', flags = {'allow-stale', 'no-writes'},
  callback = function(keys, args) return redis.call(args[1], keys[1]) end}
"""


def listed(client):
    return sorted_libraries(client("FUNCTION", "LIST", "WITHCODE"))


def body_of_dump(*sources):
    return b"".join(b"\xf5" + (0x4000 | len(source)).to_bytes(2, "big") + source.encode()
                    for source in sources)


def test_loading_fails_in_the_same_ways(make_pair):
    pair = make_pair()
    for body in lines(BODIES):
        pair.check("FUNCTION", "LOAD", "REPLACE", "#!lua name=l\n" + body)
    for header in HEADERS:
        pair.check("FUNCTION", "LOAD", header + "\nredis.register_function('f', function() end)")
    for words in ["LOAD #!lua", "LOAD x y", "DELETE none", "FLUSH x", "FLUSH SYNC x", "KILL",
                  "RESTORE x", "RESTORE x y", "RESTORE x FLUSH y", "LIST x", "LIST LIBRARYNAME",
                  "LIST WITHCODE WITHCODE", "STATS"]:
        pair.check("FUNCTION", *words.split())


def test_calls_and_lists_are_the_same(pair):
    assert pair.check("FUNCTION", "LOAD", MIXED) == b"Mixed"
    for words in ["count 0", "COUNT 0", "echo 1 k a b", "fail 0", "late 0", "globals 0", "none x",
                  "read 1 k get", "read 1 k incr", "echo x", "echo -1", "echo 1"]:
        pair.check("FCALL", *words.split())
        pair.check("FCALL_RO", *words.split())
    for words in ["", "WITHCODE", "LIBRARYNAME mi*", "LIBRARYNAME x WITHCODE"]:
        pair.check("FUNCTION", "LIST", *words.split(), view=sorted_libraries)
    pair.check("FUNCTION", "STATS")
    assert pair.check("FCALL", "count", 0) == 3


def test_a_failed_change_leaves_everything_as_it_was(client):
    client("FUNCTION", "LOAD", MIXED)
    client("FUNCTION", "LOAD", library("other", taken="return 1"))
    assert client("FCALL", "count", 0) == 1
    before = listed(client)
    good = library("Mixed", count="return 0")
    for command, text in [
        (("LOAD", "REPLACE", library("Mixed", fresh="", taken="")), "taken already exists"),
        (("LOAD", "REPLACE", library("Mixed", same="", SAME="")), "already exists in the library"),
        (("LOAD", "REPLACE", good + " while true do end"), "FUNCTION LOAD timeout"),
        (("LOAD", "REPLACE", good + " redis.register_function{function_name='x'}"), "callback"),
        (("RESTORE", payload(body_of_dump(good, "#!lua name=b\n(")), "FLUSH"), "Error compiling"),
        (("RESTORE", payload(body_of_dump(good, good)), "REPLACE"), "Mixed already exists"),
        (("RESTORE", payload(body_of_dump(good)[:-1]), "FLUSH"), "Failed loading"),
        (("RESTORE", payload(body_of_dump(good) + b"\0"), "FLUSH"), "not a function"),
    ]:
        assert_error(client("FUNCTION", *command), text)
        assert listed(client) == before
    assert client("FCALL", "count", 0) == 2


def test_a_payload_of_a_newer_redis_is_restored(server, client):
    body = body_of_dump(library("newer", f="return 5"))
    assert client("FUNCTION", "RESTORE", payload(body, version=12)) == OK
    server.kill()
    assert server.start().connect()("FCALL", "f", 0) == 5


@pytest.mark.parametrize("job", [lambda client: None, checkpoint, rewrite],
                         ids=["log", "checkpoint", "rewrite"])
def test_every_change_of_the_libraries_survives_a_kill(server, make_server, job):
    moved = body_of_dump(library("a", g="return 3"), library("b", f="return 4"))
    for command in [("LOAD", library("gone", h="")), ("FLUSH",), ("LOAD", library("a", f="")),
                    ("LOAD", library("b", g="")), ("RESTORE", payload(moved), "REPLACE"),
                    ("LOAD", library("c", h="")), ("DELETE", "c"),
                    ("LOAD", "REPLACE", library("a", g="return 5"))]:
        client = server.connect()
        assert client("FUNCTION", *command) in (OK, b"gone", b"a", b"b", b"c")
        expected = listed(client)
        job(client)
        server.kill()
        assert listed(server.start().connect()) == expected
    server.kill()
    log_alone = make_server()
    shutil.copytree(server.directory / "wal", log_alone.directory / "wal")
    client = log_alone.start().connect()
    assert (client("FCALL", "f", 0), client("FCALL", "g", 0)) == (4, 5)


def test_a_function_logs_what_it_did_and_not_its_call(server, client, make_server):
    client("FUNCTION", "LOAD", library("dice", roll="""
        redis.call('sadd', 's', 1, 2, 3, 4, 5, 6)
        redis.call('rpush', 'rolls', math.random(1e9), redis.call('spop', 's'))
        error('after writing')"""))
    for _ in range(10):
        assert_error(client("FCALL", "roll", 0), "after writing")
    assert len(assert_all_copies_agree(server, make_server)[0, b"rolls"][2]) == 20


def test_redis_runs_the_libraries_that_save_wrote(server, client, make_server):
    client("FUNCTION", "LOAD", MIXED)
    assert client("SAVE") == OK
    redis = make_server(Redis)
    shutil.copy(server.directory / "dump.rdb", redis.directory)
    assert listed(redis.start().connect()) == listed(client)


def test_an_imported_library_runs(corpus, make_server):
    server = make_server()
    shutil.copyfile(corpus / "rdb/function.rdb", server.directory / "dump.rdb")
    client = server.start().connect()
    assert client.info("memory")["number_of_functions"] == 1
    assert client("FCALL", "myfunc", 0) == b"hello"


def test_a_stored_library_that_does_not_load_is_named_and_kept(server, client):
    client("FUNCTION", "LOAD", library("small", works="return 1"))
    client("FUNCTION", "LOAD", library("large", size="return 2") + " local x = ('x'):rep(2^23)")
    server.kill()
    client = server.start(script_max_memory="4mb").connect()
    assert client("FCALL", "works", 0) == 1
    assert_error(client("FCALL", "size", 0), "large\" does not load")
    assert "script-max-memory" in server.log()
    assert client("CONFIG", "SET", "script-max-memory", "64mb") == OK
    assert client("FCALL", "size", 0) == 2
