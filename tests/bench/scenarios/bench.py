"""One server under measurement: its data, its load, and what the system says about it."""

import itertools
import os
import random
import shutil
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from harness.client import OK, Client, encode
from harness.servers import Holdfast, wait_until

DURABLE = {"appendonly": "yes", "appendfsync": "always"}
PATIENCE = 900
# redis-benchmark turns __rand_int__ into 12 digits.
RANDOM_KEY = "key:__rand_int__"
VALUE = "x" * 100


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


class Bench:
    def __init__(self, kind, folder, name, scale):
        self.kind, self.folder, self.name, self.scale = kind, folder, name, scale
        self.is_holdfast = kind is Holdfast
        self.server = None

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
        self.server = self.kind(self.folder / self.name, **DURABLE, **options)
        return self.server.start().connect()

    def start_filled(self, count):
        """Redis takes a dump only while it has no AOF, and then writes it as the AOF's base."""
        dump = self.folder / f"{count}.rdb"
        if not dump.exists():
            write_dump(dump, count)
        self.close()
        self.server = self.kind(self.folder / self.name, **DURABLE)
        os.link(dump, self.server.directory / "dump.rdb")
        self.server.launch(appendonly="no")
        wait_until(lambda: self.get(key(0)), PATIENCE)
        (self.server.directory / "dump.rdb").unlink()
        assert self.server.connect()("CONFIG", "SET", "appendonly", "yes") == OK
        self.wait_for_rest()

    def get(self, name):
        """The value, or None while the server cannot answer."""
        assert self.server.is_running(), self.server.log()
        try:
            with Client(self.server.address) as client:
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
        self.wait_for("aof_rewrite_in_progress", "aof_rewrite_scheduled", "rdb_bgsave_in_progress",
                      "checkpoint_in_progress", "warmup_in_progress")

    def snapshot(self):
        """Seconds to bring the restart's starting point up to date."""
        self.wait_for_rest()
        start = time.perf_counter()
        with Client(self.server.address, PATIENCE) as client:
            assert client("CHECKPOINT" if self.is_holdfast else "SAVE") == OK
        return time.perf_counter() - start

    def benchmark_command(self, requests, *command, clients=50, pipeline=16, keys=1_000_000):
        return [*map(str, ["redis-benchmark", "-h", "127.0.0.1", "-p", self.server.port, "--csv",
                           "-n", requests, "-c", clients, "-P", pipeline, "-r", keys, *command])]

    def run_benchmark(self, requests, *command, **options):
        """Requests a second."""
        output = subprocess.run(self.benchmark_command(requests, *command, **options), check=True,
                                capture_output=True, text=True, timeout=PATIENCE).stdout
        return float(output.splitlines()[-1].split('","')[1])

    @contextmanager
    def flat_out(self, *command, **options):
        """redis-benchmark for as long as the block lasts."""
        load = subprocess.Popen(self.benchmark_command(500_000_000, *command, **options),
                                stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            yield
        finally:
            load.kill()
            load.wait()

    @contextmanager
    def steady(self, commands, rate=20_000, batch=20):
        """Sends the commands in turn at a fixed rate, while the block lasts. Gives a list that
        fills with each batch's latency, from when it was due. A reply must be a single line."""
        batches = [b"".join(encode(*command) for command in commands[start:start + batch])
                   for start in range(0, len(commands) - batch + 1, batch)]
        latencies, done = [], threading.Event()

        def send(connection):
            due = time.perf_counter()
            for request in itertools.islice(itertools.cycle(batches), PATIENCE * rate // batch):
                time.sleep(max(0, due - time.perf_counter()))
                if done.is_set():
                    return
                connection.sendall(request)
                lines = 0
                while lines < batch and (replies := connection.recv(65536)):
                    lines += replies.count(b"\n")
                latencies.append(time.perf_counter() - due)
                due += batch / rate

        with Client(self.server.address) as client:
            thread = threading.Thread(target=send, args=(client.socket,))
            thread.start()
            try:
                yield latencies
            finally:
                done.set()
                thread.join()

    def processor_seconds(self):
        info = self.server.connect().info("cpu")
        return float(info["used_cpu_sys"]) + float(info["used_cpu_user"])

    def resident_bytes(self):
        return read_field(f"/proc/{self.server.process.pid}/status", "RssAnon") * 1024

    def written_bytes(self):
        return read_field(f"/proc/{self.server.process.pid}/io", "write_bytes")

    def files(self):
        return [path for path in self.server.directory.rglob("*") if path.is_file()]

    def disk_bytes(self):
        return sum(path.stat().st_blocks * 512 for path in self.files())

    def drop_cached_pages(self):
        for path in self.files():
            with open(path, "rb") as file:
                os.fsync(file.fileno())
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def random_writes(keys, count, seed=0):
    draw = random.Random(seed)
    return [("SET", key(draw.randrange(keys)), draw.randbytes(100)) for _ in range(count)]


def percentile(values, percent):
    return sorted(values)[min(len(values) - 1, int(len(values) * percent / 100))]


@contextmanager
def extra_memory():
    """Gives a list whose last value is the peak growth of the machine's anonymous memory, which
    takes in what a forked child copies."""
    start = read_field("/proc/meminfo", "AnonPages")
    peaks, done = [0], threading.Event()

    def watch():
        while not done.wait(0.02):
            peaks.append(max(peaks[-1], (read_field("/proc/meminfo", "AnonPages") - start) * 1024))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        done.set()
        thread.join()
