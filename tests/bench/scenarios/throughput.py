"""Requests a second."""

import itertools
import subprocess
import time
from pathlib import Path

from . import Figure, scenario
from .bench import RANDOM_KEY, VALUE

SET = ("SET", RANDOM_KEY, VALUE)
WRITES = {
    SET: 2,
    ("HSET", "hash", RANDOM_KEY, VALUE): 1.5,
    ("LPUSH", "list", VALUE): 1.5,
    ("SADD", "set", RANDOM_KEY): 1.5,
    ("ZADD", "zset", "__rand_int__", RANDOM_KEY): 1.5,
    ("INCR", RANDOM_KEY): 1.5,
}


def rate_from_empty(bench, requests, *command, **options):
    bench.start_empty()
    rate = bench.run_benchmark(bench.scaled(requests), *command, **options)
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


@scenario(runs=1)
def sustained(bench):
    client = bench.start_empty()
    seconds = bench.scaled(60)
    tails = []
    with bench.flat_out(*SET):
        start = time.perf_counter()
        while time.perf_counter() < start + seconds:
            time.sleep(0.25)
            info = client.info("persistence")
            since_rewrite = info["aof_current_size"] - info["aof_base_size"]
            tails.append(info.get("wal_tail_bytes", since_rewrite))
        rate = client.info("stats")["total_commands_processed"] / (time.perf_counter() - start)
    bench.crash()
    yield {Figure(f"SET for {seconds} s", "/s", at_least=1.5): rate,
           Figure("Most log for a restart to replay meanwhile", "MB"): max(tails) / 1e6,
           Figure("Disk space afterwards, 1M keys", "MB"): bench.disk_bytes() / 1e6}


@scenario(runs=5)
def reads(bench):
    keys, requests = bench.scaled(1_000_000), bench.scaled(3_000_000)
    bench.start_filled(keys)
    while True:
        before = bench.processor_seconds()
        rate = bench.run_benchmark(requests, "GET", RANDOM_KEY, keys=keys)
        cost = (bench.processor_seconds() - before) / requests
        yield {Figure("GET, 50 clients, pipeline 16", "/s", at_least=1): rate,
               Figure("Server CPU for each GET", "ns", at_most=0.75): cost * 1e9}


@scenario(runs=3)
def slow_disk(bench):
    library = bench.folder / "slow_sync.so"
    source = Path(__file__).with_name("slow_sync.c")
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library, source], check=True)
    client = bench.start_empty(environment={"LD_PRELOAD": str(library)})
    client("SET", "other", VALUE)
    while True:
        with bench.flat_out(*SET, clients=10, pipeline=1):
            time.sleep(0.2)
            start, count = time.perf_counter(), 0
            while time.perf_counter() < start + 2:
                assert client("GET", "other") == VALUE.encode()
                count += 1
        yield {Figure("GET of other keys beside writers, 5 ms syncs, 1 client", "/s", at_least=10):
               count / 2}
