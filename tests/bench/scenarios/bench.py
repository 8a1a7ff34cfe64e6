"""One server under measurement: its data, its load, and what the system says about it."""

import itertools
import os
import random
import shutil
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

from harness.client import OK, Client, Status
from harness.servers import Holdfast, wait_until

DURABLE = {"appendonly": "yes", "appendfsync": "always"}
PATIENCE = 900
BACKGROUND_WORK = ("aof_rewrite_in_progress", "aof_rewrite_scheduled", "rdb_bgsave_in_progress",
                   "checkpoint_in_progress", "snapshot_merge_in_progress", "warmup_in_progress")


def key(number):
    return b"key:%012d" % number


def millions(count):
    return f"{count / 1e6:g}M"


def write_dump(path, count):
    """An RDB of strings that do not compress. A checksum of 0 stands for none."""
    draw = random.Random(0)
    with open(path, "wb") as file:
        file.write(b"REDIS0009\xfe\x00\xfb\x80" + count.to_bytes(4, "big") + b"\x00")
        for start in range(0, count, 10_000):
            file.write(b"".join(b"\x00\x10key:%012d\x40\x64%s" % (number, draw.randbytes(100))
                                for number in range(start, min(start + 10_000, count))))
        file.write(b"\xff" + bytes(8))


def read_field(path, name):
    lines = (line.split() for line in Path(path).read_text().splitlines())
    return next(int(words[1]) for words in lines if words[0] == name + ":")


def children_of(parent):
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if read_field(status, "PPid") == parent:
                yield int(status.parent.name)


def shared_memory(process_id):
    """The anonymous memory of a process and its children, with each shared page counted once.
    Reading it stalls them."""
    try:
        own = read_field(f"/proc/{process_id}/smaps_rollup", "Pss_Anon") * 1024
    except (OSError, StopIteration):  # a child has just ended
        return 0
    return own + sum(map(shared_memory, children_of(process_id)))


class Peak:
    """While the block lasts, reads a gauge again and again, and keeps the highest value."""

    def __init__(self, gauge, interval=0.02):
        self.gauge, self.interval = gauge, interval
        self.first = self.value = gauge()
        self.done = threading.Event()
        self.thread = threading.Thread(target=self.watch)

    def watch(self):
        while not self.done.wait(self.interval):
            self.value = max(self.value, self.gauge())

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, kind, *_):
        has_failed = not self.thread.is_alive()
        self.done.set()
        self.thread.join()
        if kind is None:
            assert not has_failed
            self.value = max(self.value, self.gauge())

    @property
    def growth(self):
        return self.value - self.first


class Bench:
    def __init__(self, kind, folder, name, options):
        self.kind, self.folder, self.name = kind, folder, name
        self.scale, self.seconds = options.scale, options.seconds
        self.is_holdfast = kind is Holdfast
        own = dict(setting.split("=", 1) for setting in options.set) if self.is_holdfast else {}
        self.settings = {**DURABLE, **own}
        self.seeds = itertools.count()
        self.server = None

    @property
    def process_id(self):
        return self.server.process.pid

    def duration(self, usual):
        return self.seconds or self.scaled(usual)

    def connect(self):
        client = self.server.connect()
        client.socket.settimeout(PATIENCE)
        return client

    def configure(self, name, value):
        assert self.connect()("CONFIG", "SET", name, value) == OK

    def scaled(self, count):
        return max(1, int(count * self.scale))

    def close(self):
        if self.server is not None:
            self.stop()
            self.server.close()
            shutil.rmtree(self.server.directory)
            self.server = None

    def stop(self):
        """Between its turns a server is down, so that it does not disturb the others."""
        if self.server.is_running():
            self.server.stop()

    def crash(self):
        """A rewrite that Redis has forked would otherwise run on, into the next measurement."""
        self.server.process.send_signal(signal.SIGSTOP)
        for child in children_of(self.server.process.pid):
            os.kill(child, signal.SIGKILL)
        self.server.kill()

    def start_empty(self, **options):
        self.close()
        os.sync()
        self.server = self.kind(self.folder / self.name, **self.settings, **options)
        self.server.start()
        return self.connect()

    def start_from_dump(self, count):
        """Seconds to the first answer. Redis takes a dump only while it has no AOF."""
        dump = self.folder / f"{count}.rdb"
        if not dump.exists():
            write_dump(dump, count)
        self.close()
        self.server = self.kind(self.folder / self.name, **self.settings)
        os.link(dump, self.server.directory / "dump.rdb")
        os.sync()
        start = time.perf_counter()
        self.server.launch(appendonly="no")
        wait_until(lambda: self.get(key(0)), PATIENCE)
        return time.perf_counter() - start

    def start_filled(self, count):
        self.start_from_dump(count)
        (self.server.directory / "dump.rdb").unlink()
        self.configure("appendonly", "yes")
        self.wait_for_rest()
        os.sync()
        return self.connect()

    def get(self, name):
        """The value, or None while the server cannot answer."""
        assert self.server.is_running(), self.server.log()
        try:
            with Client(self.server.address, PATIENCE) as client:
                reply = client("GET", name)
        except ConnectionError:
            return None
        assert isinstance(reply, bytes) or reply.text.startswith("LOADING"), reply
        return reply if isinstance(reply, bytes) else None

    def wait_for(self, *fields, interval=0.01):
        """Until these fields of INFO persistence are all 0."""
        with Client(self.server.address, PATIENCE) as client:
            wait_until(lambda: not any(map(client.info("persistence").get, fields)), PATIENCE,
                       interval)

    def wait_for_rest(self):
        self.wait_for(*BACKGROUND_WORK)

    def snapshot(self):
        """Seconds to bring the restart's starting point up to date."""
        self.wait_for_rest()
        start = time.perf_counter()
        with Client(self.server.address, PATIENCE) as client:
            assert client("CHECKPOINT" if self.is_holdfast else "SAVE") == OK
        return time.perf_counter() - start

    def rewrite(self):
        """Seconds for BGREWRITEAOF."""
        self.wait_for("aof_rewrite_in_progress", "aof_rewrite_scheduled")
        start = time.perf_counter()
        assert isinstance(self.connect()("BGREWRITEAOF"), Status)
        self.wait_for("aof_rewrite_in_progress", interval=0.002)
        return time.perf_counter() - start

    def settle(self):
        """Leaves Holdfast no tail, and no work that would run during another's turn."""
        if self.is_holdfast:
            self.snapshot()
        self.wait_for_rest()

    def processor_seconds(self):
        info = self.server.connect().info("cpu")
        return float(info["used_cpu_sys"]) + float(info["used_cpu_user"])

    def resident_bytes(self):
        return read_field(f"/proc/{self.server.process.pid}/status", "RssAnon") * 1024

    def written_bytes(self):
        return read_field(f"/proc/{self.server.process.pid}/io", "write_bytes")

    def files(self, folder=""):
        return [Path(parent, name) for parent, _, names in os.walk(self.server.directory / folder)
                for name in names]

    def disk_bytes(self, folder=""):
        total = 0
        for path in self.files(folder):
            with suppress(FileNotFoundError):
                total += path.stat().st_blocks * 512
        return total

    def drop_cached_pages(self):
        for path in self.files():
            with open(path, "rb") as file:
                os.fsync(file.fileno())
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
