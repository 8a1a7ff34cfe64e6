"""Three shards behind stock twemproxy."""

import os
import shutil
import subprocess

import pytest

from harness.client import OK, Client, Error, Status
from harness.replication import copy_example
from harness.servers import reserve_port, wait_until

# Debian puts it where only root's PATH looks.
NUTCRACKER = shutil.which("nutcracker", path=os.environ["PATH"] + ":/usr/sbin") or "nutcracker"


@pytest.fixture
def shards(make_server):
    return [make_server().start() for _ in range(3)]


def answers(address):
    try:
        with Client(address) as client:
            return client("PING") == Status("PONG")
    except ConnectionError:
        return False


@pytest.fixture
def proxy(shards, tmp_path):
    with reserve_port() as holder, reserve_port() as statistics:
        address = holder.getsockname()
        changes = [(f":{6379 + number}:", f":{shard.port}:") for number, shard in enumerate(shards)]
        config = copy_example("twemproxy.yml", tmp_path / "twemproxy.yml",
                              [*changes, (":22121", f":{address[1]}")])
        process = subprocess.Popen(
            [NUTCRACKER, "--conf-file", config, "--output", tmp_path / "twemproxy.log",
             "--pid-file", tmp_path / "twemproxy.pid",
             "--stats-addr", "127.0.0.1", "--stats-port", str(statistics.getsockname()[1])])
        try:
            wait_until(lambda: answers(address))
            yield address
        finally:
            process.kill()
            process.wait()


def write(address, number):
    """Whether it was acknowledged. After some errors twemproxy closes the connection."""
    with Client(address) as client:
        reply = client("SET", f"{number}:key", number)
    assert reply == OK or isinstance(reply, Error)
    return reply == OK


def test_a_shard_is_killed_and_restarted_and_nothing_is_lost(shards, proxy):
    with Client(proxy) as client:
        assert set(client.pipeline(("SET", f"{n}:key", n) for n in range(3000))) == {OK}
    sizes = [shard.connect()("DBSIZE") for shard in shards]
    assert sum(sizes) == 3000 and min(sizes) > 300

    shards[1].kill()
    accepted = [number for number in range(3000, 3100) if write(proxy, number)]
    assert 0 < len(accepted) < 100  # the others go on, and none takes over the dead one's keys
    shards[1].start()
    assert all(write(proxy, number) for number in range(3100, 3200))

    numbers = [*range(3000), *accepted, *range(3100, 3200)]
    with Client(proxy) as client:
        assert client("MGET", *(f"{n}:key" for n in numbers)) == [b"%d" % n for n in numbers]
    assert sum(shard.connect()("DBSIZE") for shard in shards) == len(numbers)


def test_keys_with_one_tag_work_together(proxy):
    with Client(proxy) as client:
        for user in range(20):
            assert client("SADD", f"{{{user}}}:a", 1, 2) == client("SADD", f"{{{user}}}:b", 2, 3)
            assert client("SINTER", f"{{{user}}}:a", f"{{{user}}}:b") == [b"2"]
