#!/usr/bin/python3
"""The hit rate of a cache under a Zipf load: Holdfast, stock Redis and exact LRU, in one run.

Both servers get the same requests and the same memory above what they use when empty. They fit
different numbers of keys into it, so each is also compared with an exact LRU of its own size.
"""

import argparse
import itertools
import random
import sys
import tempfile
from collections import OrderedDict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.client import OK  # noqa: E402
from harness.servers import Holdfast, Redis  # noqa: E402

POLICIES = ["allkeys-lru", "allkeys-lfu", "allkeys-random"]
BATCH = 100
VALUE_SIZE = 100


def zipf_batches(options):
    ranks = range(1, options.keys + 1)
    weights = list(itertools.accumulate(rank ** -options.skew for rank in ranks))
    keys = [b"key:%012d" % number for number in range(options.keys)]
    draw = random.Random(1)
    return [draw.choices(keys, cum_weights=weights, k=BATCH)
            for _ in range(options.requests // BATCH)]


def hit_rate(batches, count_misses):
    """The first half of the requests only warms the cache."""
    misses = [count_misses(batch) for batch in batches][len(batches) // 2:]
    return 1 - sum(misses) / (len(misses) * BATCH)


def exact_lru(batches, capacity):
    cache = OrderedDict()

    def count_misses(batch):
        missing = [key for key in batch if key not in cache]
        for key in batch:
            cache[key] = True
            cache.move_to_end(key)
        while len(cache) > capacity:
            cache.popitem(last=False)
        return len(missing)

    return hit_rate(batches, count_misses)


def measure(server, batches, memory):
    """(hit rate, keys held at the end)"""
    client, draw = server.start().connect(), random.Random(0)
    info = client.info("memory")
    limit = info["used_memory"] - info["mem_not_counted_for_evict"] + memory
    assert client("CONFIG", "SET", "maxmemory", limit) == OK

    def count_misses(batch):
        missing = [key for key, value in zip(batch, client("MGET", *batch)) if value is None]
        if missing:
            words = (word for key in missing for word in (key, draw.randbytes(VALUE_SIZE)))
            assert client("MSET", *words) == OK
        return len(missing)

    return hit_rate(batches, count_misses), client("DBSIZE")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=1_000_000)
    parser.add_argument("--requests", type=int, default=2_000_000)
    parser.add_argument("--skew", type=float, default=0.99)
    parser.add_argument("--megabytes", type=int, default=10)
    options = parser.parse_args()
    batches = zipf_batches(options)
    print(f"{options.requests:,} requests for {options.keys:,} keys of 16 + {VALUE_SIZE} bytes, "
          f"Zipf {options.skew}, {options.megabytes} MB\n\n"
          "| Policy | Server | Keys held | Hit rate | Exact LRU of that size | Ratio to Redis |\n"
          "|---|---|---|---|---|---|")
    for policy in POLICIES:
        results = {}
        for kind in (Redis, Holdfast):
            with tempfile.TemporaryDirectory() as folder:
                server = kind(Path(folder) / "data", maxmemory_policy=policy, appendfsync="no")
                try:
                    results[kind] = rate, held = measure(server, batches, options.megabytes << 20)
                finally:
                    server.close()
            print(f"| {policy} | {kind.__name__} | {held:,} | {rate:.1%} | "
                  f"{exact_lru(batches, held):.1%} | {rate / results[Redis][0]:.3f} |", flush=True)


if __name__ == "__main__":
    main()
