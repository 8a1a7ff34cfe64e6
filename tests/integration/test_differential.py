"""Random commands give the same replies and the same data as stock Redis."""

import os

import pytest

import workload
from harness.data import assert_same_data, read_all
from workload.draw import SMALL_THRESHOLDS, Draw

# For a longer search than CI has time for.
SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))

VARIANTS = pytest.mark.parametrize(
    "protocol, thresholds", [(2, {}), (3, SMALL_THRESHOLDS)], ids=["resp2", "resp3-small"])


@VARIANTS
@pytest.mark.parametrize("family", workload.families())
def test_a_family_answers_as_redis_does(make_pair, family, protocol, thresholds):
    pair = make_pair(protocol, **thresholds)
    draw = Draw(f"{SEED} {family} {protocol}")
    for _ in range(10 * SCALE):
        workload.run(draw, pair, 30)
        workload.run(draw, pair, 200, [family])
    assert_same_data(read_all(pair.holdfast), read_all(pair.redis))
