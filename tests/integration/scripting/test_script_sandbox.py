"""A script cannot change what other scripts see, outgrow its limits, or refuse to be stopped."""

import pytest

from harness.client import OK, Error, Status
from harness.scripts import assert_error, library, lines
from harness.servers import wait_until

GLOBALS = """ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error gcinfo
    getmetatable ipairs loadstring math next pairs pcall rawequal rawget rawset redis select
    setmetatable string struct table tonumber tostring type unpack xpcall"""

WRITES = ["t.x = 1", "t[next(t) or 1] = nil", "rawset(t, 'x', 1)", "setmetatable(t, {})",
          "table.insert(t, 1)", "table.remove(t)", "table.sort(t)"]

# Every table that a script can get hold of from its globals.
EACH_SHARED_TABLE = """
local seen, count = {[KEYS] = true, [ARGV] = true}, 0
local function visit(t)
  if type(t) ~= 'table' or seen[t] then return end
  seen[t], count = true, count + 1
  local ok, message = pcall(function() %s end)
  assert(not ok and message:find('readonly table'), message)
  for _, value in pairs(t) do visit(value) end
  visit(getmetatable(t))
  visit(select(2, pairs(t)))
  visit(rawget(t, '__index'))
end
visit(_G) visit(getmetatable(''))
return count
"""

ENDLESS = r"""
    while true do end
    while true do pcall(function() while true do end end) end
    while true do xpcall(function() while true do end end, function() while true do end end) end
    while true do coroutine.resume(coroutine.create(function() while true do end end)) end
    while true do pcall(coroutine.wrap(function() while true do end end)) end
    local function f(n) for _ = 1, n > 0 and 2 or 0 do coroutine.wrap(f)(n - 1) end end f(60)
    while true do redis.pcall('get', 'a') end
    ('a'):rep(200):find(('a*'):rep(30) .. 'b')
    ('a'):rep(200):gsub(('.-'):rep(30) .. 'b', '')
    local s = ('a'):rep(2^22) while true do s:upper() end
    string.gsub(('a'):rep(2^20), '', function() pcall(string.find, ('a'):rep(2^20), '.-b') end)
"""

HUNGRY = r"""
    local t = {} while true do t[#t + 1] = {} end
    local s = 'x' while true do s = s .. s end
    return ('x'):rep(2^40)
    return ('xx'):rep(2^62)
    local t = {('x'):rep(999)} for _ = 1, 15 do t = {t, t, t} end return cjson.encode(t)
    local t = {('x'):rep(999)} for _ = 1, 15 do t = {t, t, t} end return cmsgpack.pack(t)
    return cjson.decode('[' .. ('[],'):rep(2^19) .. '1]')
    return ('x'):rep(2^12):gsub('x', ('y'):rep(2^12))
    return loadstring('return {' .. ('function() end,'):rep(2^17) .. '}')
"""

# Uses up the memory, and then makes Lua grow the stack of a coroutine that is not running.
RESUME_WHEN_FULL = """
local arguments, hoard = {('x'):rep(7000):byte(1, -1)}, nil
local thread, wrapped = coroutine.create(function() end), coroutine.wrap(function() end)
local function fill() while true do hoard = {hoard} end end
local function resume(...) pcall(fill) pcall(coroutine.resume, thread, ...) pcall(wrapped, ...) end
resume(unpack(arguments))
"""

# Grows the stacks of many coroutines, and allocates nothing else meanwhile.
RESUME_MANY = """
local threads, nothing = {}, function() end
for n = 1, 1000 do threads[n] = coroutine.create(nothing) end
local function resume(...) for n = 1, 1000 do coroutine.resume(threads[n], ...) end end
resume(('x'):rep(7000):byte(1, -1))
"""

REFUSED = [
    ("return unpack({}, -2^31, 2^31 - 1)", "too many results to unpack"),
    ("return unpack({}, 0, 0/0)", "too many results to unpack"),
    ("return assert(loadstring(string.dump(function() end)))", "bytecode is not accepted"),
    ("\x1bLuaQ", "bytecode is not accepted"),
    ("return assert(loadstring((' '):rep(2^26 + 1)))", "the source is longer than"),
    ("return " + "(" * 10_000, "too many syntax levels"),
    ("return ('a'):rep(1e6):find(('a?'):rep(1e6))", "pattern too complex"),
    ("table.insert({}, -2^31, 1)", "position out of bounds"),
    ("table.remove({%s}, 1)" % ",".join(f"[2^{power}]=1" for power in range(30)), "too sparse"),
    ("local t = {} t[1] = t return t", "reached lua stack limit"),
    ("local t = {} t.map = {t} return t", "reached lua stack limit"),
    ("return cmsgpack.unpack(('\\145'):rep(1e6))", "nested more than 1000"),
    ("return cmsgpack.unpack(('\\1'):rep(1e6))", "too many values"),
    ("return struct.unpack(('b'):rep(1e5), ('x'):rep(1e5))", "too many results"),
    ("return struct.unpack('bc0', '\\255abc')", "data string too short"),
    ("local j = cjson.new() j.decode_max_depth(1e9) j.decode(('['):rep(1e6))", "too many nested"),
    ("local j, t = cjson.new(), {} t[1] = t j.encode_max_depth(1e9) j.encode(t)", "nesting"),
    ("local function f() ('a'):gsub('a', f) end f()", "C stack overflow"),
    ("local function f() coroutine.wrap(f)() end f()", "C stack overflow"),
    ("error({})", "raised a table with no message"),
    ("error(setmetatable({}, {__index = error, __tostring = error}))", "with no message"),
]


@pytest.fixture
def impatient(make_server):
    return make_server(busy_reply_threshold=5).start()


def start_and_wait_for_busy(server, *command):
    caller, other = server.connect(), server.connect()
    caller.send(*command)
    wait_until(lambda: other("PING") != Status("PONG"))
    assert_error(other("GET", "a"), "BUSY")
    return caller, other


def test_only_the_allowed_globals_exist(client):
    names = client("EVAL", "local t = {} for name in pairs(_G) do t[#t + 1] = name end return t", 0)
    assert sorted(names) == GLOBALS.encode().split()


def test_no_shared_table_can_be_changed(client):
    for write in WRITES:
        assert client("EVAL", EACH_SHARED_TABLE % write, 0) >= 12
    for script in ["x = 1", "redis = nil", "loadstring('x = 1')()", "coroutine.wrap(loadstring"
                   "('x = 1'))()", "getmetatable('').__index.len = 1"]:
        assert_error(client("EVAL", script, 0), "readonly table")


def test_hostile_input_gets_an_error(client):
    for script, text in REFUSED:
        assert_error(client("EVAL", script, 0), text)
    assert client("EVAL", "return bit.tohex(255, -2^31)", 0) == b"000000FF"
    assert client("EVAL", "return (''):rep(2^53)", 0) == b""


def test_a_chunk_name_survives_collections_during_compilation(client):
    script = """
        collectgarbage('setpause', 0) collectgarbage('setstepmul', 1e6) collectgarbage()
        local source = {}
        for n = 1, 100 do source[n] = 'do local v' .. n .. ' = function() end end' end
        local chunk = loadstring(table.concat(source, ' ') .. ' error("x")', '=' .. 'name\\0rest')
        return select(2, pcall(chunk))"""
    assert client("EVAL", script, 0) == b"name:1: x"


def test_the_collector_is_restored_after_a_script(make_server):
    client = make_server(script_max_memory="8mb").start().connect()
    client("EVAL", "collectgarbage('stop') collectgarbage('setpause', 1e6)", 0)
    assert client("EVAL", "for n = 1, 1e6 do local t = {n} end return 1", 0) == 1


def test_memory_is_capped_and_comes_back(make_server):
    client = make_server(script_max_memory="8mb").start().connect()
    for script in [*lines(HUNGRY), RESUME_MANY]:
        assert_error(client("EVAL", script, 0), "script-max-memory")
        assert client.info("memory")["used_memory_lua"] < 2**20
    client("EVAL", RESUME_WHEN_FULL, 0)
    doubling = "local t = {('x'):rep(999)} for _ = 1, 99 do t = {t, t} end return t"
    assert_error(client("EVAL", doubling, 0), "reply is too large")
    client("SADD", "s", "x" * 999)
    assert_error(client("EVAL", "redis.call('srandmember', 's', -100000)", 0), "too large")
    assert client("EVAL", "return #('x'):rep(2^20)", 0) == 2**20


def test_every_endless_script_can_be_killed(impatient):
    for script in lines(ENDLESS):
        caller, other = start_and_wait_for_busy(impatient, "EVAL", script, 0)
        assert_error(other("FUNCTION", "KILL"), "You can only call SCRIPT KILL")
        assert other("SCRIPT", "KILL") == OK
        assert_error(caller.read(), "ERR Script killed by user with SCRIPT KILL...")
        assert caller("EVAL", "return 1", 0) == 1


def test_a_killed_script_writes_nothing_more(impatient):
    script = """coroutine.resume(coroutine.create(function() while true do end end))
                redis.pcall('set', 'a', 1)"""
    caller, other = start_and_wait_for_busy(impatient, "EVAL", script, 0)
    assert other("SCRIPT", "KILL") == OK
    assert isinstance(caller.read(), Error)
    assert caller("EXISTS", "a") == 0


def test_a_transaction_goes_on_after_its_script_is_killed(impatient):
    caller = impatient.connect()
    caller.pipeline([("MULTI",), ("INCR", "a"), ("EVAL", "while true do end", 0), ("INCR", "a")])
    caller.send("EXEC")
    other = impatient.connect()
    wait_until(lambda: other("SCRIPT", "KILL") == OK)
    first, killed, last = caller.read()
    assert (first, last) == (1, 2)
    assert_error(killed, "Script killed")


def test_a_running_function_is_described_and_killed(impatient):
    impatient.connect()("FUNCTION", "LOAD", library("l", spin="while true do end"))
    caller, other = start_and_wait_for_busy(impatient, "FCALL", "spin", 0, "x")
    running = other("FUNCTION", "STATS")[1]
    assert running[:5] == [b"name", b"spin", b"command", [b"FCALL", b"spin", b"0", b"x"],
                           b"duration_ms"]
    wait_until(lambda: other("FUNCTION", "STATS")[1][5] > running[5])
    assert_error(other("SCRIPT", "KILL"), "You can only call FUNCTION KILL")
    assert other("FUNCTION", "KILL") == OK
    assert_error(caller.read(), "Script killed")


def test_a_script_that_has_written_is_whole_or_absent_after_a_crash(impatient):
    writes = "for n = 1, 3000 do redis.call('set', ARGV[1] .. n, ('x'):rep(999)) end"
    assert impatient.connect()("EVAL", writes + " return 1", 0, "whole") == 1
    _, other = start_and_wait_for_busy(impatient, "EVAL", writes + " while true do end", 0, "half")
    assert_error(other("SCRIPT", "KILL"), "UNKILLABLE")
    impatient.kill()
    client = impatient.start().connect()
    assert (len(client("KEYS", "whole*")), client("KEYS", "half*")) == (3000, [])


def test_shutdown_nosave_drops_the_writes_of_an_unfinished_script(impatient):
    impatient.connect()("SET", "a", "before")
    script = "redis.call('set', 'a', 'during') while true do end"
    _, other = start_and_wait_for_busy(impatient, "EVAL", script, 0)
    other.send("SHUTDOWN", "NOSAVE")
    assert impatient.wait_for_exit() == 0
    assert impatient.start().connect()("GET", "a") == b"before"
