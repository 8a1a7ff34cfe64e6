"""Requests a second."""

import itertools
import subprocess
import time
from pathlib import Path

from . import Figure, scenario
from .load import SET, Load

WRITES = [SET, ("HSET", "hash", "{key}", "{value}"), ("LPUSH", "list", "{value}"),
          ("SADD", "set", "{key}"), ("ZADD", "zset", "{number}", "{key}"), ("INCR", "{key}"),
          ("XADD", "stream", "*", "field", "{value}")]

# Adds a job and takes one, in ten calls.
JOB_SCRIPT = """
local options = cjson.decode(ARGV[2])
local id = redis.call('INCR', KEYS[1])
local job = 'job:' .. id
if redis.call('EXISTS', job) == 1 then return redis.error_reply('duplicate job') end
local record = cjson.encode({id = id, owner = ARGV[1], attempts = options.attempts})
redis.call('HSET', job, 'data', ARGV[3], 'options', record, 'delay', options.delay)
redis.call('HGET', KEYS[2], 'paused')
redis.call('LPUSH', KEYS[3], id)
redis.call('XADD', KEYS[4], 'MAXLEN', '~', 10000, '*', 'event', 'added', 'job', id)
local taken = redis.call('RPOP', KEYS[3])
redis.call('ZADD', KEYS[5], id, taken)
redis.call('HINCRBY', 'job:' .. taken, 'attempts', 1)
return redis.call('HGET', 'job:' .. taken, 'options')
"""


def rate_from_empty(bench, requests, *command, **options):
    bench.start_empty()
    rate = Load(bench, *command, requests=bench.scaled(requests), **options).wait()["rate"]
    bench.crash()
    return rate


def pipelined_writes(bench, note, targets):
    for command in itertools.cycle(WRITES):
        yield {Figure(f"{command[0]}, 50 clients, pipeline 16{note}", "/s",
                      at_least=targets[command != SET]):
               rate_from_empty(bench, 1_000_000, *command)}


@scenario(runs=5, turns=len(WRITES))
def writes(bench):
    return pipelined_writes(bench, "", (2, 1.5))


@scenario(runs=5, turns=len(WRITES))
def writes_beside_no_persistence(bench):
    """Holdfast syncs each write, and Redis keeps nothing."""
    if not bench.is_holdfast:
        bench.settings = {"appendonly": "no"}
    return pipelined_writes(bench, ", Redis without persistence", (1.2, 1))


@scenario(runs=9)
def no_pipeline(bench):
    while True:
        yield {Figure("SET, 50 clients, no pipeline", "/s", at_least=1.4):
               rate_from_empty(bench, 100_000, *SET, pipeline=1)}


@scenario(runs=9)
def script(bench):
    while True:
        digest = bench.start_empty()("SCRIPT", "LOAD", JOB_SCRIPT).decode()
        load = Load(bench, "EVALSHA", digest, 5, "id", "meta", "waiting", "events", "active",
                    "{key}", '{"attempts":3,"delay":0,"backoff":{"type":"fixed","ms":500}}',
                    "{value}", pipeline=1, requests=bench.scaled(40_000))
        rate = load.wait()["rate"]
        bench.crash()
        yield {Figure("A job queue's script of ten calls, 50 clients", "/s", at_least=1.2): rate}


@scenario(runs=9)
def serving_cost(bench):
    """With no log, so that only serving counts. Give an earlier Holdfast as a peer."""
    bench.settings = {"appendonly": "no", "save": ""}
    while True:
        bench.start_empty()
        figures = {}
        for command in (SET, ("GET", "{key}"), WRITES[1]):
            requests, before = bench.scaled(1_000_000), bench.processor_seconds()
            Load(bench, *command, requests=requests).wait()
            figures[Figure(f"Server CPU for each {command[0]}, memory only", "ns")] = (
                (bench.processor_seconds() - before) / requests * 1e9)
        bench.crash()
        yield figures


@scenario(runs=15)
def one_client(bench):
    while True:
        yield {Figure("SET, 1 client", "/s", at_least=1):
               rate_from_empty(bench, 5000, *SET, clients=1, pipeline=1)}


@scenario(runs=5)
def reads(bench):
    keys, requests = bench.scaled(1_000_000), bench.scaled(3_000_000)
    bench.start_filled(keys)
    while True:
        before = bench.processor_seconds()
        rate = Load(bench, "GET", "{key}", keys=keys, requests=requests).wait()["rate"]
        cost = (bench.processor_seconds() - before) / requests
        yield {Figure("GET, 50 clients, pipeline 16", "/s", at_least=1): rate,
               Figure("Server CPU for each GET", "ns", at_most=0.75): cost * 1e9}


@scenario(runs=3)
def slow_disk(bench):
    library = bench.folder / "slow_sync.so"
    source = Path(__file__).with_name("slow_sync.c")
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library, source], check=True)
    client = bench.start_empty(environment={"LD_PRELOAD": str(library)})
    client("SET", "other", "value")
    while True:
        with Load(bench, *SET, clients=10, pipeline=1):
            time.sleep(0.2)
            start, count = time.perf_counter(), 0
            while time.perf_counter() < start + 2:
                assert client("GET", "other") == b"value"
                count += 1
        yield {Figure("GET of other keys beside writers, 5 ms syncs, 1 client", "/s", at_least=10):
               count / 2}
