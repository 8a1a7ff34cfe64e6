"""The longest waits for an answer while the keys are being loaded."""

import time
from concurrent.futures import ThreadPoolExecutor

from harness.client import Error
from harness.servers import wait_until

from . import Figure, scenario
from .bench import PATIENCE, millions

PROBES = ("SCAN", "INFO", "RANDOMKEY", "PING")


def worst_wait(client, name, is_over):
    """Redis refuses most commands while it loads, which counts as waiting."""
    worst, cursor, asked = 0, 0, time.perf_counter()
    while worst == 0 or not is_over():
        reply = client(name, cursor, "COUNT", 100) if name == "SCAN" else client(name)
        if isinstance(reply, Error):
            assert reply.text.startswith("LOADING"), reply
            time.sleep(0.002)
            continue
        worst = max(worst, time.perf_counter() - asked)
        cursor = reply[0] if name == "SCAN" else 0
        time.sleep(0.002)
        asked = time.perf_counter()
    return worst


def try_to_connect(bench):
    try:
        return bench.connect()
    except ConnectionError:
        return None


@scenario(runs=3)
def warmup(bench):
    keys = bench.scaled(3_000_000)
    bench.start_filled(keys)
    while True:
        bench.server.stop()
        bench.server.launch()
        clients = [wait_until(lambda: try_to_connect(bench), PATIENCE, 0.0005) for _ in PROBES]
        start, seconds = time.perf_counter(), None
        with ThreadPoolExecutor(len(PROBES)) as pool:
            futures = [pool.submit(worst_wait, client, name, lambda: seconds is not None)
                       for client, name in zip(clients, PROBES)]
            try:
                bench.wait_for("loading", "warmup_in_progress")
            finally:
                seconds = time.perf_counter() - start
        waits = [future.result() for future in futures]
        yield {Figure(f"Warm-up, or Redis's loading, of {millions(keys)} keys", "s"): seconds,
               **{Figure(f"Longest wait for {name} meanwhile", "ms"): wait * 1000
                  for name, wait in zip(PROBES, waits)},
               Figure("The longest of these, over the warm-up", "x", at_most=0.05, alone=True):
               max(waits) / seconds}
