"""Runs the commands of docs/moving-from-redis.md in their order."""

import fcntl
import os
import shlex
import signal
from contextlib import suppress

import pytest

from harness.client import OK, Client
from harness.data import read_all
from harness.manual import blocks, shell
from harness.servers import BUILD, Redis, wait_until
from harness.wire import is_error


def is_unlocked(path):
    with open(path) as lock, suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True


def process_at(server):
    """The id of the daemon that has the server's port, or None."""
    with suppress(ConnectionError), Client(server.address) as client:
        return client.info("server")["process_id"]


def commands_under(*headings):
    return "".join(block for heading in headings
                   for block in blocks("moving-from-redis.md", "sh", heading))


@pytest.fixture
def move(make_server, tmp_path):
    """A Redis with data, a Holdfast that only lends its port, and a way to run the page's lines."""
    redis = make_server(Redis, tmp_path / "redis", repl_diskless_sync_delay=0)
    redis.start().connect().pipeline([("SET", "text", "value", "EX", 1000), ("SELECT", 3),
                                      ("ZADD", "scores", 1.5, "ada"), ("RPUSH", "list", 1, 2)])
    holdfast = make_server()

    def run(line):
        line = line.replace("6379", "$OLD").replace("6380", "$NEW").replace("sleep 1", "sleep .05")
        printed = shell(f"timeout 60 bash -euc {shlex.quote(line)}", tmp_path, OLD=str(redis.port),
                        NEW=str(holdfast.port), PATH=f"{BUILD}:{os.environ['PATH']}")
        if line == "redis-cli -p $OLD SHUTDOWN":
            assert redis.wait_for_exit() == 0
        elif line.endswith("SHUTDOWN"):
            wait_until(lambda: all(map(is_unlocked, tmp_path.glob("*/holdfast.lock"))))
        return printed

    yield redis, holdfast, run
    for server in (holdfast, redis):
        if not server.is_running() and (daemon := process_at(server)):
            os.kill(daemon, signal.SIGKILL)


def test_a_live_redis_is_replaced_without_a_lost_write_and_stays_current(move):
    redis, holdfast, run = move
    counter = redis.connect()
    count = 0
    for line in commands_under("From a live Redis").splitlines():
        reply = counter("INCR", "count")
        count += not is_error(reply, "READONLY")
        run(line)
    assert count >= 3 and is_error(reply, "READONLY")
    assert holdfast.connect()("INCR", "count") == count + 1
    wait_until(lambda: counter("GET", "count") == b"%d" % (count + 1))
    assert read_all(holdfast) == read_all(redis)


def test_the_data_is_the_same_after_a_dump_an_aof_and_the_way_back(move, tmp_path):
    redis, holdfast, run = move
    client = redis.connect()
    assert client("CONFIG", "SET", "appendonly", "yes") == OK
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == 0)
    expected = read_all(redis)
    for line in commands_under("From a dump", "From an AOF").splitlines():
        run(line)
        if line.startswith("holdfast-server"):
            assert read_all(holdfast) == expected
    assert len(list(tmp_path.glob("*/wal"))) == 2
    run(commands_under("Going back"))
    wait_until(lambda: process_at(redis))
    with Client(redis.address) as client:
        wait_until(lambda: client.info("persistence")["loading"] == 0)
    assert read_all(redis) == expected


def test_the_example_with_the_lines_of_debian_imports_the_dump_and_is_durable(move, tmp_path):
    redis, holdfast, run = move
    expected = read_all(redis)
    assert redis.connect()("SAVE") == OK
    redis.stop()
    (tmp_path / "redis.conf").write_text(
        f"dir {redis.directory}\nlogfile messages\nappendonly no\nappendfsync everysec\n")
    start, show, stop = commands_under("With your redis.conf").splitlines()
    run(start)
    assert read_all(holdfast) == expected
    assert run(show).split() == ["appendonly", "yes", "appendfsync", "always"]
    # The reply to a write has come only after its sync.
    client = holdfast.connect()
    assert client("SET", "new", 1) == OK
    state = client.info("persistence")
    assert state["wal_durable_lsn"] == state["wal_lsn"] > 0
    run(stop)
    assert "To be durable" not in (redis.directory / "messages").read_text()
