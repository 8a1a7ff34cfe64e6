"""The limit on memory, and the eviction policies."""

import random

import pytest

from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint
from harness.servers import wait_until
from harness.wire import counted_memory, is_error

VALUE = b"v" * 2000
POLICIES = [f"{keys}-{order}" for keys in ("allkeys", "volatile")
            for order in ("lru", "lfu", "random")] + ["volatile-ttl"]


def start(make_server, policy, **settings):
    server = make_server(maxmemory_policy=policy, appendfsync="no", **NO_BACKGROUND_JOBS,
                         **settings).start()
    return server, server.connect()


def fill(client, prefix, count, *options):
    replies = client.pipeline((("SET", f"{prefix}:{n}", VALUE, *options) for n in range(count)), 10)
    assert set(replies) == {OK}


def limit_to(client, change):
    """Sets maxmemory that far from what is in use, and returns it."""
    wait_until(lambda: client.info("persistence")["aof_buffer_length"] == 0)
    limit = counted_memory(client) + change
    assert client("CONFIG", "SET", "maxmemory", limit) == OK
    return limit


def count_of(client, prefix):
    return len(client("KEYS", f"{prefix}:*"))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_policy_holds_the_limit_and_its_evictions_replay(make_server, policy):
    server, client = start(make_server, policy)
    fill(client, "lasting", 200)
    limit = limit_to(client, 2_000_000)
    for database in (1, 2):
        assert client("SELECT", database) == OK
        fill(client, "expiring", 1000, "EX", 10_000)
    assert counted_memory(client) < limit + 200_000
    evicted = client.info("stats")["evicted_keys"]
    assert 800 < evicted < 1700
    assert client.pipeline([("CONFIG", "SET", "maxmemory", 0), ("SELECT", 0)]) == [OK, OK]
    if policy.startswith("volatile"):
        assert count_of(client, "lasting") == 200
    elif policy == "allkeys-random":
        assert count_of(client, "lasting") < 200
    evicted = client.info("stats")["evicted_keys"]
    assert len(assert_all_copies_agree(server, make_server)) == 2200 - evicted


@pytest.mark.parametrize("policy", [name for name in POLICIES if "random" not in name])
def test_a_policy_spares_the_keys_that_it_values(make_server, policy):
    _, client = start(make_server, policy, lfu_decay_time=0)
    fill(client, "hot", 300, "EX", 20_000)
    fill(client, "cold", 1200, "EX", 10_000)
    if "lru" in policy:
        wait_until(lambda: client("OBJECT", "IDLETIME", "cold:1199") >= 1)
    client.pipeline([("STRLEN", f"hot:{number}") for number in range(300)] * 3)
    limit_to(client, -1_200_000)
    wait_until(lambda: client("DBSIZE") < 1100)
    assert count_of(client, "hot") >= 280  # random eviction would leave about 190


def test_among_no_more_keys_than_samples_the_choice_is_exact(make_server):
    _, client = start(make_server, "volatile-ttl")
    for number in range(4):
        assert client("SET", f"later:{number}", 1, "EX", 20_000) == OK
    for _ in range(20):  # five random draws would miss it one time in three
        assert client("SETRANGE", "sooner", 3_000_000, "x") and client("EXPIRE", "sooner", 10_000)
        limit_to(client, -1_000_000)
        assert client.pipeline([("SET", "k", "v"), ("CONFIG", "SET", "maxmemory", 0)]) == [OK, OK]
        assert (client("EXISTS", "sooner"), count_of(client, "later")) == (0, 4)


@pytest.mark.parametrize("policy", ["noeviction", "volatile-lru"])
def test_without_room_commands_are_refused_as_in_redis(make_pair, policy):
    pair = make_pair(maxmemory_policy=policy)
    for line in ["MSET k 1 a 1 b 1 c 1", "CONFIG SET maxmemory 1", "SET k 2", "GET k", "DEL a",
                 "EXPIRE none 1", "MULTI", "GET k", "EXEC", "MULTI", "SET k 2", "DISCARD", "MULTI",
                 "EXEC", "PUBLISH c m", "BLMOVE x y LEFT LEFT 0"]:
        pair.check(*line.split())
    for script in ["return redis.call('get', 'k')", "return redis.pcall('set', 'k', 2)",
                   "redis.call('del', 'b') return redis.call('set', 'k', 3)",
                   "#!lua\nreturn 1", "#!lua flags=no-writes\nreturn redis.call('get', 'k')",
                   "#!lua flags=allow-oom\nreturn redis.call('incr', 'k')"]:
        pair.check("EVAL", script, 0)
    assert pair.check("GET", "k") == b"4"
    wait_until(lambda: pair.subject.info("stats")["current_eviction_exceeded_time"] > 0)
    for line in ["CONFIG SET maxmemory 0", "MULTI", "SET k 5"]:
        pair.check(*line.split())
    for server in (pair.holdfast, pair.redis):
        assert server.connect()("CONFIG", "SET", "maxmemory", 1) == OK
    assert is_error(pair.check("EXEC"), "OOM")
    pair.check("CONFIG", "SET", "maxmemory", 0)
    wait_until(lambda: pair.subject.info("stats")["current_eviction_exceeded_time"] == 0)
    assert pair.subject.info("stats")["total_eviction_exceeded_time"] > 0


def test_idle_time_and_frequency_follow_the_policy(make_pair):
    pair = make_pair(lfu_log_factor=0, lfu_decay_time=0)
    payload = pair.check("SET", "k", 1000000) and pair.check("DUMP", "k")
    pair.check("OBJECT", "FREQ", "k")
    pair.check("RESTORE", "old", 0, payload, "IDLETIME", 1000)
    for command, is_use in [("TYPE", False), ("TTL", False), ("EXISTS", False), ("GET", True)]:
        pair.check(command, "old")
        assert (pair.subject("OBJECT", "IDLETIME", "old") < 1000) == is_use
    pair.check("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu")
    pair.check("RESTORE", "often", 0, payload, "FREQ", 100)
    for line in ["SET new v", "GET new", "TOUCH new often", "TYPE new", "OBJECT IDLETIME new"]:
        pair.check(*line.split())
        pair.check("OBJECT", "FREQ", "new")
        pair.check("OBJECT", "FREQ", "often")


def test_the_frequency_counter_grows_logarithmically(make_server):
    _, client = start(make_server, "allkeys-lfu")
    client.pipeline([("SET", "k", 1)] + [("GET", "k")] * 10_000)
    assert 30 < client("OBJECT", "FREQ", "k") < 75  # 5 + sqrt(10,000 / 5) is about 50


def test_evicting_a_large_value_takes_no_other_key_along(make_server):
    _, client = start(make_server, "volatile-ttl")
    fill(client, "small", 3, "EX", 20_000)
    for start_at in range(0, 30_000, 500):
        client("SADD", "big", *(b"%0200d" % (start_at + number) for number in range(500)))
    assert client("EXPIRE", "big", 10_000) == 1
    limit_to(client, -1_000_000)
    assert client("SET", "k", "v") == OK
    assert (client("EXISTS", "big"), count_of(client, "small")) == (0, 3)


def test_the_memory_of_checkpoints_and_exports_evicts_nothing(make_server):
    server, client = start(make_server, "allkeys-lru")
    if client.info("memory")["mem_allocator"] == "sanitizer":
        pytest.skip("a sanitizer's allocator counts the whole process")
    draw = random.Random(1)
    client.pipeline((("SET", number, draw.randbytes(2000)) for number in range(15_000)), 10)
    limit_to(client, 1_000_000)
    worker = server.connect()
    for job in ["CHECKPOINT", "SAVE", "BGREWRITEAOF"]:
        worker.send(job)

    def write_and_count_rewrites():
        assert client("SET", "probe", 1) == OK
        return client.info("persistence")["aof_rewrites"]

    wait_until(write_and_count_rewrites, interval=0.001)
    checkpoint(client)
    assert client.info("stats")["evicted_keys"] == 0


def test_a_restart_with_less_memory_evicts_down_to_it(make_server):
    server, client = start(make_server, "allkeys-lru")
    empty = counted_memory(client)
    fill(client, "key", 5000)
    server.stop()
    client = server.start(maxmemory=empty + 5_000_000).connect()
    wait_until(lambda: not client.info("persistence")["warmup_in_progress"])
    wait_until(lambda: client("DBSIZE") < 3000)
    assert client("CONFIG", "SET", "maxmemory", 0) == OK
    left = client("DBSIZE")
    assert left > 500 and len(assert_all_copies_agree(server, make_server)) == left
