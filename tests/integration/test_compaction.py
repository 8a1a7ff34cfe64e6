"""The snapshot's file shrinks when most of it is unused."""

import os
import random
from contextlib import suppress
from pathlib import Path

from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, snapshot_file
from harness.servers import wait_until


def open_files(server):
    for descriptor in Path(f"/proc/{server.process.pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # it has just been closed
            yield os.readlink(descriptor)


def test_the_snapshot_gives_its_space_back_when_most_keys_are_deleted(make_server):
    server = make_server(appendfsync="no", **NO_BACKGROUND_JOBS).start()
    client, draw = server.connect(), random.Random(1)
    values = [draw.randbytes(draw.choice([500, 1500, 9000])) for _ in range(3000)]
    client.pipeline(("SET", number, value) for number, value in enumerate(values))
    checkpoint(client)
    full_size = snapshot_file(server).stat().st_size
    client("DEL", *(number for number in range(3000) if number % 20))
    checkpoint(client)
    wait_until(lambda: client.info("persistence")["snapshot_compactions"])
    assert snapshot_file(server).stat().st_size < full_size / 10
    wait_until(lambda: not any(path.endswith("(deleted)") for path in open_files(server)))
    assert client.pipeline([("APPEND", 0, ""), ("DEL", 20), ("CHECKPOINT",)])[-1] == OK
    server.kill()
    values[20] = None
    assert server.start().connect()("MGET", *range(0, 3000, 20)) == values[::20]
    assert "Rebuilding" not in server.log()
