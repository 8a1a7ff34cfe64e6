#!/usr/bin/python3
"""The archive, in one run: how far it lags, what it costs the server's throughput, and the time to
restore from it beside stock Redis loading a dump of the same keys.

The destinations are a folder, and `rclone serve webdav` on loopback. Both share the server's
processors, as does the load, and its disk unless --far-dir is on another.
Keys have 16 bytes and values 100 random ones.
"""

import argparse
import os
import random
import shutil
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness import tool  # noqa: E402
from harness.archive import Archiver, RcloneServer, status, wait_until_archived  # noqa: E402
from harness.servers import Holdfast, Redis, wait_until  # noqa: E402
from scenarios.bench import PATIENCE, Bench, key, millions  # noqa: E402
from scenarios.load import SET, Load  # noqa: E402


class Places:
    """The two kinds of destination, each emptied when it is asked for."""

    def __init__(self, folder, far):
        self.environment = far.environment
        self.known = {"a folder": (folder / "copy", folder / "copy"),
                      "rclone": ("rclone:far:copy", far.folder / "copy")}

    def empty(self, kind):
        name, folder = self.known[kind]
        shutil.rmtree(folder, ignore_errors=True)
        return name


def follow(bench, places, kind):
    archiver = Archiver(bench.server, places.empty(kind), **places.environment)
    archiver.wait_for("Started")
    return closing(archiver)


def sample_lags(client, seconds):
    """From the reply to a write until the server has the archiver's receipt for it."""
    lags = []
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(random.random() * 0.3)
        client("SET", "probe", len(lags))
        start = time.monotonic()
        lsn = client.info("persistence")["wal_lsn"]
        wait_until(lambda: status(client)["archive_lsn"] >= lsn, PATIENCE, 0.01)
        lags.append(time.monotonic() - start)
    return lags


def measure_lag(bench, places):
    for kind in places.known:
        for title, rate in ("single writes", None), ("20,000 writes/s", 20_000), ("full load", 0):
            client = bench.start_empty()
            with follow(bench, places, kind), ExitStack() as stack:
                if rate is not None:
                    stack.enter_context(Load(bench, *SET, rate=rate))
                lags = sample_lags(client, bench.duration(15))
            print(f"Lag to {kind}, {title}: median {statistics.median(lags):.2f} s, "
                  f"worst {max(lags):.2f} s, of {len(lags)}", flush=True)


def throughput(bench, places, kind, pipeline):
    client = bench.start_empty()
    with ExitStack() as stack:
        if kind is not None:
            stack.enter_context(follow(bench, places, kind))
        rate = Load(bench, *SET, pipeline=pipeline, seconds=bench.duration(8)).wait()["rate"]
        if kind is not None:
            wait_until_archived(client)
            assert status(client)["archive_gaps"] == 0
    return rate


def measure_cost(bench, places):
    for pipeline in 1, 16:
        rates = {kind: [] for kind in [None, *places.known]}
        for _ in range(5):
            for kind, each in rates.items():
                each.append(throughput(bench, places, kind, pipeline))
        alone = statistics.median(rates.pop(None))
        shares = [f"{statistics.median(each) / alone:.2f}x of that to {kind}"
                  for kind, each in rates.items()]
        print(f"SET, 50 clients, pipeline {pipeline}: {alone:,.0f}/s without an archive", *shares,
              sep="; ", flush=True)


def time_until_served(kind, directory, keys, prepare):
    """Seconds from before `prepare` until the last key can be read."""
    def is_served():
        try:
            return isinstance(server.connect()("GET", key(keys - 1)), bytes)
        except ConnectionError:
            return False

    os.sync()
    with closing(kind(directory)) as server:
        start = time.perf_counter()
        prepare()
        server.launch()
        wait_until(is_served, PATIENCE)
        seconds = time.perf_counter() - start
        assert server.connect()("DBSIZE") == keys
        server.kill()
    shutil.rmtree(directory)
    return seconds


def measure_restore(bench, places):
    keys = bench.scaled(5_000_000)
    bench.start_filled(keys)
    Load(bench, *SET, keys=keys, requests=keys // 50, clients=1, pipeline=1000).wait()
    dump = bench.folder / "dump.rdb"
    names = {kind: places.empty(kind) for kind in places.known}
    for name in names.values():
        tool.output("archive", bench.server.directory, name, **places.environment)
    tool.output("convert", bench.server.directory, dump)
    bench.close()
    target = bench.folder / "restored"
    redis = time_until_served(Redis, target, keys, lambda: os.link(dump, target / "dump.rdb"))
    print(f"Redis loads a dump of {millions(keys)} keys that is in place already: {redis:.1f} s")
    for kind, name in names.items():
        seconds = time_until_served(Holdfast, target, keys, lambda: tool.output(
            "restore", name, "--dir", target, TMPDIR=bench.folder, **places.environment))
        print(f"Restore from {kind} and start, with 2% of the keys in the log: {seconds:.1f} s, "
              f"{seconds / redis:.2f}x Redis's time", flush=True)


def main():
    parts = {"lag": measure_lag, "cost": measure_cost, "restore": measure_restore}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--scale", type=float, default=1, help="multiplies all sizes and times")
    parser.add_argument("--seconds", type=int, help="the duration of each load")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE",
                        help="a setting for Holdfast")
    parser.add_argument("--dir", help="where to put the data")
    parser.add_argument("--far-dir", help="where to put the archives; beside the data by default")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=options.dir)))
        far_folder = Path(stack.enter_context(
            tempfile.TemporaryDirectory(dir=options.far_dir or folder)))
        far = stack.enter_context(closing(RcloneServer(far_folder / "served")))
        bench = stack.enter_context(closing(Bench(Holdfast, folder, "data", options)))
        parts[options.part](bench, Places(far_folder, far))


if __name__ == "__main__":
    main()
