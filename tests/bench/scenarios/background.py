"""What a rewrite costs the clients that write meanwhile."""

import time

from . import Figure, scenario
from .bench import Peak, millions, read_field
from .load import SET, Load


def machine_memory():
    """It takes in what a forked child copies, and reading it stalls nobody."""
    return read_field("/proc/meminfo", "AnonPages") * 1024


@scenario(runs=3)
def rewrite(bench):
    keys = bench.scaled(5_000_000)
    bench.start_filled(keys)
    while True:
        with Load(bench, *SET, keys=keys, rate=20_000) as load:
            time.sleep(1)
            load.forget_results()
            with Peak(machine_memory) as memory:
                seconds = bench.rewrite()
            time.sleep(0.2)  # for a batch that the rewrite has held up
        bench.settle()
        yield {Figure(f"Rewrite of {millions(keys)} keys at 20,000 writes/s", "s",
                      at_most=0.33): seconds,
               Figure("Extra memory meanwhile", "MB", at_most=0.5): memory.growth / 1e6,
               Figure("p99.9 latency meanwhile", "ms", at_most=1): load.results["p99.9"]}
