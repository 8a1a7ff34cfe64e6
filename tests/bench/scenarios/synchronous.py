"""Writes that are answered only when a replica has them. Holdfast has min-sync-replicas 1, and
Redis gets WAIT 1 0 after each batch. Both replicas sync each write, but Redis's need not have done
so when WAIT returns. Both servers of a pair share this machine's processors and disk."""

import itertools
import shutil
from contextlib import closing

from harness.replication import REDIS_PRIMARY
from harness.servers import wait_until

from . import Figure, scenario
from .bench import DURABLE
from .load import SET, Load

# (clients, pipeline): requests
SHAPES = {(50, 16): 500_000, (1, 100): 100_000, (1, 1): 2000}


def run_pair(bench, **shape):
    client = bench.start_empty(**({"min_sync_replicas": 1} if bench.is_holdfast else REDIS_PRIMARY))
    folder = bench.folder / f"{bench.name}-replica"
    with closing(bench.kind(folder, replicaof=bench.server.address, **DURABLE)) as replica:
        state = replica.start().connect()
        wait_until(lambda: client("WAIT", 1, 100) == 1 and client("SET", "ready", 1)
                   and state("GET", "ready") == b"1"
                   and not state.info("persistence")["aof_rewrite_in_progress"])
        wait = () if bench.is_holdfast else ("{then}", "WAIT", 1, 0)
        results = Load(bench, *SET, *wait, **shape).wait()
        assert state("DBSIZE") == client("DBSIZE")
        assert client.info("stats")["sync_full"] == 1
        bench.crash()
    shutil.rmtree(folder)
    return results


@scenario(runs=5, turns=len(SHAPES))
def sync_replica(bench):
    for (clients, pipeline), requests in itertools.cycle(SHAPES.items()):
        results = run_pair(bench, clients=clients, pipeline=pipeline,
                           requests=bench.scaled(requests))
        title = f"SET with a replica, {clients} client{'s' * (clients > 1)}, pipeline {pipeline}"
        yield {Figure(title, "/s"): results["rate"],
               Figure(title + ", p99", "ms", sooner=True): results["p99"]}
