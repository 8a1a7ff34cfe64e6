"""A checkpoint writes only the changes of a large key, and neither it nor a restart loads one."""

import random

import pytest

from harness import tool
from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, rewrite
from harness.replication import follow
from harness.servers import Redis, wait_until

FOREVER = 3_600_000_000
FAR = 4_000_000_000_000
SIZE = 3000
# With this little memory, a value of over 64 KB is a file of its own.
SETTINGS = {**NO_BACKGROUND_JOBS, "large_key_size": "16kb", "checkpoint_memory": "256kb"}


def element(number):
    return random.Random(number).randbytes(20).hex()


def fill(pair):
    elements = [element(number) for number in range(SIZE)]
    commands = [
        ("RPUSH", "list", *elements), ("RPUSH", "done", *elements), ("SADD", "set", *elements),
        ("SADD", "other-set", *elements[:SIZE // 2]), ("SET", "string", "".join(elements)),
        ("HSET", "hash", *(part for item in elements for part in (item, 1))),
        ("ZADD", "zset", *(part for item in enumerate(elements) for part in item)),
        *(("XADD", "stream", f"{number + 1}-0", "f", item) for number, item in enumerate(elements)),
        ("XGROUP", "CREATE", "stream", "group", 0), ("SET", "small", 1),
    ]
    for client in pair.subject, pair.oracle:
        client.pipeline(commands)
    checkpoint(pair.subject)


@pytest.fixture
def pair(make_pair):
    pair = make_pair(holdfast=SETTINGS)
    fill(pair)
    pair.holdfast.stop()  # so that the counters start at 0
    pair.holdfast.start()
    pair.reconnect()
    return pair


def snapshot_files(server):
    return {path.name: path.stat().st_size for path in (server.directory / "snapshot").glob("run*")}


def persistence(pair, field):
    return pair.subject.info("persistence")[field]


SCRIPT = """redis.call('LMOVE', 'list', 'done', 'LEFT', 'RIGHT') redis.call('ZPOPMIN', 'zset')
            redis.call('PEXPIREAT', 'hash', 4000000000000)
            return redis.call('RENAME', 'set', 's')"""
CHANGES = {
    "list": [("LPUSH", "list", "a"), ("RPOP", "list", 3), ("LSET", "list", 7, "b"),
             ("LREM", "list", 1, element(9)), ("BLPOP", "list", 0), ("LTRIM", "list", 1, -2),
             ("LMPOP", 2, "missing", "list", "LEFT", "COUNT", 2)],
    "moves": [("LMOVE", "list", "done", "LEFT", "RIGHT"), ("RPOPLPUSH", "list", "list"),
              ("BLMOVE", "done", "new", "RIGHT", "LEFT", 0), ("BRPOPLPUSH", "new", "list", 0),
              ("SMOVE", "set", "other-set", element(SIZE - 1))],
    "hash": [("HSET", "hash", "f", "v"), ("HDEL", "hash", element(1)),
             ("HINCRBY", "hash", element(2), 5), ("HINCRBYFLOAT", "hash", element(3), 0.5)],
    "set": [("SADD", "set", "m"), ("SREM", "set", element(1))],
    "zset": [("ZADD", "zset", 5.5, "m"), ("ZINCRBY", "zset", 2, element(4)), ("ZPOPMIN", "zset"),
             ("BZPOPMAX", "zset", 0), ("ZMPOP", 1, "zset", "MIN"), ("ZREM", "zset", element(9)),
             ("ZREMRANGEBYSCORE", "zset", 20, 30), ("GEOADD", "zset", 10, 20, "place")],
    "stream": [("XADD", "stream", "MAXLEN", SIZE, "9000-0", "f", "v"), ("XDEL", "stream", "9-0"),
               ("XREADGROUP", "GROUP", "group", "c", "COUNT", 5, "STREAMS", "stream", ">"),
               ("XACK", "stream", "group", "3-0"), ("XCLAIM", "stream", "group", "d", 0, "4-0"),
               ("XTRIM", "stream", "MINID", "3-0"), ("XGROUP", "CREATE", "stream", "more", "$")],
    "string": [("APPEND", "string", "more"), ("SETRANGE", "string", 5, "x"),
               ("SETBIT", "string", 99, 1), ("BITFIELD", "string", "INCRBY", "u8", 800, 3)],
    "expiry": [("PEXPIREAT", "list", FAR), ("EXPIREAT", "zset", FAR // 1000), ("PERSIST", "list"),
               ("GETEX", "string", "PXAT", FAR)],
    "rename": [("LPUSH", "list", "a"), ("RENAME", "list", "small"), ("LPUSH", "small", "b"),
               ("RENAMENX", "zset", "list"), ("RENAME", "hash", "set"), ("RENAME", "set", "hash")],
    "emptied": [("LTRIM", "list", 1, 0), ("ZREMRANGEBYRANK", "zset", 0, -1), ("SADD", "list", 1),
                ("LPUSH", "done", "a")],
    "script": [("EVAL", SCRIPT, 0)],
}


@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_an_ordinary_change_is_written_without_loading_the_key(pair, make_server, changes):
    before = snapshot_files(pair.holdfast)
    for command in changes:
        pair.check(*command)
    checkpoint(pair.subject)
    written = {name: size for name, size in snapshot_files(pair.holdfast).items()
               if name not in before}
    assert persistence(pair, "checkpoint_large_keys_loaded") == 0
    assert persistence(pair, "checkpoint_patches") > 0
    # A merge may follow, which copies no blob.
    assert max(written.values()) < SIZE * 40
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def listing(client):
    cursor, keys = b"0", set()
    while True:
        cursor, found = client("SCAN", cursor)
        keys.update(found)
        if cursor == b"0":
            return keys, client("DBSIZE"), client.info("keyspace")["db0"].partition(",avg")[0]


@pytest.mark.parametrize("is_checkpointed", [False, True], ids=["in-the-tail", "in-a-run"])
@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_a_restart_loads_no_large_key_and_still_lists_them(pair, changes, is_checkpointed):
    for command in changes:
        pair.check(*command)
    if is_checkpointed:
        checkpoint(pair.subject)
    pair.holdfast.kill()
    pair.holdfast.start(key_load_delay=FOREVER)
    pair.reconnect()
    assert listing(pair.subject) == listing(pair.oracle)
    for kind in "list", "set", "zset", "hash", "stream", "string":
        pair.check("SCAN", 0, "COUNT", 1000, "TYPE", kind, view=lambda reply: sorted(reply[1]))
    # Only a key that is not in memory makes its client wait.
    waiting = [pair.holdfast.connect() for _ in range(3)]
    for client, key in zip(waiting, ["stream", "string", "other-set"]):
        client.send("EXISTS", key)
    assert pair.subject("PING").text == "PONG"
    assert persistence(pair, "warmup_keys_awaited") == 3
    assert pair.subject("CONFIG", "SET", "key-load-delay", 0) == OK
    assert [client.read() for client in waiting] == [1, 1, 1]
    assert_same_data(read_all(pair.holdfast), read_all(pair.redis))


def test_a_bloom_filter_gets_patches(make_server):
    server = make_server(**SETTINGS).start()
    client = server.connect()
    assert client("BF.RESERVE", "filter", 0.001, 100_000) == OK
    checkpoint(client)
    assert client("BF.MADD", "filter", "a", "b") == [1, 1]
    checkpoint(client)
    info = client.info("persistence")
    assert (info["checkpoint_patches"], info["checkpoint_large_keys_loaded"]) == (1, 0)
    server.kill()
    assert server.start().connect()("BF.MEXISTS", "filter", "a", "b", "c") == [1, 1, 0]


def test_a_command_that_needs_the_whole_value_loads_it(pair, make_server):
    pair.check("ZADD", "zset", -1, "first")
    pair.check("ZUNIONSTORE", "union", 1, "zset")
    checkpoint(pair.subject)
    assert persistence(pair, "checkpoint_large_keys_loaded") == 1
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_the_patches_of_a_busy_queue_are_folded_and_its_space_levels_off(make_server):
    server = make_server(**{**SETTINGS, "checkpoint_memory": "4mb"}).start()
    client = server.connect()
    jobs = (random.Random(number).randbytes(1000) for number in range(10**6))
    client("RPUSH", "queue", *(next(jobs) for _ in range(1500)))
    for _ in range(30):
        checkpoint(client)
        client.pipeline([("RPUSH", "queue", *(next(jobs) for _ in range(300))),
                         ("LPOP", "queue", 300)])
    assert client.info("persistence")["checkpoint_large_keys_loaded"] == 0
    # 9 MB have passed through a queue of 1.5 MB.
    wait_until(lambda: client.info("persistence")["snapshot_size"] < 4_000_000)
    assert_all_copies_agree(server, make_server)


@pytest.mark.parametrize("deletion", [("DEL", "big"), ("SET", "big", 1), ("FLUSHDB",)])
def test_the_space_of_one_large_key_among_many_comes_back(make_server, deletion):
    client = make_server(**SETTINGS).start().connect()
    client.pipeline([("SET", number, number) for number in range(1000)])
    client.pipeline([("SELECT", 1), ("SET", "big", random.Random(1).randbytes(2_000_000))])
    checkpoint(client)
    client(*deletion)
    checkpoint(client)
    wait_until(lambda: client.info("persistence")["snapshot_size"] < 500_000)


def test_exports_and_the_tool_give_the_folded_value(pair, make_server):
    for changes in "list", "moves", "stream", "expiry", "rename":
        for command in CHANGES[changes]:
            pair.check(*command)
        checkpoint(pair.subject)
    expected = read_all(pair.redis)
    replica = make_server(Redis).start()
    follow(replica, pair.holdfast)
    assert_same_data(read_all(replica), expected)
    restored = make_server()
    tool.output("restore", pair.holdfast.directory, "--dir", restored.directory)
    assert_same_data(read_all(restored.start()), expected)
    rewrite(pair.subject)
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), expected)


@pytest.mark.parametrize("request_", [
    [("LLEN", "list")],
    [("MULTI",), ("GET", "small"), ("LLEN", "list"), ("EXEC",)],
    [("SELECT", 1), ("MULTI",), ("SELECT", 0), ("LLEN", "list"), ("EXEC",)],
    [("EVAL", "return redis.call('LLEN', KEYS[1])", 1, "list")],
], ids=["command", "transaction", "select", "script"])
def test_the_first_touch_of_a_large_key_holds_up_only_its_callers(pair, request_):
    pair.holdfast.kill()
    pair.holdfast.start(key_load_delay=FOREVER)
    pair.reconnect()
    callers = [pair.holdfast.connect(), pair.holdfast.connect()]
    for caller in callers:
        caller.pipeline(request_[:-1])
        caller.send(*request_[-1])
    pair.check("INCR", "small")
    assert persistence(pair, "warmup_keys_awaited") == 1
    assert pair.subject("CONFIG", "SET", "key-load-delay", 0) == OK
    expected = pair.oracle.pipeline(request_)[-1]
    assert [caller.read() for caller in callers] == [expected, expected]
