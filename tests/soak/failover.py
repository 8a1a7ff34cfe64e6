"""Tests a promise of docs/synchronous-replicas.md with stock Sentinel, under seeded faults.

    python3 tests/soak/failover.py all-of-two|all-of-one|one-of-two [--faults 200] [--seed 1]
    python3 tests/soak/failover.py all-of-two --sync-replicas 0 --expect-loss

It runs in a network namespace of its own, and needs unshare, ip and nft but no privileges. The
exit status is 77 on a machine that allows no such namespace. A failure keeps its folder.
"""

import argparse
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from sentinel_faults import trial  # noqa: E402

UNSHARE = ["unshare", "--map-root-user", "--net"]
OUTER_NAMESPACE = "HOLDFAST_OUTER_NAMESPACE"
CANNOT_RUN = 77


def enter_namespace():
    """Starts this program again in a new namespace, unless it has done so."""
    current = os.readlink("/proc/self/ns/net")
    if os.environ.get(OUTER_NAMESPACE, current) != current:
        return
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    probe = subprocess.run(
        [*UNSHARE, "sh", "-c", "ip link set lo up && nft add table ip probe"],
        capture_output=True, text=True)
    if probe.returncode != 0:
        print(f"Cannot use nftables in a network namespace here: {probe.stderr.strip()}")
        sys.exit(CANNOT_RUN)
    os.environ[OUTER_NAMESPACE] = current
    os.execvp(UNSHARE[0], [*UNSHARE, sys.executable, *sys.argv])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("promise", choices=trial.PROMISES)
    parser.add_argument("--faults", type=int, default=200, help="stop after at least this many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sync-replicas", type=int, help="instead of the promise's own number")
    parser.add_argument("--expect-loss", action="store_true", help="fail if nothing is lost")
    parser.add_argument("--folder", help="where to work")
    options = parser.parse_args()
    enter_namespace()

    folder = Path(tempfile.mkdtemp(prefix="holdfast-failover-", dir=options.folder))
    print(f"Working in {folder}", flush=True)
    outcome = trial.run(folder, options, functools.partial(print, flush=True))
    print(f"{options.promise}, seed {options.seed}: {outcome}")
    print(", ".join(f"{name} {count}" for name, count in sorted(outcome.faults.items())))
    if bool(outcome.lost) != options.expect_loss:
        sys.exit(f"Lost: {sorted(outcome.lost)[:20]}" if outcome.lost else "No loss was found.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
