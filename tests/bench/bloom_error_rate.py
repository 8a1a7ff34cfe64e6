#!/usr/bin/python3
"""The false-positive rate of Bloom filters beside the rate that was asked for, as a table."""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.bloom import false_positive_rate  # noqa: E402
from harness.client import OK  # noqa: E402
from harness.servers import Holdfast  # noqa: E402

RATES = [0.1, 0.01, 0.001, 0.0001]


def shapes(items):
    """A name, and the arguments of BF.RESERVE after the rate."""
    return [("fixed, full", [items, "NONSCALING"]), ("scaling, full", [items]),
            ("scaling, grown 100-fold", [max(1, items // 100)])]


def print_table(client, options):
    print("| Asked for | Filter | Layers | Bits an item | Measured | Measured / asked |")
    print("|---|---|---|---|---|---|")
    for rate in RATES:
        for name, arguments in shapes(options.items):
            assert client("BF.RESERVE", "filter", rate, *arguments) == OK
            measured = false_positive_rate(
                client, "filter", options.items, options.probes, options.seed)
            (layers,), (size,) = (client("BF.INFO", "filter", fact) for fact in ("FILTERS", "SIZE"))
            print(f"| {rate:g} | {name} | {layers} | {8 * size / options.items:.1f} "
                  f"| {measured:.6f} | {measured / rate:.2f} |", flush=True)
            client("DEL", "filter")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=100_000, help="added to each filter")
    parser.add_argument("--probes", type=int, default=1_000_000, help="absent items asked for")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if min(options.items, options.probes) < 1:
        parser.error("--items and --probes must be at least 1")
    with tempfile.TemporaryDirectory() as directory:
        server = Holdfast(Path(directory) / "data", appendfsync="no")
        try:
            print_table(server.start().connect(), options)
        finally:
            server.close()


if __name__ == "__main__":
    main()
