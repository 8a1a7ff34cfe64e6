"""From exec to the first right GET, and to all keys in memory."""

import statistics
import time
from dataclasses import dataclass

from harness.client import OK
from harness.servers import wait_until

from . import Figure, scenario
from .bench import PATIENCE, millions
from .load import SET, Load

SIZES = (1_000_000, 10_000_000, 50_000_000)
RESTARTS = 3


@dataclass
class Times:
    """The moment of the start, and the seconds from then."""

    start: float
    first: float
    info: float
    loaded: float


def restart(bench, end, keys=None, cold=False, until_loaded=True):
    """The first answer is the last write, to a key that no load touches."""
    marker = b"%d" % time.time_ns()
    assert bench.connect()("SET", "marker", marker) == OK
    end()
    if cold:
        bench.drop_cached_pages()
    start = time.perf_counter()
    bench.server.launch()
    assert wait_until(lambda: bench.get("marker"), PATIENCE, interval=0.0005) == marker
    first = time.perf_counter() - start
    counts = bench.connect().info()["db0"]
    info = time.perf_counter() - start
    assert keys is None or counts.startswith(f"keys={keys + 1},"), counts
    if until_loaded:
        bench.wait_for("warmup_in_progress")
    return Times(start, first, info, time.perf_counter() - start)


def write(bench, keys, count):
    Load(bench, *SET, keys=keys, requests=count, clients=1, pipeline=1000).wait()


@scenario(runs=3)
def short_tail(bench):
    keys = bench.scaled(2_000_000)
    bench.start_filled(keys)
    while True:
        clean = restart(bench, bench.server.stop, keys).first * 1000
        write(bench, keys, 20_000)
        killed = restart(bench, bench.crash, keys).first * 1000
        bench.settle()
        title = f"First answer, {millions(keys)} keys, "
        yield {Figure(title + "clean stop", "ms", at_least=50, sooner=True): clean,
               Figure(title + "kill -9 after 20,000 writes", "ms", at_least=10,
                      sooner=True): killed}


@scenario(runs=1, turns=len(SIZES) * RESTARTS)
def growth(bench):
    for count in SIZES:
        keys = bench.scaled(count)
        size = f"{millions(keys)} keys"
        bench.start_filled(keys)
        for _ in range(RESTARTS):
            times = restart(bench, bench.server.stop, keys)
            yield {Figure(f"First answer, {size}, clean stop", "ms", sooner=True, keys=keys,
                          at_least=850 if count == 10_000_000 else None): times.first * 1000,
                   Figure(f"All in memory, {size}", "s", at_most=0.15, keys=keys): times.loaded,
                   Figure(f"Resident memory for each of {size}", "B"):
                   bench.resident_bytes() / keys}


@scenario(runs=3)
def first_start(bench):
    """Redis only loads the dump. Holdfast also makes it a store."""
    keys = bench.scaled(5_000_000)
    while True:
        seconds = bench.start_from_dump(keys)
        bench.crash()
        yield {Figure(f"First answer from a dump of {millions(keys)} keys", "s", at_most=1):
               seconds}


def after_crashes(bench, keys):
    with Load(bench, *SET, keys=keys, rate=20_000):
        time.sleep(bench.scaled(10))
        steady = restart(bench, bench.crash, keys).first * 1000
    bench.settle()
    with Load(bench, *SET, keys=keys):
        time.sleep(bench.scaled(10))
        flat_out = restart(bench, bench.crash, keys).first * 1000
    title = f"First answer, {millions(keys)} keys, kill -9 after {bench.scaled(10)} s "
    return {Figure(title + "at 20,000 writes/s", "ms", at_least=10, sooner=True): steady,
            Figure(title + "at full load", "ms", sooner=True): flat_out}


def small_checkpoint(bench, keys):
    seconds = []
    for _ in range(3):
        write(bench, keys, 10_000)
        seconds.append(bench.snapshot())
    return statistics.median(seconds)


def write_amplification(bench, keys):
    """Until Holdfast has them in its snapshot too."""
    writes = bench.scaled(500_000)
    before = bench.written_bytes()
    write(bench, keys, writes)
    bench.settle()
    return (bench.written_bytes() - before) / (writes * 116)


@scenario(runs=1)
def large(bench):
    keys = bench.scaled(10_000_000)
    size = f"{millions(keys)} keys"
    bench.start_filled(keys)
    figures = {Figure(f"Disk space, {size}", "MB"): bench.disk_bytes() / 1e6}
    times = restart(bench, bench.server.stop, keys, cold=True)
    figures[Figure(f"First answer, {size}, cold page cache", "ms",
                   sooner=True)] = times.first * 1000
    figures[Figure(f"All in memory, {size}, cold page cache", "s")] = times.loaded
    figures[Figure(f"Checkpoint, or SAVE in Redis, after 10,000 writes to {size}", "ms",
                   at_least=50, sooner=True)] = small_checkpoint(bench, keys) * 1000
    figures[Figure(f"Written to disk for each byte of data, 500,000 random writes to {size}",
                   "B")] = write_amplification(bench, keys)
    figures.update(after_crashes(bench, keys))
    bench.crash()
    yield figures
