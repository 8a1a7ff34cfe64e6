"""EVAL, SCRIPT and the `redis` API answer as they do in Redis."""

import pytest

from harness.client import OK, Error
from harness.scripts import assert_error, lines, shown
from harness.wire import wait_for_blocked

RETURNED_VALUES = r"""
    nil
    true
    false
    'a\0b'
    {1e30, -1e30, 0/0, 3.9, -3.9, 2^53, true, false, type, cjson.null}
    {1, nil, 3}
    {1, {2, {3, {}}}, x = 4}
    1, 2
    {ok = 'a\r\nb\0c'}
    {err = 'x'}
    {err = 'MINE a\nb'}
    {err = 1, ok = 2, 'neither'}
    {{err = 'A b'}, {ok = 'c'}}
    {{double = 1.5}, {double = 1/0}, {double = '1'}}
    {big_number = '12\r\n34'}
    {verbatim_string = {format = 'markdown', string = 'a\0\r\nb'}}
    {verbatim_string = {format = 'md', string = ''}}
    {verbatim_string = {format = 'txt'}, 7}
    {map = {a = {map = {[1] = true}}}}
    {set = {a = 1}}
    {map = {}}
    setmetatable({}, {__index = function() return 'x' end})
    {KEYS, ARGV}
"""

STATEMENTS = r"""
    return (
    return missing
    return _G[1]
    error('a')
    error('a', 0)
    error()
    error(5)
    error(true)
    error({err = 'MINE x'})
    local function inner() local x = nil + 1 end inner()
    local function recurse() return 1 + recurse() end recurse()
    loadstring('error("inside")', 'chunk')()
    coroutine.wrap(function() error('inside') end)()
    return coroutine.yield()
    return coroutine.wrap(function(a) return redis.call('echo', a) end)('b')
    KEYS[1] = 1 return KEYS
    return redis.call()
    return redis.call('get', {})
    return redis.call('nonsense')
    return redis.call('object', 'nonsense')
    return redis.call('get')
    return redis.call('multi')
    return redis.call('eval', 'return 1', 0)
    return redis.call('incrby', 'a', 'b')
    return redis.pcall('incrby', 'a', 'b')
    return redis.pcall()
    return redis.call('blpop', 'none', 0)
    return {redis.call('echo', 1e15), redis.call('echo', 1e17), redis.call('echo', 0.1)}
    return {redis.error_reply('x'), redis.error_reply('-x'), redis.error_reply('-X y\r\n')}
    return {redis.error_reply(''), redis.error_reply(1), redis.status_reply()}
    return redis.status_reply('FINE')
    return {redis.sha1hex(''), redis.sha1hex('a\0b'), redis.sha1hex(1), redis.sha1hex({})}
    redis.sha1hex()
    redis.setresp()
    redis.setresp(4)
    redis.log(1)
    redis.log('a', 'b')
    redis.log(4, 'b')
    redis.set_repl()
    redis.set_repl(4)
    redis.set_repl(redis.REPL_ALL)
    redis.acl_check_cmd()
    redis.acl_check_cmd('nonsense')
    return redis.acl_check_cmd('get', 'a')
    return {redis.replicate_commands(), redis.breakpoint(), redis.debug('a')}
    math.randomseed(10) return {math.random(1e6), math.random(-5, 5), tostring(math.random())}
    math.random(0)
    math.random(2, 1)
    math.random(1, 2, 3)
"""

EXPRESSIONS = r"""
    pcall(redis.call, 'incrby', 'a', 'b')
    pcall(error, {err = 'x'})
    pcall(error, {1})
    pcall(function(...) return ... end, 1, nil, {err = 'kept'})
    xpcall(function() redis.call('get') end, function(e) return e end)
    xpcall(function() return 1, 2 end, error)
    redis.REDIS_VERSION_NUM / 256 - redis.REDIS_VERSION_NUM % 256 / 256, _VERSION
    redis.LOG_DEBUG, redis.LOG_VERBOSE, redis.LOG_NOTICE, redis.LOG_WARNING
    redis.REPL_NONE, redis.REPL_AOF, redis.REPL_SLAVE, redis.REPL_REPLICA, redis.REPL_ALL
    unpack({1, 2, 3}, 2)
    unpack({1, 2, 3}, -1, 1.9)
    unpack({}, 3, 2)
    ('ab'):rep(3), ('ab'):rep(0), ('ab'):rep(-1), ('abc'):rep(5.5), (''):rep(9)
    rawget(_G, 'missing'), rawget(math, 'pi'), type(next(redis))
"""

SHEBANGS = ["#!lua", "#!lua\r", "#!LUA", "#!js", "#!lua x=1", "#!lua flags=", "#!lua flags=x",
            '#!lua "a', "#!lua flags=no-writes", '#!lua  flags="allow-oom,no-writes"',
            "#!lua flags=allow-stale flags=no-cluster,allow-cross-slot-keys"]


def test_returned_values_become_the_same_replies(pair):
    for value in lines(RETURNED_VALUES):
        for prefix in ("", "redis.setresp(3)"):
            pair.check("EVAL", f"{prefix} return {value}", 1, "key", "a", "b\0")


def test_replies_become_the_same_values(pair):
    for command in [("HSET", "h", "f", "v"), ("SADD", "s", "m"), ("ZADD", "z", "inf", "m")]:
        pair.check(*command)
    for command in ["GET none", "PING", "HGETALL h", "SMEMBERS s", "ZSCORE z m", "HMGET h f g",
                    "ZRANGE z 0 -1 WITHSCORES", "LPOP none 1", "GET h", f"DECRBY n {2**53 + 1}"]:
        for protocol in (2, 3):
            prefix = f"redis.setresp({protocol})"
            pair.check("EVAL", prefix + shown("redis.pcall(unpack(ARGV))"), 0, *command.split())
            pair.check("EVAL", prefix + "return redis.pcall(unpack(ARGV))", 0, *command.split())


def test_the_api_and_its_errors_are_the_same(make_pair):
    pair = make_pair()
    for script in lines(STATEMENTS) + [shown(expression) for expression in lines(EXPRESSIONS)]:
        pair.check("EVAL", script, 0)


def test_shebangs_mean_the_same(make_pair):
    pair = make_pair()
    pair.check("EVAL", "#!lua", 0)
    for shebang in SHEBANGS:
        for body in ("return 1", "return redis.call('incr', 'n')", "redis.call('pfcount', 'p')",
                     "redis.call('publish', 'c', 'm')"):
            pair.check("EVAL", f"{shebang}\n{body}", 0)
            pair.check("EVAL_RO", f"{shebang}\n{body}", 0)


def test_the_cache_and_bad_arguments_are_the_same(make_pair):
    pair = make_pair()
    digest = pair.check("SCRIPT", "LOAD", "return ARGV[1]")
    assert pair.check("EVALSHA", digest.upper(), 0, "a") == b"a"
    for key_count in (-1, 1, 2, "x", 2**63):
        for name, script in [("EVAL", "return 1"), ("EVALSHA", digest), ("EVALSHA", "short")]:
            pair.check(name, script, key_count, "k")
    for words in ["LOAD (", "FLUSH x", "FLUSH SYNC x", "KILL", "DEBUG x", "DEBUG NO", "FLUSH SYNC"]:
        pair.check("SCRIPT", "EXISTS", digest, "none")
        pair.check("SCRIPT", *words.split())
    assert pair.check("SCRIPT", "EXISTS", digest) == [0]
    assert_error(pair.check("EVALSHA", digest, 0), "NOSCRIPT")


def test_a_full_memory_refuses_the_same_scripts(make_pair):
    pair = make_pair()
    pair.check("CONFIG", "SET", "maxmemory", 1)
    write = "return redis.call('set', 'a', 1)"
    assert_error(pair.check("EVAL", write, 0), "OOM")
    assert_error(pair.check("EVAL", "#!lua\nreturn 1", 0), "OOM")
    assert pair.check("EVAL", "#!lua flags=no-writes\nreturn 1", 0) == 1
    assert pair.check("EVAL", "#!lua flags=allow-oom\n" + write, 0) == OK
    assert pair.check("EVAL", "redis.call('del', 'a') " + write, 0) == OK


def test_access_control_reaches_into_scripts(make_pair):
    pair = make_pair()
    pair.check("ACL", "SETUSER", "limited", "on", ">secret", "+eval", "+get", "~open:*")
    pair.check("AUTH", "limited", "secret")
    for command, allowed in [("get open:1", 1), ("get closed", None), ("del open:1", None)]:
        words = command.split()
        assert pair.check("EVAL", "return redis.acl_check_cmd(unpack(ARGV))", 0, *words) == allowed
        reply = pair.check("EVAL", "return redis.call(unpack(ARGV))", 0, *words)
        assert isinstance(reply, Error) == (allowed is None)


def test_a_script_keeps_its_database_and_protocol_to_itself(client):
    client("SELECT", 2)
    script = "redis.call('set', 'a', 2) redis.call('select', 3) redis.call('set', 'a', 3)"
    client("EVAL", script + " redis.setresp(3)", 0)
    assert client("GET", "a") == b"2"
    assert client("EVAL", "return type(redis.call('get', 'none'))", 0) == b"boolean"


def test_a_waiting_client_is_served_after_the_whole_script(server, client):
    waiting = server.connect()
    waiting.send("BLPOP", "l", 0)
    wait_for_blocked(client)
    script = "redis.call('rpush', 'l', 'a') return redis.call('lpush', 'l', 'b')"
    assert client("EVAL", script, 0) == 2
    assert waiting.read() == [b"l", b"b"]


def test_a_script_sees_all_keys_during_warm_up(server, client):
    client.pipeline(("SET", number, "v") for number in range(300))
    server.stop()
    script = "return {redis.call('get', '299'), #redis.call('keys', '*')}"
    assert server.start(key_load_delay=1000).connect()("EVAL", script, 0) == [b"v", 300]


def test_a_script_writes_to_the_server_log(server, client):
    client("EVAL", "redis.log(redis.LOG_WARNING, 'loud', 7) redis.log(redis.LOG_DEBUG, 'quiet')", 0)
    assert "loud 7" in server.log() and "quiet" not in server.log()


def test_info_counts_scripts(client):
    assert client.info("memory")["number_of_cached_scripts"] == 0
    client("EVAL", "return 1", 0)
    assert client.info("memory")["number_of_cached_scripts"] == 1
    assert client.info("memory")["used_memory_lua"] > 0


@pytest.mark.parametrize("command, text", [
    (("EVAL", "redis.set_repl(redis.REPL_NONE)", 0), "supports only REPL_ALL"),
    (("SCRIPT", "DEBUG", "YES"), "not supported"),
], ids=["set_repl", "debugger"])
def test_what_is_not_supported_says_so(client, command, text):
    assert_error(client(*command), text)
