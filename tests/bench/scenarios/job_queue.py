"""An RQ queue that is worked and refilled, so that its backlog stays the same."""

import pickle
import random
import subprocess
import time
import uuid
import zlib

import redis
import rq

from . import Figure, scenario
from .bench import millions
from .restart import restart
from .timeline import Timeline

ROWS = 15
QUEUE = "rq:queue:default"


class Producer:
    """Copies a job that RQ has made, with new arguments, as RQ takes minutes for a million."""

    def __init__(self, bench):
        self.bench, self.draw = bench, random.Random(0)
        with redis.Redis(*bench.server.address) as library:
            job = rq.Queue(connection=library).enqueue(len, b"", result_ttl=10)
            self.fields = library.hgetall(job.key)

    def job(self, name):
        call = ("builtins.len", None, (self.draw.randbytes(100),), {})
        fields = {**self.fields, b"data": zlib.compress(pickle.dumps(call))}
        return ("HSET", f"rq:job:{name}", *(word for field in fields.items() for word in field))

    def refill(self, client, backlog):
        """Returns how many jobs were missing."""
        missing = backlog - client("LLEN", QUEUE)
        for start in range(0, missing, 500):
            names = [uuid.UUID(bytes=self.draw.randbytes(16))
                     for _ in range(min(500, missing - start))]
            replies = client.pipeline([*map(self.job, names), ("RPUSH", QUEUE, *names)])
            assert all(isinstance(reply, int) for reply in replies), replies
        return missing


def work(bench, producer, backlog, seconds):
    """Jobs a second. The worker is of the kind that does not fork for each job."""
    client = bench.connect()
    worker = subprocess.Popen(["rq", "worker", "--quiet", "--worker-class", "rq.SimpleWorker",
                               "--url", "redis://%s:%d" % bench.server.address],
                              stdout=subprocess.DEVNULL)
    try:
        start, jobs = time.perf_counter(), 0
        while not jobs or time.perf_counter() < start + seconds:
            time.sleep(0.02)
            assert worker.poll() is None
            jobs += producer.refill(client, backlog)
        assert client("ZCARD", "rq:failed:default") == 0
        return jobs / (time.perf_counter() - start)
    finally:
        worker.kill()
        worker.wait()


@scenario(runs=1)
def job_queue(bench):
    backlog, seconds = bench.scaled(1_000_000), bench.duration(300)
    client = bench.start_empty()
    producer = Producer(bench)
    producer.refill(client, backlog)
    bench.settle()
    timeline = Timeline(f"{bench.name}, RQ with a backlog of {millions(backlog)} jobs")
    for row in range(1, ROWS + 1):
        rate = work(bench, producer, backlog, seconds / ROWS)
        info = bench.connect().info("persistence")
        timeline.add(row * seconds / ROWS, {
            "Jobs a second": rate, "Runs": info.get("snapshot_runs", 0),
            **{name: value for name, value in info.items() if "patch" in name},
            "Snapshot, MB": bench.disk_bytes("snapshot") / 1e6,
            "Disk, MB": bench.disk_bytes() / 1e6,
            "Restart, ms": restart(bench, bench.crash).first * 1000})
    bench.crash()
    yield {Figure(f"RQ with a backlog of {millions(backlog)} jobs for {seconds} s", "jobs/s"):
           sum(timeline.column("Jobs a second")) / ROWS,
           Figure("Slowest first answer after kill -9 meanwhile", "ms", sooner=True):
           max(timeline.column("Restart, ms")),
           Figure("Most disk space meanwhile", "MB"): max(timeline.column("Disk, MB")),
           **timeline.trend("Snapshot, MB", at_most=1.1),
           **timeline.trend("Disk, MB", at_most=1.25),
           **timeline.trend("Restart, ms", at_most=1.25)}
