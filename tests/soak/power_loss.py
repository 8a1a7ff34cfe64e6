"""Cuts the power after every recorded event of every scenario, seed after seed.

    python3 tests/soak/power_loss.py [--states 10000] [--seed 1] [--folder /dev/shm]
"""

import argparse
import itertools
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

INTEGRATION = Path(__file__).resolve().parents[1] / "integration"
sys.path.insert(0, str(INTEGRATION))

from harness.disk import build_library  # noqa: E402
from harness.servers import Redis  # noqa: E402
from power.scenarios import SCENARIOS  # noqa: E402
from power.simulator import Simulator  # noqa: E402


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--states", type=int, default=10_000, help="stop after at least this many")
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--folder", help="where to work; a tmpfs is fastest")
    options = parser.parse_args()

    folder = Path(tempfile.mkdtemp(prefix="holdfast-power-", dir=options.folder))
    library = build_library(INTEGRATION / "power" / "recorder.c", folder)
    counts = Counter()
    with closing(Redis(folder / "redis")) as redis:
        client = redis.start().connect()
        for seed, scenario in ((s, c) for s in itertools.count(options.seed) for c in SCENARIOS):
            if sum(counts.values()) >= options.states:
                break
            simulator = Simulator(library, folder, client, seed)
            recording = scenario(simulator)
            counts[scenario.__name__] += simulator.check(recording, recording.every_point())
            print(f"seed {seed}, {scenario.__name__}: {sum(counts.values())} so far", flush=True)
    shutil.rmtree(folder)
    print(f"No loss in {sum(counts.values())} crash states:",
          ", ".join(f"{name} {count}" for name, count in counts.items()))


if __name__ == "__main__":
    main()
