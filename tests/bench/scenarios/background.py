"""What a rewrite or a checkpoint costs the clients that write meanwhile."""

import random
import time

from harness.client import Status

from . import Figure, scenario
from .bench import extra_memory, millions, percentile, random_writes


def during(bench, writes, job):
    """Seconds, MB of extra memory, and the p99.9 in milliseconds."""
    bench.wait_for_rest()
    with bench.steady(writes) as latencies:
        time.sleep(1)
        with extra_memory() as peaks:
            first, start = len(latencies), time.perf_counter()
            job()
            seconds = time.perf_counter() - start
        time.sleep(0.2)  # for a batch that the job has held up
    bench.wait_for_rest()
    return seconds, peaks[-1] / 1e6, percentile(latencies[first:], 99.9) * 1000


def start_and_await(bench, command, field):
    assert isinstance(bench.server.connect()(command), Status)
    bench.wait_for(field)


def save_in_background(bench):
    start_and_await(bench, "BGSAVE", "rdb_bgsave_in_progress")


@scenario(runs=3)
def rewrite(bench):
    keys = bench.scaled(5_000_000)
    writes = random_writes(keys, 300_000)
    bench.start_filled(keys)
    while True:
        seconds, memory, latency = during(bench, writes, lambda: start_and_await(
            bench, "BGREWRITEAOF", "aof_rewrite_in_progress"))
        if bench.is_holdfast:
            bench.snapshot()
        yield {Figure(f"Rewrite of {millions(keys)} keys at 20,000 writes/s", "s",
                      at_most=0.33): seconds,
               Figure("Extra memory meanwhile", "MB", at_most=0.5): memory,
               Figure("p99.9 latency meanwhile", "ms", at_most=1): latency}


def one_large_key(bench, title, command, words_for, changes):
    count = bench.scaled(10_000_000)
    client = bench.start_empty()
    for start in range(0, count, 10_000):
        words = (word for number in range(start, start + 10_000) for word in words_for(number))
        assert client(command, "k", *words) > 0
    if bench.is_holdfast:
        bench.snapshot()
    seconds, memory, latency = during(
        bench, changes, bench.snapshot if bench.is_holdfast else lambda: save_in_background(bench))
    bench.crash()
    title = f"one {title} of {millions(count)} that keeps changing"
    return {Figure(f"Checkpoint, or BGSAVE in Redis, of {title}", "s"): seconds,
            Figure(f"Extra memory meanwhile, {title}", "MB"): memory,
            Figure(f"p99.9 latency meanwhile, {title}", "ms"): latency}


@scenario(runs=1)
def large_key(bench):
    draw = random.Random(0)
    count = bench.scaled(10_000_000)
    pushes = [("RPUSH", "k", "new"), ("LTRIM", "k", 1, -1)] * 10
    moves = [("ZADD", "k", draw.randrange(count), b"e%d" % draw.randrange(count))
             for _ in range(200_000)]
    yield {**one_large_key(bench, "list", "RPUSH", lambda n: [b"e%d" % n], pushes),
           **one_large_key(bench, "sorted set", "ZADD", lambda n: [n, b"e%d" % n], moves)}
