"""The faults that each promise covers. A round yields the name of each fault as it causes it, and
has undone them all when it ends. Which faults come depends on the seed alone."""

import time

from harness.client import Error

from .group import DOWN_AFTER, NAME, ask


def switch_off(group, machine, is_silent, loses_disk):
    """A machine that loses its power closes no connection. Returns what switches it on again."""
    mend = group.isolate(machine) if is_silent else lambda: None
    machine.kill()
    if loses_disk:
        machine.wipe()

    def switch_on():
        mend()
        machine.start()

    return switch_on


def kill(group, machine, _):
    return switch_off(group, machine, False, False)


def power_cut(group, machine, _):
    return switch_off(group, machine, True, False)


def disk_loss(group, machine, _):
    return switch_off(group, machine, True, True)


def pause(_, machine, __):
    machine.pause()
    return machine.resume


def isolation(group, machine, _):
    return group.isolate(machine)


def cut_link(group, machine, other):
    return group.network.cut([(machine, other), (other, machine)])


def one_way_cut(group, machine, other):
    return group.network.cut([(machine, other)])


def forced_failover(_, machine, __):
    reply = ask(machine.sentinel, "SENTINEL", "FAILOVER", NAME)
    assert not isinstance(reply, Error) or reply.text.startswith(("NOGOODSLAVE", "INPROG")), reply
    return lambda: None


def any_faults(group, primary, luck):
    """Up to three at once, on different machines. At most one disk is lost."""
    machines = luck.sample(group.others(primary), 2)
    machines.insert(luck.choice([0, 0, 0, 1, 2]), primary)
    kinds = [kill, power_cut, disk_loss, pause, pause, isolation, isolation, cut_link, one_way_cut,
             forced_failover]
    remedies = []
    for machine in machines[:luck.choice([1, 2, 3, 3])]:
        fault = luck.choice(kinds)
        kinds = [kind for kind in kinds if not (kind is fault is disk_loss)]
        remedies.append(fault(group, machine, luck.choice(group.others(machine))))
        yield fault.__name__
        time.sleep(luck.choice([0, luck.uniform(0, 1), luck.uniform(0, DOWN_AFTER + 1)]))
    # Mostly until a failover is under way, or over.
    time.sleep(DOWN_AFTER + luck.uniform(0, 2.5) if luck.random() < 0.75 else 0)
    for remedy in luck.sample(remedies, len(remedies)):
        remedy()
        time.sleep(luck.uniform(0, 0.3))


def one_machine(group, primary, luck):
    """It comes back at once, or when the others have gone on without it."""
    machine = luck.choice([primary, primary, *group.others(primary)])
    fault = luck.choice([kill, power_cut, disk_loss])
    switch_on = fault(group, machine, None)
    yield fault.__name__
    if luck.random() < 0.6:
        group.settle(group.others(machine))
        time.sleep(luck.uniform(0, 0.5))
    switch_on()
