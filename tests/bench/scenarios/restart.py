"""From exec to the first right GET, and to all keys in memory."""

import statistics
import time

from harness.client import OK
from harness.servers import wait_until

from . import Figure, scenario
from .bench import PATIENCE, RANDOM_KEY, VALUE, key, millions, random_writes

SIZES = (1_000_000, 3_000_000, 10_000_000)
RESTARTS = 3


def restart(bench, keys, end, cold=False):
    """Milliseconds to the first answer, and seconds to all keys. The answer is the last write."""
    marker = b"%d" % time.time_ns()
    assert bench.server.connect()("SET", key(keys // 2), marker) == OK
    end()
    if cold:
        bench.drop_cached_pages()
    start = time.perf_counter()
    bench.server.launch()
    assert wait_until(lambda: bench.get(key(keys // 2)), PATIENCE, interval=0.0005) == marker
    first = time.perf_counter() - start
    bench.wait_for("warmup_in_progress")
    loaded = time.perf_counter() - start
    assert bench.server.connect()("DBSIZE") == keys
    return first * 1000, loaded


def settle(bench):
    """Leaves Holdfast no tail and no work that would run during another's turn."""
    if bench.is_holdfast:
        bench.snapshot()
    bench.wait_for_rest()


@scenario(runs=3)
def short_tail(bench):
    keys = bench.scaled(2_000_000)
    bench.start_filled(keys)
    while True:
        clean, _ = restart(bench, keys, bench.server.stop)
        assert set(bench.server.connect().pipeline(random_writes(keys, 20_000))) == {OK}
        killed, _ = restart(bench, keys, bench.crash)
        settle(bench)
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
            first, loaded = restart(bench, keys, bench.server.stop)
            yield {Figure(f"First answer, {size}, clean stop", "ms", sooner=True, keys=keys,
                          at_least=200 if count == SIZES[-1] else None): first,
                   Figure(f"All in memory, {size}", "s", at_most=0.6, keys=keys): loaded,
                   Figure(f"Resident memory for each of {size}", "B"):
                   bench.resident_bytes() / keys}


def after_crashes(bench, keys):
    # At this rate a checkpoint starts every 11 s, so the tail is close to its longest.
    with bench.steady(random_writes(keys, 200_000)):
        time.sleep(bench.scaled(10))
    steady, _ = restart(bench, keys, bench.crash)
    settle(bench)
    with bench.flat_out("SET", RANDOM_KEY, VALUE, keys=keys):
        time.sleep(bench.scaled(10))
    flat_out, _ = restart(bench, keys, bench.crash)
    title = f"First answer, {millions(keys)} keys, kill -9 after {bench.scaled(10)} s "
    return {Figure(title + "at 20,000 writes/s", "ms", at_least=10, sooner=True): steady,
            Figure(title + "at full load", "ms", sooner=True): flat_out}


def small_checkpoint(bench, keys):
    seconds = []
    for seed in range(10, 13):
        assert set(bench.server.connect().pipeline(random_writes(keys, 10_000, seed))) == {OK}
        seconds.append(bench.snapshot())
    return statistics.median(seconds)


def write_amplification(bench, keys):
    """With values that do not compress, and until Holdfast has them in its snapshot too."""
    writes = random_writes(keys, bench.scaled(500_000), seed=2)
    before = bench.written_bytes()
    assert set(bench.server.connect().pipeline(writes)) == {OK}
    settle(bench)
    return (bench.written_bytes() - before) / (len(writes) * 116)


@scenario(runs=1)
def large(bench):
    keys = bench.scaled(10_000_000)
    size = f"{millions(keys)} keys"
    bench.start_filled(keys)
    figures = {Figure(f"Disk space, {size}", "MB"): bench.disk_bytes() / 1e6}
    first, loaded = restart(bench, keys, bench.server.stop, cold=True)
    figures[Figure(f"First answer, {size}, cold page cache", "ms", sooner=True)] = first
    figures[Figure(f"All in memory, {size}, cold page cache", "s")] = loaded
    figures[Figure(f"Checkpoint, or SAVE in Redis, after 10,000 writes to {size}", "ms",
                   at_least=50, sooner=True)] = small_checkpoint(bench, keys) * 1000
    figures[Figure(f"Written to disk for each byte of data, 500,000 random writes to {size}",
                   "B")] = write_amplification(bench, keys)
    figures.update(after_crashes(bench, keys))
    bench.crash()
    yield figures
