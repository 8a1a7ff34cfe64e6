"""Times `holdfast check`, `dump` and `memory` beside redis-check-rdb, on dumps that Redis wrote.

    python3 tests/bench/tool_speed.py [--keys 5000000] [--runs 3] [--directory DIR]
                                      [--other PROGRAM]

The dumps are in the page cache, output goes to /dev/null, and each figure is the best of the runs.
"""

import argparse
import base64
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.client import OK, encode  # noqa: E402
from harness.servers import TOOL_PROGRAM, Redis  # noqa: E402

PROGRAMS = {
    "redis-check-rdb": ["redis-check-rdb"],
    "holdfast check": [TOOL_PROGRAM, "check"],
    "holdfast dump": [TOOL_PROGRAM, "dump"],
    "holdfast memory": [TOOL_PROGRAM, "memory"],
}


def text(draw, length):
    return base64.b64encode(draw.randbytes(length))[:length]


def strings(draw, count):
    """16-byte keys with 100 bytes of text that does not compress."""
    for start in range(0, count, 100):
        yield ["MSET", *[word for number in range(start, min(count, start + 100))
                         for word in (b"key:%012d" % number, text(draw, 100))]]


def collections(draw, count):
    """Hashes, lists, sets and sorted sets of 20 elements each, in a tenth as many keys."""
    for number in range(count // 10):
        members = [text(draw, 16) for _ in range(20)]
        yield [
            ["HSET", f"hash:{number}", *[word for index, member in enumerate(members)
                                         for word in (f"field{index}", member)]],
            ["RPUSH", f"list:{number}", *members],
            ["SADD", f"set:{number}", *members],
            ["ZADD", f"zset:{number}", *[word for member in members
                                         for word in (draw.randrange(10**6) / 100, member)]],
        ][number % 4]


def make_dump(directory, commands):
    redis = Redis(directory).start()
    try:
        with subprocess.Popen(["redis-cli", "-p", str(redis.port), "--pipe"], stdin=subprocess.PIPE,
                              stdout=subprocess.DEVNULL) as loader:
            loader.stdin.writelines(encode(*command) for command in commands)
        client = redis.connect()
        assert loader.returncode == 0 and client("SAVE") == OK
        return directory / "dump.rdb", client("DBSIZE")
    finally:
        redis.close()


def measure(command, dump):
    """Seconds, and peak resident megabytes. GNU time is small, so it does not add its own."""
    start = time.monotonic()
    result = subprocess.run(["/usr/bin/time", "-f", "%M", *command, dump], check=True,
                            stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    return time.monotonic() - start, int(result.stderr.split()[-1]) / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keys", type=int, default=5_000_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--directory", help="where to put the dumps")
    parser.add_argument("--other", help="another build of holdfast, to time in the same run")
    options = parser.parse_args()
    if options.other:
        PROGRAMS.update({f"other {verb}": [options.other, verb] for verb in ("dump", "memory")})
    print("| Dump | Program | Seconds | MB/s of input | Times as fast | Peak memory, MB |")
    print("|---|---|---|---|---|---|")
    for workload in strings, collections:
        with tempfile.TemporaryDirectory(dir=options.directory) as directory:
            commands = workload(random.Random(1), options.keys)
            dump, keys = make_dump(Path(directory) / "redis", commands)
            megabytes = dump.stat().st_size / 1e6
            rounds = [{name: measure(command, dump) for name, command in PROGRAMS.items()}
                      for _ in range(options.runs)]
        best = {name: min(results[name] for results in rounds) for name in PROGRAMS}
        for name, (seconds, memory) in best.items():
            print(f"| {keys:,} {workload.__name__}, {megabytes:.0f} MB | `{name}` | "
                  f"{seconds:.2f} | {megabytes / seconds:.0f} | "
                  f"{best['redis-check-rdb'][0] / seconds:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
