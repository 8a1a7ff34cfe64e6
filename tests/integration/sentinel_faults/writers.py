"""Clients that record what they were told, and the check that all of it is still there."""

import itertools
import threading
import time

from harness.client import Client, encode

PAUSE = 0.02
BATCH = 4


class Writer(threading.Thread):
    """Stays with one server whatever its role, so a deposed primary always has a client. A second
    connection tries to read each batch before it is acknowledged."""

    def __init__(self, machine):
        super().__init__(daemon=True)
        self.machine = machine
        self.numbers = itertools.count()
        self.acknowledged = []
        self.seen = []
        self.stopping = threading.Event()

    def _write_batch(self, writer, reader):
        keys = [f"{self.machine.name}:{next(self.numbers)}" for _ in range(BATCH)]
        # Unlike SET, this would show a write that has been applied twice.
        writer.socket.sendall(b"".join(encode("APPEND", key, key) for key in keys))
        reply = reader.pipeline([("MULTI",), ("ROLE",), ("GET", keys[-1]), ("EXEC",)])[-1]
        if isinstance(reply, list) and reply[0][0] == b"master" and reply[1] == keys[-1].encode():
            self.seen.append(keys[-1])
        before = len(self.acknowledged)
        for key in keys:
            if isinstance(writer.read(), int):
                self.acknowledged.append(key)
        return len(self.acknowledged) > before

    def run(self):
        address = self.machine.node.address
        while not self.stopping.wait(PAUSE):
            try:
                with Client(address, 30) as writer, Client(address, 30) as reader:
                    while not self.stopping.is_set():
                        time.sleep(PAUSE if self._write_batch(writer, reader) else 3 * PAUSE)
            except OSError:
                self.stopping.wait(PAUSE)


def find_missing(server, keys):
    with Client(server.address) as client:
        batches = [keys[start:start + 1000] for start in range(0, len(keys), 1000)]
        values = [value for batch in batches for value in client("MGET", *batch)]
    return {key for key, value in zip(keys, values, strict=True) if value != key.encode()}
