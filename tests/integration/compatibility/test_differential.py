"""Random commands give the same replies and the same data as stock Redis."""

import os

import pytest

import workload
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree, checkpoint, rewrite
from workload.draw import SMALL_THRESHOLDS, Draw

# For a longer search than CI has time for.
SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))

VARIANTS = pytest.mark.parametrize(
    "protocol, thresholds", [(2, {}), (3, SMALL_THRESHOLDS)], ids=["resp2", "resp3-small"])


@VARIANTS
@pytest.mark.parametrize("family", workload.families())
def test_a_family_answers_as_redis_does_and_replays(
        make_pair, make_server, family, protocol, thresholds):
    pair = make_pair(protocol, **thresholds)
    draw = Draw(f"{SEED} {family} {protocol}")
    for _ in range(10 * SCALE):
        workload.run(draw, pair, 30)
        workload.run(draw, pair, 200, [family])
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


# Small enough that a short run also meets automatic jobs, partial commits and segment changes.
BUSY_STORAGE = {"checkpoint_log_size": "64kb", "checkpoint_memory": "64kb",
                "wal_segment_size": "64kb", "auto_aof_rewrite_min_size": "256kb"}
ALL_LARGE = {**BUSY_STORAGE, "large_key_size": 1}


def restart(draw, pair, end):
    end()
    # With a delay the next commands meet keys that are still in the snapshot.
    pair.holdfast.start(key_load_delay=draw.choice([0, 500, 3000]),
                        shutdown_timeout=draw.choice([0, 10]))
    pair.reconnect()


def disturb(draw, pair):
    draw.choice([
        lambda: checkpoint(pair.subject),
        lambda: rewrite(pair.subject),
        lambda: pair.subject("BGREWRITEAOF"),  # and whatever comes next, while it runs
        lambda: pair.subject("BGSAVE"),
        lambda: restart(draw, pair, pair.holdfast.kill),
        lambda: restart(draw, pair, pair.holdfast.kill),
        lambda: restart(draw, pair, pair.holdfast.stop),
    ])()


@VARIANTS
@pytest.mark.parametrize("storage", [{}, BUSY_STORAGE, ALL_LARGE],
                         ids=["default", "busy", "patched"])
def test_checkpoints_rewrites_and_restarts_change_no_answer(
        make_pair, make_server, protocol, thresholds, storage):
    pair = make_pair(protocol, holdfast={"appendfsync": "always", **storage}, **thresholds)
    draw = Draw(f"{SEED} storage {protocol} {len(storage)}")
    for _ in range(60 * SCALE):
        workload.run(draw, pair, draw.choice([5, 40, 200]))
        disturb(draw, pair)
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))
