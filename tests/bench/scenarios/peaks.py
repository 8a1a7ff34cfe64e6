"""Holdfast's peak anonymous memory above its data, through each kind of background work.

The data is `used_memory` at rest. The figures need no quiet machine. To try a limit, add
`--set maxmemory=100mb --set maxmemory-policy=allkeys-random`. If HOLDFAST_RELEASE names the folder
of the last release's programs, a store that they have made is migrated too.
"""

import os
import random
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from harness.client import OK, QUEUED, Client
from harness.servers import TOOL_PROGRAM, Holdfast, wait_until

from . import Figure, scenario
from .bench import BACKGROUND_WORK, PATIENCE, Peak, key, read_field
from .load import ENDLESS, Load

MB = 1 << 20
LEAST_ALLOWANCE = 96 * MB
SHARE_OF_DATA = 0.15
# The allocator keeps freed pages for a few seconds.
SECONDS_TO_GIVE_BACK = 15
KEPT_AFTERWARDS = 32 * MB


def anonymous_bytes(process):
    with suppress(OSError, StopIteration, AttributeError):  # it has not begun, or has ended
        return read_field(f"/proc/{process.pid}/status", "RssAnon") * 1024
    return 0


def await_info(server, condition):
    """The tests' own waiting gives up too soon for this much data, and takes a core."""
    def is_met():
        assert server.is_running(), server.log()
        with suppress(ConnectionError), Client(server.address, PATIENCE) as client:
            return condition(client.info("persistence", "replication"))
    wait_until(is_met, PATIENCE, 0.1)


def await_rest(server):
    await_info(server, lambda info: not any(map(info.get, ("loading", *BACKGROUND_WORK))))


class Trial:
    def __init__(self, bench, stack):
        self.bench, self.stack = bench, stack
        self.peaks, self.afterwards = {}, {}
        self.data = 0

    def make_server(self, name):
        server = Holdfast(self.bench.folder / name, **self.bench.settings)
        self.stack.callback(shutil.rmtree, server.directory)
        self.stack.callback(server.close)
        return server

    @contextmanager
    def watch(self, title, server):
        with Peak(lambda: anonymous_bytes(server.process), 0.005) as peak:
            yield
            await_rest(server)
        self.note_peak(title, peak)

    def note_peak(self, title, peak):
        self.peaks[title] = peak.value
        print(f"{title}: {peak.value / MB:.0f} MB in all", file=sys.stderr, flush=True)

    def note_rest(self, title, server):
        deadline = time.monotonic() + SECONDS_TO_GIVE_BACK
        while (anonymous_bytes(server.process) > self.data + self.kept_afterwards() / 2
               and time.monotonic() < deadline):
            time.sleep(0.1)
        self.afterwards[title] = anonymous_bytes(server.process)

    def kept_afterwards(self):
        return max(KEPT_AFTERWARDS, self.data * SHARE_OF_DATA / 2)

    def load_and_restart(self, fill):
        bench = self.bench
        bench.start_empty()
        with self.watch("load", bench.server):
            fill(bench)
            bench.snapshot()
        info = bench.connect().info("memory")
        self.data = info["used_memory"] - info["mem_not_counted_for_evict"]
        print(f"data: {self.data / MB:.0f} MB", file=sys.stderr, flush=True)
        self.note_rest("load", bench.server)
        bench.crash()
        with self.watch("restart", bench.server):
            bench.server.launch()
        with self.watch("rewrite", bench.server):
            bench.rewrite()

    def sync_twice(self):
        primary, replica = self.bench.server, self.make_server("replica").start()
        for turn in "first", "second":
            with self.watch(f"{turn} full sync, primary", primary):
                with self.watch(f"{turn} full sync, replica", replica):
                    assert replica.connect()("REPLICAOF", *primary.address) == OK
                    await_info(replica, lambda info: info["master_link_status"] == "up")
            # A history of its own keeps it from resuming.
            assert replica.connect()("REPLICAOF", "NO", "ONE") == OK
        assert primary.connect().info("stats")["sync_full"] == 2
        self.note_rest("full syncs, primary", primary)
        self.note_rest("full syncs, replica", replica)
        replica.kill()

    def import_from(self, title, path):
        server = self.make_server(path.name + "-imported")
        with self.watch(f"import of {title}", server):
            server.launch(import_from=path)
        self.note_rest(f"import of {title}", server)
        server.kill()

    def restore(self, title, source):
        target = self.bench.folder / "restored"
        with subprocess.Popen([TOOL_PROGRAM, "restore", source, "--dir", target],
                              stdout=subprocess.DEVNULL) as tool:
            with Peak(lambda: anonymous_bytes(tool), 0.005) as peak:
                assert tool.wait() == 0
        self.note_peak(f"restore --dir from {title}", peak)
        shutil.rmtree(target)

    def migrate(self, programs, dump):
        server = self.make_server("migrated")
        subprocess.run([programs / "holdfast", "restore", dump, "--dir", server.directory],
                       check=True, stdout=subprocess.DEVNULL)
        with self.watch("migration", server):
            server.launch()
        assert "Migrating" in server.log()
        server.kill()

    def run(self, fill):
        self.load_and_restart(fill)
        self.sync_twice()
        store = self.bench.server.directory
        dump, commands = store / "dump.rdb", self.bench.folder / "commands.aof"
        assert self.bench.connect()("SAVE") == OK
        self.bench.crash()
        with open(commands, "wb") as file:
            subprocess.run([TOOL_PROGRAM, "dump", dump, "--format", "resp"], stdout=file,
                           check=True)
        # The worst case for an AOF: its commands rewrite each key of its base.
        both = self.bench.folder / "both.aof"
        with open(both, "wb") as file:
            subprocess.run(["cat", dump, commands], stdout=file, check=True)
        commands.unlink()
        for title, source in ("an RDB", dump), ("an AOF", both):
            self.import_from(title, source)
            self.restore(title, source)
        self.restore("a store", store)
        if programs := os.environ.get("HOLDFAST_RELEASE"):
            self.migrate(Path(programs), dump)


def measure(bench, name, fill, has_large_unit=False):
    """One value or transaction that is all the data may add twice its size."""
    if not bench.is_holdfast:
        return {}
    with ExitStack() as stack:
        trial = Trial(bench, stack)
        trial.run(fill)
    data = trial.data
    allowance = max(LEAST_ALLOWANCE, data * SHARE_OF_DATA) + 2 * data * has_large_unit
    return {Figure(f"Data, {name}", "MB", alone=True): data / MB,
            **{Figure(f"Peak above it: {title}", "MB", ceiling=round(allowance / MB), alone=True):
               (peak - data) / MB for title, peak in trial.peaks.items()},
            **{Figure(f"Left above it after the {title}", "MB", alone=True,
                      ceiling=round(trial.kept_afterwards() / MB)): (rest - data) / MB
               for title, rest in trial.afterwards.items()}}


def add(bench, count, *command, keys=ENDLESS):
    Load(bench, *command, keys=keys, requests=bench.scaled(count), clients=20, pipeline=100).wait()


@scenario(runs=1)
def peaks_strings(bench):
    yield measure(bench, "small strings",
                  lambda _: add(bench, 1_100_000, "SET", "{key}", "{value}"))


@scenario(runs=1)
def peaks_collections(bench):
    """They all grow at once, so each checkpoint meets all of one type."""
    def fill(_):
        for database, command in enumerate([("RPUSH", "{value}"), ("SADD", "{value}"),
                                            ("HSET", "{value}", "{number}"),
                                            ("ZADD", "{number}", "{value}")], 1):
            add(bench, 280_000, command[0], "{key}", *command[1:], keys=bench.scaled(1000))
            assert bench.connect()("SWAPDB", 0, database) == OK
    yield measure(bench, "lists, sets, hashes and sorted sets of 280", fill)


@scenario(runs=1)
def peaks_large_string(bench):
    def fill(_):
        value = random.Random(0).randbytes(bench.scaled(150 * MB))
        assert bench.connect()("SET", "large", value) == OK
    yield measure(bench, "one string", fill, has_large_unit=True)


@scenario(runs=1)
def peaks_large_hash(bench):
    yield measure(bench, "one hash", has_large_unit=True,
                  fill=lambda _: add(bench, 1_000_000, "HSET", "large", "{key}", "{value}"))


@scenario(runs=1)
def peaks_large_transaction(bench):
    def fill(_):
        client, draw, count = bench.connect(), random.Random(0), bench.scaled(150_000)
        assert client("MULTI") == OK
        writes = (("SET", key(number), draw.randbytes(1000)) for number in range(count))
        assert set(client.pipeline(writes)) == {QUEUED} and client("EXEC") == [OK] * count
    yield measure(bench, "strings from one transaction", fill, has_large_unit=True)
