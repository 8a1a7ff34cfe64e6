#!/usr/bin/python3
"""Time from exec to the first right GET, for Holdfast and for stock Redis, in one run."""

import argparse
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.client import OK, Client  # noqa: E402
from harness.disk import checkpoint, rewrite  # noqa: E402
from harness.servers import Holdfast, Redis, wait_until  # noqa: E402

DURABLE = {"appendonly": "yes", "appendfsync": "always"}


def key(number):
    return b"key:%012d" % number


def value(number, version):
    """100 bytes that do not compress."""
    return random.Random(number * 1000 + version).randbytes(100)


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


def write_tail(server, numbers, version):
    replies = server.connect().pipeline(("SET", key(n), value(n, version)) for n in numbers)
    assert set(replies) == {OK}


def settle(server):
    """Leaves no tail, and no background work that would run during the other's measurement."""
    client = server.connect()
    if isinstance(server, Holdfast):
        wait_until(lambda: not client.info("persistence")["warmup_in_progress"], 600)
        checkpoint(client)
    else:
        rewrite(client)


def answers_right(server, name, expected):
    assert server.is_running(), server.log()
    try:
        with Client(server.address) as client:
            reply = client("GET", name)
    except ConnectionError:
        return False
    assert reply == expected or reply.text.startswith("LOADING"), reply
    return reply == expected


def time_start(server, name, expected, keys):
    """Seconds to the first right GET, and until all keys are in memory."""
    start = time.perf_counter()
    server.launch()
    wait_until(lambda: answers_right(server, name, expected), 600, interval=0.0005)
    first = time.perf_counter() - start
    client = server.connect()
    wait_until(lambda: not client.info("persistence").get("warmup_in_progress"), 600)
    loaded = time.perf_counter() - start
    assert client("DBSIZE") == keys
    return first, loaded


def measure(server, options, version):
    draw = random.Random(version)
    name = key(draw.randrange(options.keys))
    expected = server.connect()("GET", name)
    server.stop()
    clean, loaded = time_start(server, name, expected, options.keys)

    tail = draw.sample(range(options.keys), options.tail)
    write_tail(server, tail, version)
    server.kill()
    killed, _ = time_start(server, key(tail[-1]), value(tail[-1], version), options.keys)
    if isinstance(server, Holdfast):
        assert f"replayed {options.tail} units" in server.log(), server.log()
    settle(server)
    return clean, killed, loaded


def report(options, holdfast, redis):
    print(f"{options.keys:,} keys of 16 + 100 bytes, warm page cache, median of {options.runs}\n")
    print(f"{'':52}{'Holdfast':>11}{'Redis':>11}{'ratio':>8}")
    titles = ["First right GET after a clean stop",
              f"First right GET after kill -9, {options.tail:,}-write tail",
              "All keys in memory after a clean stop"]
    for title, ours, theirs in zip(titles, zip(*holdfast), zip(*redis)):
        ours, theirs = statistics.median(ours), statistics.median(theirs)
        print(f"{title:52}{ours * 1000:8.1f} ms{theirs * 1000:8.1f} ms{theirs / ours:7.1f}x")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=2_000_000)
    parser.add_argument("--tail", type=int, default=20_000)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--dir", help="where to put the data; choose a real disk")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.dir) as folder:
        servers = [Holdfast(Path(folder, "holdfast")), Redis(Path(folder, "redis"), **DURABLE)]
        try:
            fill([server.start() for server in servers], options.keys)
            runs = [[measure(server, options, run) for server in servers]
                    for run in range(options.runs)]
        finally:
            for server in servers:
                server.close()
    report(options, *zip(*runs))


if __name__ == "__main__":
    main()
