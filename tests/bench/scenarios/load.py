"""Runs the load generator, load.c, which explains the commands that it takes."""

import functools
import json
import signal
import subprocess
from pathlib import Path

SET = ("SET", "{key}", "{value}")
# As a count of keys, it makes each {key} a new one.
ENDLESS = 10**12


@functools.cache
def program(folder):
    path = folder / "load"
    subprocess.run(["cc", "-O2", "-D_GNU_SOURCE", "-o", path, Path(__file__).with_name("load.c")],
                   check=True)
    return path


class Load:
    """Runs until `wait` returns, or as a context manager until the block ends. `results` then has
    the replies, their rate, and latencies in milliseconds."""

    def __init__(self, bench, *command, clients=50, pipeline=16, keys=1_000_000, rate=0,
                 seconds=900, requests=ENDLESS):
        numbers = [bench.server.port, clients, pipeline, keys, rate, seconds, requests,
                   next(bench.seeds)]
        self.process = subprocess.Popen([program(bench.folder), *map(str, [*numbers, *command])],
                                        stdout=subprocess.PIPE, text=True)
        self.results = None
        assert self.process.stdout.readline() == "ready\n"

    def forget_results(self):
        self.process.send_signal(signal.SIGUSR1)

    def collect(self):
        output, _ = self.process.communicate()
        assert self.process.returncode == 0
        self.results = json.loads(output)

    def wait(self):
        self.collect()
        assert not self.results["disconnected"]
        return self.results

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.collect()
