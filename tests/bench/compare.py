#!/usr/bin/python3
"""Runs Holdfast and stock Redis in turn with the same settings, and prints medians and ratios.

Both sync each write, and leave checkpoints and rewrites at their defaults. Keys have 16 bytes and
values 100. Run it on a quiet machine, with --dir on a real disk.
"""

import argparse
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.servers import Holdfast, Redis  # noqa: E402
from scenarios import SCENARIOS, background, chart, memory, restart, throughput  # noqa: E402, F401
from scenarios.bench import Bench  # noqa: E402


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="all by default: " + " ".join(SCENARIOS))
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=PROGRAM",
                        help="a further server that takes Redis's flags, such as Valkey")
    parser.add_argument("--runs", type=int,
                        help="at most this many; each scenario has its own count")
    parser.add_argument("--scale", type=float, default=1, help="multiplies all sizes and times")
    parser.add_argument("--dir", help="where to put the data")
    parser.add_argument("--chart", metavar="FILE.svg", help="draws the scenario `growth`")
    options = parser.parse_args()
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error("no such scenario: " + " ".join(unknown))
    if any("=" not in peer for peer in options.peer):
        parser.error("--peer takes NAME=PROGRAM")
    return options


def measure(scenario, kinds, options):
    """{figure: {server name: median}}. A scenario is a generator that yields one turn's figures
    each time, so that the servers take turns and a drift of the machine hits all alike."""
    values = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory(dir=options.dir) as folder:
        benches = {name: Bench(kind, Path(folder), name, options.scale)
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


def format_number(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_row(figure, medians):
    ratio = figure.ratio(medians["Holdfast"], medians["Redis"])
    cells = [f"{format_number(value)} {figure.unit}" for value in medians.values()]
    cells += [f"{format_number(ratio)}x", figure.verdict(ratio)]
    print("|", " | ".join([figure.title, *cells]), "|", flush=True)


def main():
    options = parse_options()
    kinds = {"Holdfast": Holdfast, "Redis": Redis}
    for name, program in (peer.split("=", 1) for peer in options.peer):
        kinds[name] = type(name, (Redis,), {"program": program})
    print("| Work |", " | ".join(kinds), "| Ratio | Target |")
    print("|---|" + "--:|" * (len(kinds) + 1) + "---|")
    for name in options.scenarios or SCENARIOS:
        results = measure(SCENARIOS[name], kinds, options)
        for figure, medians in results.items():
            print_row(figure, medians)
        if name == "growth" and options.chart:
            Path(options.chart).write_text(chart.draw(results))


if __name__ == "__main__":
    main()
