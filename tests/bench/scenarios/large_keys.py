"""A few changes to one large key: their checkpoint beside Redis's rewrite, and a restart."""

import time

from harness.client import Error

from . import Figure, scenario
from .bench import Peak, millions, shared_memory
from .load import ENDLESS, Load
from .restart import restart

CHANGES = 1000
SIZES = (3_000_000, 10_000_000)
# The command that adds a random element of 16 bytes, the one that takes the oldest or lowest away,
# and the one that counts them.
LIST = ("RPUSH", "large", "{key}"), lambda _: ("LPOP", "large"), "LLEN"
STREAM = (("XADD", "large", "*", "field", "{key}"),
          lambda count: ("XTRIM", "large", "MAXLEN", count), "XLEN")
SORTED_SET = ("ZADD", "large", "{number}", "{key}"), lambda _: ("ZPOPMIN", "large"), "ZCARD"


def change(bench, kind, count):
    """Leaves the key as long as it was."""
    add, remove, _ = kind
    half = CHANGES // 2
    Load(bench, *add, keys=ENDLESS, requests=half, clients=1).wait()
    replies = bench.connect().pipeline(remove(count + left) for left in reversed(range(half)))
    assert not any(isinstance(reply, Error) for reply in replies)


def compact(bench):
    """Seconds until a restart no longer replays the changes."""
    return bench.snapshot() if bench.is_holdfast else bench.rewrite()


def measure(bench, name, kind, size):
    add, _, length = kind
    bench.start_empty()
    Load(bench, *add, keys=ENDLESS, requests=size, clients=4, pipeline=1000).wait()
    count = bench.connect()(length, "large")
    bench.configure("auto-aof-rewrite-percentage", 0)
    compact(bench)
    # A stop would leave the fold of the filling's patches to the checkpoint that is measured.
    bench.wait_for_rest()
    # A restart gives back the memory of the filling, which the checkpoint could otherwise reuse.
    bench.server.stop()
    bench.server.start(auto_aof_rewrite_percentage=0)
    bench.wait_for_rest()

    change(bench, kind, count)
    written = bench.written_bytes()
    # Only Redis has a child, whose share takes long to read.
    gauge = bench.resident_bytes if bench.is_holdfast else lambda: shared_memory(bench.process_id)
    with Peak(gauge, 0.005 if bench.is_holdfast else 0.2) as memory:
        seconds = compact(bench)
    written = bench.written_bytes() - written

    change(bench, kind, count)
    times = restart(bench, bench.crash, until_loaded=False)
    assert bench.connect()(length, "large") == count
    touched = time.perf_counter() - times.start
    bench.crash()
    return {Figure(f"Checkpoint, or Redis's rewrite, after {CHANGES:,} changes to a {name} of "
                   f"{millions(size)}", "ms", at_least=20, sooner=True): seconds * 1000,
            **{Figure(f"{title}, {name} of {millions(size)}", unit, **target): value
               for title, unit, target, value in [
                   ("Extra memory meanwhile", "MB", {"ceiling": 32}, memory.growth / 1e6),
                   ("Written meanwhile", "KB", {}, written / 1e3),
                   ("First answer after kill -9", "ms", {"at_least": 20, "sooner": True},
                    times.first * 1000),
                   ("First answer about that key", "ms", {"sooner": True}, touched * 1000)]}}


def at_each_size(bench, name, kind):
    for size in SIZES:
        yield measure(bench, name, kind, bench.scaled(size))


@scenario(runs=1, turns=len(SIZES))
def large_list(bench):
    return at_each_size(bench, "list", LIST)


@scenario(runs=1, turns=len(SIZES))
def large_stream(bench):
    return at_each_size(bench, "stream", STREAM)


@scenario(runs=1, turns=len(SIZES))
def large_sorted_set(bench):
    return at_each_size(bench, "sorted set", SORTED_SET)
