"""Takes the picture of the memory report for the docs, from a dump that Redis wrote.

    python3 tests/bench/report_picture.py docs/memory-report.png [--width 1200]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness import tool  # noqa: E402
from harness.browser import chromium, photograph  # noqa: E402
from harness.servers import TOOL_PROGRAM, Redis  # noqa: E402
from harness.shop import shop  # noqa: E402


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", type=Path)
    parser.add_argument("--width", type=int, default=1200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        redis = Redis(folder / "redis").start()
        try:
            tool.save(tool.feed(redis, list(shop(1000))))
        finally:
            redis.close()
        page = folder / "memory.html"
        subprocess.run([TOOL_PROGRAM, "memory", "dump.rdb", "--top", "5", "--html", page],
                       cwd=redis.directory, check=True)
        with chromium(folder / "profile") as browser:
            photograph(browser, page, options.width, options.picture)


if __name__ == "__main__":
    main()
