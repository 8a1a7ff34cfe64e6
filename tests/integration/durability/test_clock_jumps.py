"""The wall clock jumps, and memory, the snapshot and the log still agree."""

from pathlib import Path

import pytest

from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree, build_library, checkpoint, preload, rewrite
from harness.servers import wait_until

DAY = 86_400


class Clock:
    def __init__(self, library, link):
        self.link = link
        self.environment = {**preload(library), "HOLDFAST_CLOCK": str(link)}

    def jump_to(self, seconds):
        self.link.with_suffix(".new").symlink_to(str(seconds))
        self.link.with_suffix(".new").replace(self.link)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return build_library(Path(__file__).parents[1] / "harness" / "clock_jumps.c",
                         tmp_path_factory.mktemp("library"))


@pytest.fixture
def clock(library, tmp_path):
    return Clock(library, tmp_path / "clock")


@pytest.mark.parametrize("job", [lambda _: None, checkpoint, rewrite],
                         ids=["replay", "checkpoint", "rewrite"])
def test_writes_around_jumps_either_way_replay_to_the_same_data(make_server, clock, job):
    server = make_server(environment=clock.environment).start()
    client = server.connect()
    client.pipeline([("SET", "rescued", 1, "EX", 3600), ("INCR", "rescued"), ("PERSIST", "rescued"),
                     ("SET", "reborn", 10, "EX", 3600), ("SET", "gone", 1, "EX", 3600)])
    clock.jump_to(DAY)
    assert client.pipeline([("INCR", "reborn"), ("GET", "gone")]) == [1, None]
    later_id = client("XADD", "stream", "*", "f", 1)
    job(client)
    clock.jump_to(-DAY)
    assert client.pipeline([("GET", "gone"), ("INCR", "reborn")]) == [None, 2]
    assert client("XADD", "stream", "*", "f", 2) == later_id[:-1] + b"1"
    # By the true clock this has expired before it is made lasting.
    client.pipeline([("SET", "early", 5, "EX", 60), ("INCR", "early"), ("PERSIST", "early")])
    clock.jump_to(0)
    job(client)
    data = assert_all_copies_agree(server, make_server)
    assert {key: value for (_, key), (kind, _, value) in data.items() if kind == "string"} == {
        b"rescued": b"2", b"reborn": b"2", b"early": b"6"}


def test_a_start_in_the_past_brings_no_expired_key_back(make_server, clock):
    server = make_server(environment=clock.environment).start()
    client = server.connect()
    client.pipeline([("SET", "brief", 1, "EX", 60), ("SET", "lasting", 1), ("CHECKPOINT",)])
    clock.jump_to(DAY)
    assert client("GET", "brief") is None
    expected = read_all(server)
    server.kill()
    clock.jump_to(-DAY)
    assert_same_data(read_all(server.start()), expected)


@pytest.mark.parametrize("settings, field", [
    ({"appendfsync": "everysec"}, "wal_durable_lsn"),
    ({"checkpoint_interval": 1}, "checkpoint_lsn"),
    ({"save": [1, 1]}, "rdb_saves")], ids=["sync", "checkpoint", "save"])
def test_a_timed_job_goes_on_after_a_jump_back(make_server, clock, settings, field):
    client = make_server(environment=clock.environment, **settings).start().connect()
    clock.jump_to(-DAY)
    assert client("SET", "k", 1) == OK
    wait_until(lambda: client.info("persistence")[field] == 1, interval=0.05)
