"""Data that fitted into maxmemory still does after it has been loaded again, or copied."""

import random
import time

import pytest

from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS
from harness.replication import dump_of, follow, info
from harness.servers import is_sanitized, wait_until
from harness.wire import counted_memory, is_error

pytestmark = pytest.mark.skipif(is_sanitized(), reason="its allocator counts the whole process")

SETTINGS = {"appendfsync": "no", "enable_debug_command": "yes", **NO_BACKGROUND_JOBS}
FOREVER = 3_600_000_000


def strings(draw, count=25_000, *options):
    return [("SET", f"key:{number}", draw.randbytes(8), *options) for number in range(count)]


def large_list(draw):
    return [*strings(draw, 5000),
            *(("RPUSH", "list", *(draw.randbytes(1000) for _ in range(100))) for _ in range(100))]


DATA = {
    "a large value": large_list,
    # Just past a doubling, so a replay ends in the middle of a resize.
    "growing tables": lambda draw: strings(draw, 25_000, "EX", 10_000),
    "overwritten keys": lambda draw: [*strings(draw, 20_000), ("CHECKPOINT",),
                                      *strings(draw, 20_000)],
    "tombstones": lambda draw: [*large_list(draw), *strings(draw), ("CHECKPOINT",),
                                ("DEL", *(f"key:{number}" for number in range(100, 25_000))),
                                ("LPOP", "list")],
    "skiplists": lambda draw: [("ZADD", f"key:{number % 2000}", number, draw.randbytes(70))
                               for number in range(10_000)],
}


def steady_memory(client):
    def twice():
        before = counted_memory(client)
        time.sleep(0.12)  # more than one round of background work
        return abs(counted_memory(client) - before) < 10_000 and before
    return wait_until(twice)


def filled(make_server, data, room=50_000, policy="allkeys-lru", **settings):
    """A server with `room` left under its limit, and the number of its keys."""
    server = make_server(maxmemory_policy=policy, **SETTINGS, **settings).start()
    with server.connect() as writer:
        writer.pipeline(DATA[data](random.Random(1)), 100)
    client = server.connect()
    server.settings["maxmemory"] = steady_memory(client) + room
    assert client("CONFIG", "SET", "maxmemory", server.settings["maxmemory"]) == OK
    return server, client("DBSIZE")


def assert_keeps(server, count):
    client = server.connect()
    wait_until(lambda: not client.info("persistence")["warmup_in_progress"])
    steady_memory(client)
    assert client("SET", "key:0", 1) == OK
    assert (client.info("stats")["evicted_keys"], client("DBSIZE")) == (0, count)


@pytest.mark.parametrize("data", DATA)
def test_a_restart_evicts_nothing(make_server, data):
    server, count = filled(make_server, data)
    server.kill()
    assert_keeps(server.start(), count)
    server.stop()
    assert_keeps(server.start(), count)
    assert server.connect()("DEBUG", "RELOAD") == OK
    assert_keeps(server, count)


def test_the_buffers_for_a_large_value_evict_nothing(make_server):
    server = make_server(maxmemory="64mb", maxmemory_policy="allkeys-lru", **SETTINGS).start()
    draw, client = random.Random(1), server.connect()
    client.pipeline([("SET", f"key:{number}", draw.randbytes(100)) for number in range(20_000)])
    for _ in range(300):
        client("RPUSH", "list", *(draw.randbytes(1000) for _ in range(100)))
    server.stop()
    assert_keeps(server.start(), 20_001)


def test_small_skiplists_do_not_share_their_luck(client):
    client.pipeline([("ZADD", number, 1, "m" * 70) for number in range(200)])
    assert len(set(client.pipeline([("MEMORY", "USAGE", n) for n in range(100, 200)]))) > 1


def test_a_write_during_warm_up_is_not_refused(make_server):
    server, count = filled(make_server, "a large value", policy="noeviction")
    server.stop()
    client = server.start(key_load_delay=20).connect()
    assert client("LLEN", "list") == 10_000  # so it is decoded twice
    while client.info("persistence")["warmup_in_progress"]:
        assert client("SET", "key:0", 1) == OK
    assert_keeps(server, count)


def test_writers_cannot_pass_the_limit_during_warm_up(make_server):
    server, _ = filled(make_server, "skiplists", policy="noeviction")
    server.stop()
    client = server.start(key_load_delay=FOREVER).connect()
    assert client("SETRANGE", "huge", 20_000_000, "x") == 20_000_001
    writer = server.connect()
    writer.send("SET", "more", 1)
    assert client("ZCARD", "key:1") == 5 and client("EXISTS", "more") == 0
    assert client("CONFIG", "SET", "key-load-delay", 0) == OK
    assert is_error(writer.read(), "OOM")
    assert "more than maxmemory" in server.log()


def test_data_that_comes_back_a_little_larger_stays_until_it_grows(make_server):
    server, count = filled(make_server, "a large value", room=2_000_000)
    server.stop()
    limit = steady_memory(server.start().connect()) * 99 // 100
    server.stop()
    assert_keeps(server.start(maxmemory=limit), count)
    client = server.connect()
    assert client("SETRANGE", "more", 400_000, "x") == 400_001
    wait_until(lambda: counted_memory(client) < limit + 20_000)


@pytest.mark.parametrize("memory_only", [{}, {"appendonly": "no", "save": ""}])
def test_an_import_and_a_promoted_replica_evict_nothing(make_server, memory_only):
    primary, count = filled(make_server, "a large value", room=1_500_000)  # for a backlog
    settings = {**primary.settings, **memory_only}
    imported = make_server(**settings)
    (imported.directory / "dump.rdb").write_bytes(dump_of(primary))
    assert_keeps(imported.start(), count)

    replica = make_server(**settings, key_load_delay=20).start()
    follow(replica, primary)
    client = replica.connect()
    assert client.pipeline([("LLEN", "list"), ("REPLICAOF", "NO", "ONE")]) == [10_000, OK]
    assert_keeps(replica, count)
    assert_keeps(primary, count)


def test_a_copy_that_is_abandoned_evicts_nothing(make_server, manual_primary):
    server, count = filled(make_server, "growing tables", 1_000_000, appendonly="no", save="")
    client, rdb = server.connect(), dump_of(server)
    assert client("REPLICAOF", *manual_primary.address) == OK
    manual_primary.accept()
    manual_primary.offer_copy("ab" * 20, 100, rdb)
    wait_until(lambda: info(server)["master_sync_in_progress"])
    manual_primary.write(rdb)
    wait_until(lambda: client.info("replication").get("master_sync_left_bytes", 0) == 0, interval=0)
    # The copy is decoded during the sleep, and cannot be installed before the promotion.
    assert client.pipeline([("DEBUG", "SLEEP", 0.3), ("INFO", "memory"), ("REPLICAOF", "NO", "ONE"),
                            ("SET", "key:0", 1)])[2:] == [OK, OK]
    assert_keeps(server, count)


@pytest.mark.parametrize("policy", ["allkeys-lru", "volatile-ttl"])
def test_a_store_that_is_larger_than_maxmemory_restarts_within_it(make_server, policy):
    draw, count, limit = random.Random(1), 40_000, 10 << 20
    server = make_server(**SETTINGS).start()
    server.connect().pipeline([("SET", f"key:{number}", draw.randbytes(1000), "EX", 10_000)
                               for number in range(count)])
    server.stop()
    client = server.start(maxmemory=limit, maxmemory_policy=policy).connect()
    peak = 0
    while (status := client.info("all"))["warmup_in_progress"]:
        peak = max(peak, status["used_memory"])
    # Eviction stops just under the limit, and INFO counts what it takes for its own reply.
    wait_until(lambda: counted_memory(client) <= limit + 4096)
    # Loading borrows from the budget for background work.
    borrowed = client.info("persistence")["background_memory_budget"] // 2
    assert max(peak, client.info("memory")["used_memory_peak"]) < limit + borrowed
    # At the limit, any request may evict a few more keys.
    client("CONFIG", "SET", "maxmemory", 0)
    left = client("DBSIZE")
    assert left + client.info("stats")["evicted_keys"] == count and left > 0.7 * limit / 1100
    server.kill()
    assert server.start(maxmemory=0).connect()("DBSIZE") == left
