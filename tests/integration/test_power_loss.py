"""Power cuts in the simulator. tests/soak/power_loss.py tries every point of many more runs."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

from harness.disk import BLOCK, build_library
from harness.servers import is_sanitized
from power import scenarios
from power.simulator import Loss, Simulator

SEED = int(os.environ.get("HOLDFAST_SEED", 1))


@pytest.fixture(scope="session")
def recorder(tmp_path_factory):
    return build_library(Path(__file__).parent / "power" / "recorder.c",
                         tmp_path_factory.mktemp("library"))


@pytest.fixture
def simulator(recorder, tmp_path, redis_server):
    return Simulator(recorder, tmp_path, redis_server.connect(), SEED)


@pytest.mark.parametrize("scenario", scenarios.SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_a_power_cut_leaves_a_prefix_with_every_acknowledged_write(simulator, scenario):
    recording = scenario(simulator)
    # A sync in the background also catches later writes, which nobody counts as synced.
    assert scenario is scenarios.weak_policy or not recording.changes_to_synced_blocks()
    count = (8 if is_sanitized() else 32) // (4 if scenario is scenarios.compaction else 1)
    assert simulator.check(recording, recording.sample_points(simulator.draw, count)) == count


def shows_loss(simulator, recording, symptom):
    """After the last event. Which loss comes first depends on the timing of the recorded run."""
    for _ in range(200):
        try:
            simulator.check(recording, [len(recording.events)])
        except Loss as loss:
            if re.search(symptom, str(loss)):
                return True
    return False


@pytest.mark.parametrize("scenario, kind, path, symptom", [
    (scenarios.appends, "sync_", r"data/wal/segment-.*\.wal", "was acknowledged|does not come up"),
    (scenarios.appends, "sync_", "data/wal", "was acknowledged|does not come up"),
    (scenarios.appends, "sync_", "data", "was acknowledged|does not come up"),
    (scenarios.first_import, "sync_", r"data/wal\.tmp/base-.*", "does not come up"),
    (scenarios.checkpoints, "sync_", "data/snapshot/data.mdb", "did not survive|is damaged"),
    (scenarios.rewrites, "write_synced", "data/snapshot/data.mdb", "did not survive|is damaged"),
    (scenarios.restore, "sync_", r"\.|data", "was acknowledged"),
], ids=["segment", "log-folder", "data-folder", "base", "lmdb-pages", "lmdb-meta", "restore"])
def test_without_one_kind_of_sync_the_simulator_reports_loss(
        simulator, scenario, kind, path, symptom):
    recording = scenario(simulator)
    events = [event for event in recording.events
              if not (event.kind.startswith(kind) and re.fullmatch(path, event.path))]
    assert len(events) < len(recording.events)
    assert shows_loss(simulator, replace(recording, events=events), symptom)


def test_a_write_that_shares_a_block_with_synced_data_is_reported_as_loss(simulator):
    recording = scenarios.appends(simulator)
    point, write = [(point, event) for point, event in enumerate(recording.events)
                    if event.kind == "write" and event.path.endswith(".wal")
                    and event.number > 2 * BLOCK and any(event.data[8:12])][-1]
    # One byte of the padding at the end of the group before.
    careless = write._replace(number=write.number - write.number % BLOCK - 1, data=b"\0")
    recording = replace(recording, events=recording.events[:point] + [careless])
    assert recording.changes_to_synced_blocks() == [careless]
    assert shows_loss(simulator, recording, "was acknowledged|not come up")
