"""Requests a second."""

import itertools
import subprocess
import time
from pathlib import Path

from . import Figure, scenario
from .load import SET, Load

WRITES = {
    SET: 2,
    ("HSET", "hash", "{key}", "{value}"): 1.5,
    ("LPUSH", "list", "{value}"): 1.5,
    ("SADD", "set", "{key}"): 1.5,
    ("ZADD", "zset", "{number}", "{key}"): 1.5,
    ("INCR", "{key}"): 1.5,
}


def rate_from_empty(bench, requests, *command, **options):
    bench.start_empty()
    rate = Load(bench, *command, requests=bench.scaled(requests), **options).wait()["rate"]
    bench.crash()
    return rate


@scenario(runs=9, turns=len(WRITES))
def writes(bench):
    for command, target in itertools.cycle(WRITES.items()):
        yield {Figure(f"{command[0]}, 50 clients, pipeline 16", "/s", at_least=target):
               rate_from_empty(bench, 1_000_000, *command)}


@scenario(runs=15)
def one_client(bench):
    while True:
        yield {Figure("SET, 1 client", "/s", at_least=1.1):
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
