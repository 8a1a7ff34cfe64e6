"""One seeded run: rounds of faults under the writers, with a check after each."""

import random
import time
from collections import Counter
from dataclasses import dataclass, field

from harness.replication import assert_copies
from harness.servers import wait_until

from . import faults
from .group import Group
from .writers import Writer, find_missing


@dataclass(frozen=True)
class Promise:
    node_count: int
    sync_replicas: int
    run_round: object


PROMISES = {
    "all-of-two": Promise(3, 2, faults.any_faults),
    "all-of-one": Promise(2, 1, faults.any_faults),
    "one-of-two": Promise(3, 1, faults.one_machine),
}


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    failovers: int = 0
    acknowledged: int = 0
    seen: int = 0
    lost: set = field(default_factory=set)

    def __str__(self):
        return (f"{self.faults.total()} faults, {self.failovers} changes of primary, "
                f"{self.acknowledged} writes acknowledged, {self.seen} read at once, "
                f"{len(self.lost)} lost")


def await_writes(group, writers):
    """Returns the primary, once it takes writes."""
    def count():
        return sum(len(writer.acknowledged) for writer in writers)

    group.settle()
    before = count()
    wait_until(lambda: count() >= before + 20, timeout=180, interval=0.05)
    return group.settle()


def check(group, keys):
    """Returns the keys that the primary lacks."""
    while True:
        primary = group.settle()
        try:
            missing = find_missing(primary.node, keys)
        except (OSError, TypeError):  # it has been deposed meanwhile, or answers with an error
            continue
        if not missing or group.settle() is primary:
            return missing


def run_rounds(group, writers, run_round, options, report):
    luck = random.Random(options.seed)
    outcome = Outcome()
    checked = set()
    primary = await_writes(group, writers)
    while outcome.faults.total() < options.faults:
        names = list(run_round(group, primary, luck))
        outcome.faults.update(names)
        before, primary = primary, await_writes(group, writers)
        outcome.failovers += primary is not before
        outcome.acknowledged = sum(len(writer.acknowledged) for writer in writers)
        outcome.seen = sum(len(writer.seen) for writer in writers)
        fresh = {key for writer in writers for key in writer.acknowledged + writer.seen} - checked
        outcome.lost |= check(group, sorted(fresh))
        checked |= fresh
        report(f"{time.strftime('%T')} {' + '.join(names)}: {primary.name} leads; {outcome}")
    outcome.lost |= check(group, sorted(checked))
    return outcome


def compare_copies(group, writers):
    for writer in writers:
        writer.stopping.set()
    for writer in writers:
        writer.join()
    primary = group.settle()
    for machine in group.machines:
        machine.sentinel.stop()  # or a late order might close the connections that compare
    for machine in group.with_nodes:
        if machine is not primary:
            assert_copies(primary.node, machine.node)


def run(folder, options, report):
    """It changes the firewall, so the process must have a network namespace of its own."""
    promise = PROMISES[options.promise]
    setting = promise.sync_replicas if options.sync_replicas is None else options.sync_replicas
    with Group(folder) as group:
        group.start(promise.node_count, setting)
        writers = [Writer(machine) for machine in group.with_nodes]
        for writer in writers:
            group.callback(writer.stopping.set)
            writer.start()
        outcome = run_rounds(group, writers, promise.run_round, options, report)
        compare_copies(group, writers)
        return outcome
