#!/usr/bin/python3
"""A full sync between two Holdfast servers and between two stock Redis servers, in one run: its
time, and the primary's worst latency and extra memory meanwhile."""

import argparse
import random
import statistics
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.client import OK  # noqa: E402
from harness.disk import checkpoint, rewrite  # noqa: E402
from harness.replication import REDIS_PRIMARY, info  # noqa: E402
from harness.servers import Holdfast, Redis, wait_until  # noqa: E402
from scenarios.bench import DURABLE, key, shared_memory  # noqa: E402

SETTINGS = {Holdfast: {}, Redis: {**DURABLE, **REDIS_PRIMARY}}


@dataclass
class Result:
    serving: float = 0
    loaded: float = 0
    worst_read: float = 0
    worst_write: float = 0
    extra_memory: int = 0


def fill(servers, keys):
    draw = random.Random(0)
    clients = [server.connect() for server in servers]
    for start in range(0, keys, 5000):
        numbers = range(start, min(start + 5000, keys))
        words = [word for number in numbers for word in (key(number), draw.randbytes(100))]
        for client in clients:
            assert client("MSET", *words) == OK
    for client in clients:
        wait_until(lambda: not client.info("persistence")["aof_rewrite_in_progress"], 600)
        rewrite(client)


def settle(server):
    """Leaves no tail, and no background work that would run during the other's measurement."""
    client = server.connect()
    if isinstance(server, Holdfast):
        wait_until(lambda: not client.info("persistence")["warmup_in_progress"], 600)
        checkpoint(client)
    else:
        rewrite(client)


class Probe(threading.Thread):
    """Repeats `measure` until it is stopped, and keeps the largest result."""

    def __init__(self, measure, pause):
        super().__init__(daemon=True)
        self.measure, self.pause = measure, pause
        self.largest = 0
        self.stopping = threading.Event()
        self.start()

    def run(self):
        while not self.stopping.wait(self.pause):
            self.largest = max(self.largest, self.measure())

    def finish(self):
        assert self.is_alive()
        self.stopping.set()
        self.join()
        return self.largest


def timer(client, make_commands):
    def measure():
        commands = make_commands()
        start = time.perf_counter()
        replies = client.pipeline(commands)
        duration = time.perf_counter() - start
        assert all(reply == OK or isinstance(reply, bytes) for reply in replies), replies
        return duration
    return measure


def start_probes(primary, options):
    """The latencies of a reader and of a writer."""
    draw, half = random.Random(1), options.keys // 2
    # The reader keeps off the writer's keys, whose reads would wait for the disk.
    return [
        Probe(timer(primary.connect(), lambda: [("GET", key(draw.randrange(half)))]), 0.001),
        Probe(timer(primary.connect(), lambda: [
            ("SET", key(half + draw.randrange(half)), draw.randbytes(100))
            for _ in range(options.batch)]), 0.005)]


def sync(primary, folder, options):
    """Seconds until the replica serves the primary's data, and until it has all keys in memory."""
    with tempfile.TemporaryDirectory(dir=folder) as directory:
        replica = type(primary)(Path(directory, "replica"), **SETTINGS[type(primary)])
        try:
            client = replica.start().connect()
            start = time.perf_counter()
            assert client("REPLICAOF", *primary.address) == OK
            wait_until(lambda: client.info("replication")["master_link_status"] == "up", 600)
            serving = time.perf_counter() - start
            wait_until(lambda: not client.info("persistence").get("warmup_in_progress"), 600)
            loaded = time.perf_counter() - start
            assert client("DBSIZE") == options.keys
            replica.kill()
        finally:
            replica.close()
    wait_until(lambda: info(primary)["connected_slaves"] == 0)
    return serving, loaded


def measure(primary, folder, options):
    result = Result()
    settle(primary)
    probes = start_probes(primary, options)
    result.serving, result.loaded = sync(primary, folder, options)
    result.worst_read, result.worst_write = (probe.finish() for probe in probes)

    # Reading a process's memory map stalls it, so the memory gets a sync of its own.
    settle(primary)
    before = shared_memory(primary.process.pid)
    probes = start_probes(primary, options)
    memory = Probe(lambda: shared_memory(primary.process.pid), 0.05)
    sync(primary, folder, options)
    result.extra_memory = max(0, memory.finish() - before)
    for probe in probes:
        probe.finish()
    return result


def report(options, holdfast, redis):
    print(f"{options.keys:,} keys of 16 + 100 bytes, appendfsync always, one reader, and one "
          f"writer with batches of {options.batch}; median of {options.runs}\n")
    print(f"{'':46}{'Holdfast':>12}{'Redis':>12}{'Redis / Holdfast':>18}")
    for title, field, scale, unit in [
            ("Until the replica serves the data", "serving", 1000, "ms"),
            ("Until it has all keys in memory", "loaded", 1000, "ms"),
            ("Worst GET on the primary", "worst_read", 1000, "ms"),
            ("Worst batch of SETs on the primary", "worst_write", 1000, "ms"),
            ("Extra memory of the primary, with any child", "extra_memory", 2**-20, "MB")]:
        ours, theirs = (scale * statistics.median(getattr(result, field) for result in results)
                        for results in (holdfast, redis))
        ratio = f"{theirs / ours:.2f}" if ours > 0 else "-"
        print(f"{title:46}{ours:9.1f} {unit}{theirs:9.1f} {unit}{ratio:>18}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=2_000_000)
    parser.add_argument("--batch", type=int, default=50, help="SETs that the writer sends at once")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--dir", help="where to put the data; choose a real disk")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.dir) as folder:
        primaries = [kind(Path(folder, kind.__name__), **SETTINGS[kind]) for kind in SETTINGS]
        try:
            fill([primary.start() for primary in primaries], options.keys)
            runs = [[measure(primary, folder, options) for primary in primaries]
                    for _ in range(options.runs)]
        finally:
            for primary in primaries:
                primary.close()
    report(options, *zip(*runs))


if __name__ == "__main__":
    main()
