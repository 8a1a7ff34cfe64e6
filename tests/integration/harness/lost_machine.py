"""Writes under load while an archiver follows, destroys the data folder, and compares what the
archive gives back with a model. Each write is one unit, so the model knows its LSN."""

import random
import shutil
import threading
import time

from . import tool
from .archive import status
from .servers import wait_until


def draw_write(draw, number):
    """Commands that always change something."""
    key = draw.randrange(300)
    size = 400_000 if draw.random() < 0.002 else draw.randrange(1, 200)
    value = draw.randbytes(size)
    return draw.choice([
        [("SET", f"string:{key}", value)],
        [("APPEND", f"string:{key}", value)],
        [("RPUSH", f"list:{key % 20}", value)],
        [("HSET", f"hash:{key % 20}", key, value)],
        [("MULTI",), ("DEL", f"string:{key}"), ("UNLINK", f"list:{key}"), ("SET", "last", number),
         ("EXEC",)],
    ])


def model_after(writes):
    """In the form of tool.served."""
    data = {}
    for name, *words in (command for write in writes for command in write):
        key, *values = [word if isinstance(word, bytes) else str(word).encode()
                        for word in words] or [None]
        if name == "SET":
            data[key] = values[0]
        elif name == "APPEND":
            data[key] = data.get(key, b"") + values[0]
        elif name == "RPUSH":
            data.setdefault(key, []).append(values[0])
        elif name == "HSET":
            data.setdefault(key, {})[values[0]] = values[1]
        elif name in ("DEL", "UNLINK"):
            data.pop(key, None)
    kinds = {bytes: "string", list: "list", dict: "hash"}
    return {(0, key): (kinds[type(value)], -1, sorted(value.items()) if type(value) is dict
                       else value) for key, value in data.items()}


class Writer(threading.Thread):
    """Writes until the server is gone. `pauses` has (Unix milliseconds, LSN) of quiet moments."""

    def __init__(self, server, seed):
        super().__init__()
        self.client = server.connect()
        self.draw = random.Random(seed)
        self.writes = []
        self.pauses = []

    def run(self):
        try:
            while True:
                self.write_batch()
        except (OSError, ValueError):
            pass

    def write_batch(self):
        batch = [draw_write(self.draw, len(self.writes) + index)
                 for index in range(self.draw.randrange(1, 30))]
        self.writes += batch
        self.client.pipeline(command for write in batch for command in write)
        time.sleep(0.002)
        self.pauses.append((time.time_ns() // 1_000_000, len(self.writes)))
        time.sleep(0.002)


# Small enough that segments roll and rewrites delete them all the time.
BUSY_LOG = {"wal_segment_size": "256kb", "auto_aof_rewrite_min_size": "300kb",
            "auto_aof_rewrite_percentage": 30, "wal_retain_generations": 0}


def lose_machine(server, archiver, seed, kills, writes_between_kills):
    """Returns the writer, and an LSN that the server has reported as archived."""
    client = server.connect()
    wait_until(lambda: status(client)["archivers_running"] == 1)
    archiver.wait_for("Started")
    writer = Writer(server, seed)
    writer.start()
    try:
        for kill in range(kills + 1):
            goal = status(client)["archive_lsn"] + writes_between_kills
            wait_until(lambda: status(client)["archive_lsn"] >= goal, interval=0.02)
            if kill < kills:
                time.sleep(random.Random(f"{seed} {kill}").random() * 0.3)
                archiver.kill()
                archiver.start()
        promised = status(client)["archive_lsn"]
        server.directory.rename(server.directory.with_name("gone"))
        shutil.rmtree(server.directory.with_name("gone"), ignore_errors=True)
        archiver.kill()
    finally:
        server.process.kill()
        writer.join()
        server.wait_for_exit()
    return writer, promised


def assert_restores(source, writer, promised, make_server, seed, moments, **environment):
    draw = random.Random(seed)
    restored = make_server()
    end = tool.report("restore", source, "--dir", restored.directory, **environment)["lsn"]
    assert promised <= end <= len(writer.writes)
    assert tool.served(restored.start()) == model_after(writer.writes[:end])
    restored.stop()
    pauses = [pause for pause in writer.pauses if pause[1] < end]
    for _ in range(moments):
        lsn = draw.randrange(end + 1)
        assert tool.dumped(source, "--until-lsn", lsn, **environment) == model_after(
            writer.writes[:lsn]), lsn
        moment, lsn = draw.choice(pauses)
        assert tool.dumped(source, "--until-time", moment, **environment) == model_after(
            writer.writes[:lsn]), moment
    report = tool.report("check", source, **environment)
    assert report["sound"] and report["gaps"] == [] and report["recoverable_lsn"] == end
