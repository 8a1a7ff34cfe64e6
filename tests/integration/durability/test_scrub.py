"""Damage under a running server is found, reported and healed."""

import random
import re
import time

import pytest

from harness.client import OK, Error
from harness.disk import (NO_BACKGROUND_JOBS, assert_all_copies_agree, bases, checkpoint,
                          damage_value, flip_every, overwrite, rewrite, segments)
from harness.servers import wait_until

IN_BASE, COVERED, IN_TAIL = (random.Random(seed).randbytes(40) for seed in range(3))


@pytest.fixture
def running(make_server):
    server = make_server(scrub_interval=0, **NO_BACKGROUND_JOBS).start()
    client = server.connect()
    client("SET", "in base", IN_BASE)
    rewrite(client)
    client("SET", "covered", COVERED)
    client("SET", "also covered", 1)
    checkpoint(client)
    client("SET", "in tail", IN_TAIL)
    client("SET", "last", 1)
    return server


def wait_for(client, **fields):
    wait_until(lambda: fields.items() <= client.info("persistence").items(), interval=0.02)


def damage_base(server):
    flip_every(bases(server)[-1], IN_BASE)


def damage_snapshot(server):
    damage_value(server, COVERED)


def damage_tail(server):
    flip_every(segments(server)[-1], IN_TAIL)


@pytest.mark.parametrize("damage, message", [
    (damage_base, "log is damaged.*base-"),
    (lambda server: bases(server)[-1].unlink() or bases(server)[0].unlink(), "log is damaged"),
    (lambda server: flip_every(segments(server)[-1], COVERED), "log is damaged.*segment-.*offset"),
    (lambda server: overwrite(segments(server)[-1], 4096, bytes(512)), "log is damaged"),
    (damage_snapshot, "run-.*fails its checksum"),
    (damage_tail, "Wrote .* from memory"),
    (lambda server: (damage_base(server), damage_snapshot(server), bases(server)[0].unlink()),
     "Wrote .* from memory"),
], ids=["base", "no-base", "covered-frame", "zeroed-frame", "snapshot", "tail", "both-copies"])
def test_the_scrub_finds_damage_and_it_is_healed(running, make_server, damage, message):
    client = running.connect()
    damage(running)
    client("CONFIG", "SET", "scrub-interval", 1)
    wait_until(lambda: client.info("persistence")["scrub_errors"], interval=0.02)
    wait_for(client, wal_damaged=0, snapshot_damaged=0, aof_rewrite_in_progress=0)
    assert re.search(message, running.log())
    assert len(assert_all_copies_agree(running, make_server)) == 5


def test_a_start_serves_past_a_damaged_base_and_covered_frame_and_heals_them(running, make_server):
    running.kill()
    damage_base(running)
    flip_every(segments(running)[-1], COVERED)
    client = running.start(scrub_interval=1).connect()
    assert client("MGET", "in base", "covered") == [IN_BASE, COVERED]
    wait_until(lambda: client.info("persistence")["scrub_errors"], interval=0.02)
    wait_for(client, scrub_last_status="ok", wal_damaged=0)
    assert len(assert_all_copies_agree(running, make_server)) == 5


@pytest.mark.parametrize("finder", ["checkpoint", "stop"])
def test_a_tail_that_a_checkpoint_finds_damaged_is_replaced_from_memory(running, finder):
    damage_tail(running)
    if finder == "checkpoint":
        client = running.connect()
        assert isinstance(client("CHECKPOINT"), Error)
        checkpoint(client)
    running.stop()
    assert running.start().connect()("MGET", "in tail", "last") == [IN_TAIL, b"1"]


def test_the_scrub_keeps_to_its_rate_and_goes_on_beside_checkpoints(make_server):
    client = make_server(scrub_interval=0, scrub_rate="200kb", appendfsync="no").start().connect()
    draw = random.Random(1)
    client.pipeline(("SET", number, draw.randbytes(500)) for number in range(2000))
    rewrite(client)
    start = time.monotonic()
    client("CONFIG", "SET", "scrub-interval", 1)
    wait_until(lambda: client.info("persistence")["scrub_progress_percent"] >= 3)
    # A slow machine can only make this easier to meet.
    assert client.info("persistence")["scrub_bytes"] < (time.monotonic() - start + 0.1) * 204_800
    # No next pass may start, as it would count its bytes from 0.
    assert client("CONFIG", "SET", "scrub-rate", "4mb", "scrub-interval", 3600) == OK
    while not (info := client.info("persistence"))["scrubs"]:
        client.pipeline([("SET", draw.randrange(2000), draw.randbytes(500)), ("CHECKPOINT",)])
    assert info["scrub_errors"] == 0 and info["scrub_bytes"] > 2_000_000
