"""Deletes a data folder under load while its archiver is killed again and again, and compares the
archive with a model, seed after seed.

    python3 tests/soak/lost_machine.py [--seeds 10] [--seed 1]
"""

import argparse
import itertools
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness.archive import Archiver, RcloneServer  # noqa: E402
from harness.lost_machine import BUSY_LOG, assert_restores, lose_machine  # noqa: E402
from harness.servers import Holdfast  # noqa: E402


def run(seed):
    """Every third seed goes through rclone."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        numbers = itertools.count()

        def make_server(**settings):
            return stack.enter_context(closing(Holdfast(folder / f"data{next(numbers)}",
                                                        **settings)))

        destination, environment, settings = folder / "copy", {}, BUSY_LOG
        if seed % 3 == 0:
            far = stack.enter_context(closing(RcloneServer(folder / "served")))
            destination, environment = "rclone:far:shop", far.environment
            settings = {**BUSY_LOG, "wal_segment_size": "4mb", "auto_aof_rewrite_min_size": "2mb"}
        server = make_server(appendfsync=("always", "everysec")[seed % 2], **settings).start()
        archiver = stack.enter_context(closing(Archiver(server, destination, **environment)))
        writer, promised = lose_machine(server, archiver, seed, 6, 1000)
        assert_restores(destination, writer, promised, make_server, seed, 8, **environment)
        return len(writer.writes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--seed", type=int, default=1, help="the first")
    options = parser.parse_args()
    for seed in range(options.seed, options.seed + options.seeds):
        print(f"seed {seed}: equal to the model, with {run(seed)} writes", flush=True)


if __name__ == "__main__":
    main()
