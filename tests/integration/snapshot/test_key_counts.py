"""The log has each database's counts, so they are exact before any key has been loaded."""

import os
import random

import pytest

from harness.disk import NO_BACKGROUND_JOBS, checkpoint, manifest

FOREVER = 3_600_000_000
FAR = 4_000_000_000_000
SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))
DATABASES = 3
SCRIPT = "redis.call('SET', KEYS[1], 1) redis.call('SELECT', ARGV[1]) redis.call('DEL', KEYS[1])"


def draw_commands(draw):
    key, other, database = draw.randrange(30), draw.randrange(30), draw.randrange(DATABASES)
    choices = [
        (20, [("SET", key, "v")]), (10, [("SET", key, "v", "PXAT", FAR)]),
        (4, [("SET", key, "v", "KEEPTTL")]), (4, [("MSET", key, 1, other, 2)]),
        (6, [("DEL", key, other)]), (5, [("PEXPIREAT", key, FAR)]), (2, [("PEXPIREAT", key, 1)]),
        (3, [("PERSIST", key)]), (3, [("GETEX", key, "PXAT", FAR)]), (3, [("APPEND", key, "+")]),
        (5, [("RPUSH", key, "a")]), (5, [("LPOP", key)]), (3, [("RENAME", key, other)]),
        (2, [("LMOVE", key, other, "LEFT", "RIGHT")]), (5, [("MOVE", key, database)]),
        (3, [("COPY", key, other, "DB", database, "REPLACE")]), (6, [("SELECT", database)]),
        (2, [("SWAPDB", database, draw.randrange(DATABASES))]), (0.7, [("FLUSHDB",)]),
        (0.2, [("FLUSHALL",)]), (2, [("EVAL", SCRIPT, 1, key, database)]),
        (2, [("MULTI",), ("SET", key, 1), ("SWAPDB", 0, database), ("DEL", other), ("EXEC",)]),
    ]
    return draw.choices([commands for _, commands in choices], [share for share, _ in choices])[0]


def counts(client):
    sizes = client.pipeline(command for number in range(DATABASES)
                            for command in [("SELECT", number), ("DBSIZE",)])[1::2]
    return sizes, {name: value.partition(",avg_ttl")[0]
                   for name, value in client.info("keyspace").items()}


@pytest.mark.parametrize("memory", [0, "8kb"], ids=["one-batch", "many-batches"])
def test_they_are_those_of_redis_right_after_each_kill(make_server, redis_server, memory):
    server = make_server(key_load_delay=FOREVER, checkpoint_memory=memory, **NO_BACKGROUND_JOBS)
    client, oracle, draw = server.start().connect(), redis_server.connect(), random.Random(SEED)
    for turn in range(12 * SCALE):
        for part in range(2):
            commands = [command for _ in range(60) for command in draw_commands(draw)]
            client.pipeline(commands), oracle.pipeline(commands)
            if part == 0 and turn % 3 > 0:
                checkpoint(client)
        server.kill()
        if turn % 5 == 4:
            manifest(server).unlink()
        client = server.start().connect()
        assert counts(client) == counts(oracle)
        assert "damaged" not in server.log()
    client("CONFIG", "SET", "key-load-delay", 0)
    assert sorted(client("KEYS", "*")) == sorted(oracle("KEYS", "*"))


def test_a_key_that_expires_is_counted_out_in_the_log(make_server):
    server = make_server(key_load_delay=FOREVER, enable_debug_command="yes", **NO_BACKGROUND_JOBS)
    client = server.start().connect()
    client.pipeline([("SET", "kept", 1, "PXAT", FAR), ("SET", "brief", 1), ("CHECKPOINT",),
                     ("PEXPIRE", "brief", 1), ("DEBUG", "SLEEP", 0.005), ("GET", "brief")])
    server.kill()
    assert counts(server.start().connect()) == ([1, 0, 0], {"db0": "keys=1,expires=1"})
