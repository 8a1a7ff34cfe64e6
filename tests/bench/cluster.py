#!/usr/bin/python3
"""A cluster of three primaries and three replicas, of Holdfast and of stock Redis in turn, with
appendfsync always: its throughput, its rate of resharding, and how long a shard takes no writes in
a planned failover, a restart and a crash."""

import argparse
import csv
import itertools
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.client import OK, Client  # noqa: E402
from harness.cluster import Cluster, manage, slot_of, tag_in  # noqa: E402
from harness.replication import catch_up  # noqa: E402
from harness.servers import Holdfast, Redis, wait_until  # noqa: E402
from scenarios.bench import BACKGROUND_WORK, DURABLE, PATIENCE, key  # noqa: E402

PROBE = tag_in(range(5000, 5400))  # in the first shard, and not among the slots that move
QUIET_TIMEOUT = 30000


def await_calm(cluster):
    cluster.await_copies()
    for node in cluster.nodes:
        if not node.is_primary():
            catch_up(node, next(each for each in cluster.nodes if each.id == node.line().primary))
        wait_until(lambda: not any(map(node.control.info().get, BACKGROUND_WORK)), PATIENCE, 0.05)


def fill(primaries, count):
    draw = random.Random(0)
    for node in primaries:
        slots = node.line().slots
        keys = (name for name in map(key, range(count)) if slot_of(name) in slots)
        replies = node.control.pipeline(("SET", name, draw.randbytes(100)) for name in keys)
        assert set(replies) == {OK}


def throughput(node, requests, *command):
    """redis-benchmark puts another number in each place, so no two values are alike."""
    output = subprocess.check_output(
        ["redis-benchmark", "--cluster", "-p", str(node.port), "-n", str(requests), "-c", "48",
         "-P", "16", "-r", "100000", "--csv", *command], text=True, timeout=PATIENCE)
    return float(next(csv.reader(output.splitlines()[-1:]))[1])


def reshard_rate(source, target, slots):
    before, start = target("DBSIZE"), time.perf_counter()
    manage("reshard", source.endpoint, "--cluster-from", source.id, "--cluster-to", target.id,
           "--cluster-slots", slots)
    duration = time.perf_counter() - start
    return (target("DBSIZE") - before) / duration


def seconds_until_write(node, start):
    def takes_write():
        try:
            with Client(node.address) as client:
                return client("SET", PROBE, start) == OK
        except ConnectionError:
            return False

    wait_until(takes_write, PATIENCE, 0.002)
    return time.perf_counter() - start


def planned_failover(replica):
    start = time.perf_counter()
    assert replica("CLUSTER", "FAILOVER") == OK
    return seconds_until_write(replica, start)


def restart(primary):
    start = time.perf_counter()
    primary.kill()
    primary.launch()
    return seconds_until_write(primary, start)


def crash(cluster, primary, replica, timeout):
    cluster.configure("cluster-node-timeout", timeout)
    time.sleep(timeout / 1000)  # until the pings have their new pace
    start = time.perf_counter()
    primary.kill()
    return seconds_until_write(replica, start)


def measure(cluster, kind, options):
    nodes = cluster.form((kind,) * 3, (kind,) * 3)
    primary, replica = nodes[0], nodes[3]
    fill(nodes[:3], options.keys)
    await_calm(cluster)
    result = {"reshard": reshard_rate(primary, nodes[1], options.slots)}
    await_calm(cluster)
    name = "load:{tag}:__rand_int__"
    result["set"] = throughput(primary, options.requests, "SET", name, "__rand_int__" * 8)
    await_calm(cluster)
    result["get"] = throughput(primary, options.requests, "GET", name)
    result["planned"] = planned_failover(replica)
    primary, replica = replica, primary
    cluster.hurry()
    await_calm(cluster)
    result["restart"] = restart(primary)
    await_calm(cluster)
    result["crash"] = crash(cluster, primary, replica, options.node_timeout)
    return result


def run(kind, options):
    with tempfile.TemporaryDirectory(dir=options.dir) as folder, ExitStack() as stack:
        numbers = itertools.count()

        def make_server(node_kind, **settings):
            server = node_kind(Path(folder, str(next(numbers))), **settings)
            stack.callback(server.close)
            stack.callback(lambda: server.is_running() and server.kill())
            return server

        return measure(Cluster(make_server, cluster_node_timeout=QUIET_TIMEOUT, **DURABLE), kind,
                       options)


def report(options, holdfast, redis):
    print(f"Three primaries with a replica each, {options.keys:,} keys of 16 + 100 bytes, "
          f"appendfsync always; median of {options.runs}\n")
    print(f"{'':58}{'Holdfast':>10}{'Redis':>10}{'Holdfast / Redis':>18}")
    for title, field, scale in [
            ("SET per second, 48 clients with pipelines of 16", "set", 1),
            ("GET per second, the same", "get", 1),
            (f"Keys moved per second, in a reshard of {options.slots} slots", "reshard", 1),
            ("Milliseconds until a write: CLUSTER FAILOVER", "planned", 1000),
            ("  kill -9 and restart of a primary", "restart", 1000),
            (f"  kill -9 and failover, with a node timeout of {options.node_timeout}", "crash",
             1000)]:
        ours, theirs = (scale * statistics.median(result[field] for result in results)
                        for results in (holdfast, redis))
        print(f"{title:58}{ours:10,.0f}{theirs:10,.0f}{ours / theirs:18.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=500_000)
    parser.add_argument("--requests", type=int, default=1_000_000, help="of SET, and of GET")
    parser.add_argument("--slots", type=int, default=300, help="to move; at most 5000")
    parser.add_argument("--node-timeout", type=int, default=2000, help="in milliseconds")
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--dir", help="where to put the data; choose a real disk")
    options = parser.parse_args()
    runs = [[run(kind, options) for kind in (Holdfast, Redis)] for _ in range(options.runs)]
    report(options, *zip(*runs))


if __name__ == "__main__":
    main()
