#!/usr/bin/python3
"""Runs Holdfast and stock Redis in turn with the same settings, and prints medians and ratios.

Both sync each write, and leave checkpoints and rewrites at their defaults. Keys have 16 bytes and
values 100 random ones. Run it on a quiet machine, with --dir on a real disk.
"""

import argparse
import importlib
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.servers import Holdfast, Redis  # noqa: E402
from scenarios import SCENARIOS, chart, format_number  # noqa: E402
from scenarios.bench import Bench  # noqa: E402

for module in ("throughput", "restart", "warmup", "memory", "background", "random_writes",
               "large_keys", "job_queue", "peaks", "synchronous"):
    importlib.import_module("scenarios." + module)


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="all by default: " + " ".join(SCENARIOS))
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=PROGRAM",
                        help="a further server that takes Redis's flags, such as Valkey")
    parser.add_argument("--runs", type=int,
                        help="at most this many; each scenario has its own count")
    parser.add_argument("--scale", type=float, default=1, help="multiplies all sizes and times")
    parser.add_argument("--seconds", type=int,
                        help="the duration of steady, full-load, sustained and job-queue")
    parser.add_argument("--alone", action="store_true", help="leaves Redis out")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE",
                        help="a setting for Holdfast")
    parser.add_argument("--dir", help="where to put the data")
    parser.add_argument("--chart", metavar="FILE.svg", help="draws the scenario `growth`")
    options = parser.parse_args()
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error("no such scenario: " + " ".join(unknown))
    if any("=" not in peer for peer in options.peer):
        parser.error("--peer takes NAME=PROGRAM")
    if any("=" not in setting for setting in options.set):
        parser.error("--set takes NAME=VALUE")
    return options


def measure(scenario, kinds, options):
    """{figure: {server name: median}}. A scenario is a generator that yields one turn's figures
    each time, so that the servers take turns and a drift of the machine hits all alike."""
    values = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory(dir=options.dir) as folder:
        benches = {name: Bench(kind, Path(folder), name, options)
                   for name, kind in kinds.items()}
        try:
            runs = {name: scenario.function(bench) for name, bench in benches.items()}
            for _ in range(min(options.runs or scenario.runs, scenario.runs) * scenario.turns):
                for name, run in runs.items():
                    for figure, value in next(run).items():
                        values[figure][name].append(value)
        finally:
            for bench in benches.values():
                bench.close()
    return {figure: {name: statistics.median(each) for name, each in by_name.items()}
            for figure, by_name in values.items()}


def print_row(figure, medians, names):
    ours, theirs = medians["Holdfast"], None if figure.alone else medians.get("Redis")
    cells = [f"{format_number(medians[name])} {figure.unit}".replace(" x", "x")
             if name == "Holdfast" or (name in medians and not figure.alone) else ""
             for name in names]
    cells.append("" if theirs is None else f"{format_number(figure.ratio(ours, theirs))}x")
    print("|", " | ".join([figure.title, *cells, figure.verdict(ours, theirs)]), "|", flush=True)


def main():
    options = parse_options()
    kinds = {"Holdfast": Holdfast} if options.alone else {"Holdfast": Holdfast, "Redis": Redis}
    for name, program in (peer.split("=", 1) for peer in options.peer):
        kinds[name] = type(name, (Redis,), {"program": program})
    print("| Work |", " | ".join(kinds), "| Ratio | Target |")
    print("|---|" + "--:|" * (len(kinds) + 1) + "---|")
    for name in options.scenarios or SCENARIOS:
        results = measure(SCENARIOS[name], kinds, options)
        for figure, medians in results.items():
            print_row(figure, medians, kinds)
        if name == "growth" and options.chart:
            Path(options.chart).write_text(chart.draw(results))


if __name__ == "__main__":
    main()
