"""Runs the commands of docs/moving-from-redis.md in their order."""

import fcntl
import os
import signal
from contextlib import suppress

from harness.client import Client
from harness.data import read_all
from harness.manual import blocks, shell
from harness.servers import BUILD, Redis, wait_until


def is_unlocked(path):
    with open(path) as lock, suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True


def process_at(server):
    """The id of the daemon that has the server's port, or None."""
    with suppress(ConnectionError), Client(server.address) as client:
        return client.info("server")["process_id"]


def test_the_data_is_the_same_after_each_way_in_and_the_way_back(make_server, tmp_path):
    redis = make_server(Redis, tmp_path / "redis", appendonly="yes", repl_diskless_sync_delay=0)
    redis.start().connect().pipeline([("SET", "text", "value", "EX", 1000), ("SELECT", 3),
                                      ("ZADD", "scores", 1.5, "ada"), ("RPUSH", "list", 1, 2)])
    expected = read_all(redis)
    (tmp_path / "redis.conf").write_text(f"dir {redis.directory}\nappendonly yes\nsave 3600 1\n")
    holdfast = make_server()  # only for its port

    def run(block):
        shell(block.replace("6379", "$OLD").replace("6380", "$NEW"), tmp_path,
              OLD=str(redis.port), NEW=str(holdfast.port), PATH=f"{BUILD}:{os.environ['PATH']}")

    *ways_in, way_back = blocks("moving-from-redis.md", "sh")
    try:
        for line in "".join(ways_in).splitlines():
            run(line)
            if line.startswith("holdfast-server"):
                assert read_all(holdfast) == expected
            elif line == "redis-cli -p 6379 SHUTDOWN":
                assert redis.wait_for_exit() == 0
            elif line.endswith("SHUTDOWN"):
                wait_until(lambda: all(map(is_unlocked, tmp_path.glob("*/holdfast.lock"))))
        assert len(list(tmp_path.glob("*/wal"))) == 3
        run(way_back)
        wait_until(lambda: process_at(redis))
        with Client(redis.address) as client:
            wait_until(lambda: client.info("persistence")["loading"] == 0)
        assert read_all(redis) == expected
    finally:
        for server in (holdfast, redis):
            if not server.is_running() and (daemon := process_at(server)):
                os.kill(daemon, signal.SIGKILL)
