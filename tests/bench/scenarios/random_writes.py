"""What random writes to many small keys cost: at a modest rate, at full load, and in the long run.
"""

import time

from . import Figure, scenario
from .bench import Peak, millions
from .load import SET, Load
from .restart import restart
from .timeline import Timeline

KEYS = 5_000_000
RECORD_SIZE = 116
RATE = 20_000
ROWS = 30


def snapshot_size(bench, keys):
    """In multiples of the data, with the files of unfinished checkpoints and merges."""
    return bench.disk_bytes("snapshot") / (keys * RECORD_SIZE)


@scenario(runs=1)
def steady(bench):
    keys, seconds = bench.scaled(KEYS), bench.duration(120)
    client = bench.start_filled(keys)
    bench.configure("auto-aof-rewrite-percentage", 0)
    before = bench.written_bytes()
    size = Peak(lambda: snapshot_size(bench, keys), 0.2)
    with Peak(bench.resident_bytes) as memory, size:
        results = Load(bench, *SET, keys=keys, rate=RATE, seconds=seconds).wait()
    written = (bench.written_bytes() - before) / (results["replies"] * RECORD_SIZE)
    assert client("DBSIZE") == keys
    bench.crash()
    yield {Figure(f"SET of {millions(keys)} keys at {RATE:,} /s for {seconds} s, no rewrite", "/s"):
           results["rate"],
           Figure("Written to disk for each byte of data", "B", at_most=3): written,
           Figure("p99 latency meanwhile", "ms"): results["p99"],
           Figure("p99.9 latency meanwhile", "ms", at_most=2): results["p99.9"],
           Figure("Worst latency meanwhile", "ms"): results["worst"],
           Figure("Peak memory for each key meanwhile", "B", at_most=0.85): memory.value / keys,
           Figure("Largest snapshot meanwhile, over the data", "x", at_most=1.5, alone=True):
           size.value}


@scenario(runs=3)
def full_load(bench):
    keys, seconds = bench.scaled(KEYS), bench.duration(30)
    bench.start_filled(keys)
    while True:
        with Peak(lambda: snapshot_size(bench, keys), 0.2) as size:
            with Load(bench, *SET, keys=keys, seconds=2 * seconds + 60) as load:
                time.sleep(seconds)
                times = restart(bench, bench.crash, keys)
        bench.settle()
        yield {Figure(f"SET of {millions(keys)} keys at full load for {seconds} s", "/s"):
               load.results["rate"],
               Figure("Largest snapshot meanwhile, over the data", "x", at_most=2.2, alone=True):
               size.value,
               Figure("GET and INFO after kill -9 meanwhile", "ms", at_least=25, sooner=True):
               times.info * 1000}


def watch(bench, client, keys, seconds):
    """A row of the timeline: the rate over these seconds, and the peaks in them."""
    start, commands = time.perf_counter(), client.info("stats")["total_commands_processed"]
    samples = []
    while not samples or time.perf_counter() < start + seconds:
        time.sleep(min(0.25, seconds))
        info = client.info("persistence")
        samples.append({"Runs": info.get("snapshot_runs", 0), "Tail, MB": tail_bytes(info) / 1e6,
                        "Memory, MB": bench.resident_bytes() / 1e6,
                        "Snapshot over data": snapshot_size(bench, keys),
                        "Disk, MB": bench.disk_bytes() / 1e6})
    commands = client.info("stats")["total_commands_processed"] - commands - len(samples) - 1
    return {"Writes a second": commands / (time.perf_counter() - start),
            **{name: max(sample[name] for sample in samples) for name in samples[0]}}


def tail_bytes(info):
    """How much of the log a restart would replay."""
    return info.get("wal_tail_bytes", info["aof_current_size"] - info["aof_base_size"])


@scenario(runs=1)
def sustained(bench):
    keys, seconds = bench.scaled(KEYS), bench.duration(600)
    client = bench.start_filled(keys)
    timeline = Timeline(f"{bench.name}, SET of {millions(keys)} keys at full load")
    with Load(bench, *SET, keys=keys, seconds=2 * seconds + 60) as load:
        start = time.perf_counter()
        for _ in range(ROWS):
            row = watch(bench, client, keys, seconds / ROWS)
            timeline.add(time.perf_counter() - start, row)
    bench.crash()
    yield {Figure(f"SET of {millions(keys)} keys for {seconds} s", "/s", at_least=1.5):
           load.results["rate"],
           Figure("p99.9 latency meanwhile", "ms"): load.results["p99.9"],
           Figure("Most log for a restart to replay", "MB"): max(timeline.column("Tail, MB")),
           Figure("Most disk space", "MB"): max(timeline.column("Disk, MB")),
           Figure("Most memory", "MB", alone=True): max(timeline.column("Memory, MB")),
           Figure("Most runs", "", alone=True): max(timeline.column("Runs")),
           Figure("Largest snapshot, over the data", "x", at_most=2.2, alone=True):
           max(timeline.column("Snapshot over data")),
           **timeline.trend("Writes a second", at_least=0.9),
           **timeline.trend("Runs", at_most=1.25),
           **timeline.trend("Tail, MB", at_most=1.25),
           **timeline.trend("Memory, MB", at_most=1.05)}
