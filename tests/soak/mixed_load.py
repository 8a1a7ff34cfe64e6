"""A mixed load with random kills. No acknowledged write may be lost, and memory, disk use and
descriptors must be level at the end.

    python3 tests/soak/mixed_load.py [--minutes 10] [--seed 1]
"""

import argparse
import random
import statistics
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.client import Client, Error  # noqa: E402
from harness.servers import Holdfast  # noqa: E402

SETTINGS = {"checkpoint_log_size": "1mb", "wal_segment_size": "1mb", "scrub_interval": 5,
            "auto_aof_rewrite_min_size": "4mb"}
KEYS = 3000
PAUSE = 0.02
# Kills would hide a leak, so the first and the last part of the run have none.
CALM_SHARE = 0.3
MOST_GROWTH = {"memory": 1.25, "disk": 1.25, "descriptors": 1.1}


def draw_commands(draw):
    """Whatever these add, they also take away, so the data is of a steady size."""
    key, few = draw.randrange(KEYS), draw.randrange(30)
    return draw.choice([
        [("SET", f"string:{key}", draw.randbytes(draw.choice([20, 200, 3000])))],
        [("SET", f"brief:{key}", "x" * 100, "PX", draw.randint(10, 2000)),
         ("GET", f"string:{key}")],
        [("LPUSH", f"list:{few}", draw.randbytes(50)), ("LTRIM", f"list:{few}", 0, 99)],
        [("HSET", f"hash:{few}", key % 100, draw.randbytes(80)), ("HGETALL", f"hash:{few}")],
        [("SADD", f"set:{few}", key % 200, key % 170), ("SPOP", f"set:{few}")],
        [("ZINCRBY", f"zset:{few}", 1.5, key % 200), ("PUBLISH", "news", key)],
        [("XADD", f"stream:{few}", "MAXLEN", 100, "*", "field", key)],
        [("EVAL", "return redis.call('INCR', KEYS[1])", 1, f"count:{few}"),
         ("DEL", f"string:{key}")],
    ])


def measure(server):
    process = Path(f"/proc/{server.process.pid}")
    status = dict(line.split(":") for line in (process / "status").read_text().splitlines())
    disk = 0
    for path in server.directory.rglob("*"):
        with suppress(FileNotFoundError):
            disk += path.stat().st_blocks * 512
    return {"memory": int(status["RssAnon"].split()[0]) * 1024, "disk": disk,
            "descriptors": len(list((process / "fd").iterdir()))}


class Load:
    def __init__(self, server, draw):
        self.server, self.draw = server, draw
        self.acknowledged = self.commands = 0

    def run_batch(self):
        """On a new connection each time, so that a leak for each client would show."""
        commands = [command for _ in range(60) for command in draw_commands(self.draw)]
        with Client(self.server.address) as client:
            replies = client.pipeline([*commands, ("INCR", "batches")])
        assert not any(isinstance(reply, Error) for reply in replies), replies
        assert replies[-1] == self.acknowledged + 1
        self.acknowledged += 1
        self.commands += len(replies)
        time.sleep(PAUSE)

    def run_calmly(self, seconds):
        """Returns the means over its second half."""
        start, samples = time.monotonic(), []
        while (elapsed := time.monotonic() - start) < seconds:
            self.run_batch()
            if elapsed > seconds / 2 and self.acknowledged % 10 == 0:
                samples.append(measure(self.server))
        with Client(self.server.address) as client:
            info = client.info("persistence")
        assert info["scrub_errors"] == info["disk_errors"] == info["snapshot_repairs"] == 0, info
        return {name: statistics.mean(sample[name] for sample in samples) for name in MOST_GROWTH}

    def run_until_killed(self):
        killer = threading.Timer(self.draw.uniform(0.01, 8), self.server.process.kill)
        killer.start()
        with suppress(ConnectionError):
            while True:
                self.run_batch()
        killer.join()
        assert self.server.wait_for_exit() == -9, self.server.log()
        with Client(self.server.start().address) as client:
            found = int(client("GET", "batches"))
        assert found in (self.acknowledged, self.acknowledged + 1)
        assert "Rebuilding" not in self.server.log()
        self.acknowledged = found


def main():
    parser = argparse.ArgumentParser(description=__doc__.split(".")[0])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    seconds = options.minutes * 60

    with tempfile.TemporaryDirectory(prefix="holdfast-soak-") as folder:
        with closing(Holdfast(Path(folder) / "data", **SETTINGS)) as server:
            load = Load(server.start(), random.Random(options.seed))
            before = load.run_calmly(seconds * CALM_SHARE)
            kills, end = 0, time.monotonic() + seconds * (1 - 2 * CALM_SHARE)
            while time.monotonic() < end:
                load.run_until_killed()
                kills += 1
            after = load.run_calmly(seconds * CALM_SHARE)
    print(f"{load.commands} commands and {kills} kills, with no acknowledged write lost")
    for name in MOST_GROWTH:
        print(f"{name}: {before[name]:,.0f} before the kills, {after[name]:,.0f} at the end")
    grown = [name for name, most in MOST_GROWTH.items() if after[name] > before[name] * most]
    sys.exit(f"Not level: {', '.join(grown)}" if grown else 0)


if __name__ == "__main__":
    main()
