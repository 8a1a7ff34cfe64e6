"""kill -9 at random moments, under concurrent writers."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.client import Client, encode
from harness.disk import assert_all_copies_agree
from harness.servers import wait_until

WRITERS = 4
BUSY_STORAGE = {"checkpoint_log_size": "32kb", "checkpoint_memory": "256kb",
                "wal_segment_size": "64kb", "auto_aof_rewrite_min_size": "128kb"}


def padding(number):
    """Now and then larger than a frame, and incompressible, so that the unit spans frames."""
    return random.Random(number).randbytes(600_000 if number % 97 == 0 else 50)


def transaction(writer, number):
    """Step `number` of a writer, in four keys and two databases."""
    return [("MULTI",),
            ("INCR", f"count:{writer}"),
            ("SET", f"padding:{writer}", padding(number)),
            ("RPUSH", f"history:{writer}", number),
            ("SELECT", 1), ("HSET", "latest", writer, number), ("SELECT", 0),
            ("EXEC",)]


class Writer:
    def __init__(self, name):
        self.name = name
        self.acknowledged = 0

    def write_until_killed(self, address):
        try:
            with Client(address) as client:
                for _ in range(100_000):
                    commands = transaction(self.name, self.acknowledged + 1)
                    client.socket.sendall(b"".join(encode(*command) for command in commands))
                    results = [client.read() for _ in commands][-1]
                    assert results[0] == self.acknowledged + 1
                    self.acknowledged += 1
        except ConnectionError:
            pass

    def verify(self, client):
        client("SELECT", 0)
        count = int(client("GET", f"count:{self.name}"))
        assert count in (self.acknowledged, self.acknowledged + 1)
        assert client("GET", f"padding:{self.name}") == padding(count)
        assert client("LRANGE", f"history:{self.name}", 0, -1) == [
            b"%d" % number for number in range(1, count + 1)]
        client("SELECT", 1)
        assert client("HGET", "latest", self.name) == b"%d" % count
        self.acknowledged = count


@pytest.mark.parametrize("policy", ["always", "everysec", "no"])
def test_no_acknowledged_write_is_lost_and_no_transaction_is_half_there(make_server, policy):
    server = make_server(appendfsync=policy, **BUSY_STORAGE).start()
    writers = [Writer(name) for name in range(WRITERS)]
    moments = random.Random(policy)
    for _ in range(15 if policy == "always" else 5):
        before = [writer.acknowledged for writer in writers]
        with ThreadPoolExecutor(WRITERS) as pool:
            running = [pool.submit(writer.write_until_killed, server.address) for writer in writers]
            try:
                wait_until(lambda: all(w.acknowledged > n for w, n in zip(writers, before)))
                time.sleep(moments.uniform(0, 0.2))
            finally:
                server.kill()
            for future in running:
                future.result()
        client = server.start().connect()
        for writer in writers:
            writer.verify(client)
    assert_all_copies_agree(server, make_server)


def test_a_kill_during_the_start_loses_nothing(make_server):
    server = make_server().start()
    server.connect().pipeline(("SET", number, "v" * 100) for number in range(5000))
    server.kill()
    moments = random.Random(1)
    for _ in range(20):
        server.launch()
        time.sleep(moments.uniform(0, 0.03))
        server.kill()
    assert server.start().connect()("DBSIZE") == 5000
