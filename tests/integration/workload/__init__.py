"""Seeded random commands for the differential tests.

Each module here covers a family of commands. A function marked `@step` draws one command, or a few
that belong together, and runs them on a `Pair`.
"""

import importlib
import pkgutil
from collections import defaultdict

STEPS = defaultdict(list)


def step(weight=1.0):
    def register(function):
        STEPS[function.__module__.rpartition(".")[2]].append((function, weight))
        return function
    return register


def families():
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return sorted(STEPS)


def run(draw, pair, count, chosen_families=None):
    known = families()
    functions, weights = zip(*(item for name in chosen_families or known for item in STEPS[name]))
    for function in draw.choices(functions, weights, k=count):
        function(draw, pair)
