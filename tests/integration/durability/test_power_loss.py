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
    return build_library(Path(__file__).parents[1] / "power" / "recorder.c",
                         tmp_path_factory.mktemp("library"))


@pytest.fixture
def simulator(recorder, tmp_path, redis_server):
    return Simulator(recorder, tmp_path, redis_server.connect(), SEED)


@pytest.mark.parametrize("scenario", scenarios.SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_a_power_cut_leaves_a_prefix_with_every_acknowledged_write(simulator, scenario):
    recording = scenario(simulator)
    # A sync in the background also catches later writes, which nobody counts as synced.
    assert scenario is scenarios.weak_policy or not recording.changes_to_synced_blocks()
    count = 8 if is_sanitized() else 32
    assert simulator.check(recording, recording.sample_points(simulator.draw, count)) == count


def shows_loss(simulator, recording, symptom, points=None):
    """After one of the points, or else after the last event. Which loss comes first depends on the
    timing of the recorded run."""
    for _ in range(400):
        try:
            simulator.check(recording, [simulator.draw.choice(points or [len(recording.events)])])
        except Loss as loss:
            if re.search(symptom, str(loss)):
                return True
    return False


@pytest.mark.parametrize("scenario, path, symptom", [
    (scenarios.appends, r"data/wal/segment-.*\.wal", "was acknowledged|does not come up"),
    (scenarios.appends, "data/wal", "was acknowledged|does not come up"),
    (scenarios.appends, "data", "was acknowledged|does not come up"),
    (scenarios.first_import, r"data/wal/new-log\.tmp/base-.*", "does not come up"),
    (scenarios.merges, "data/snapshot/run-.*", "did not survive"),
    (scenarios.merges, "data/snapshot/manifest.tmp", "did not survive"),
    (scenarios.restore, r"\.|data", "was acknowledged"),
], ids=["segment", "log-folder", "data-folder", "base", "run", "manifest", "restore"])
def test_without_one_kind_of_sync_the_simulator_reports_loss(simulator, scenario, path, symptom):
    recording = scenario(simulator)
    events = [event for event in recording.events
              if not (event.kind.startswith("sync_") and re.fullmatch(path, event.path))]
    assert len(events) < len(recording.events)
    assert shows_loss(simulator, replace(recording, events=events), symptom)


@pytest.mark.parametrize("is_before, crash_after", [(True, "rename"), (False, "unlink")],
                         ids=["before", "after"])
def test_without_a_sync_of_the_folder_around_the_manifest_s_rename_the_simulator_reports_loss(
        simulator, is_before, crash_after):
    """The first makes the names of new runs certain, and the second lets old runs be deleted."""
    recording, events, last_file = scenarios.merges(simulator), [], {}
    for event in recording.events:
        follows_manifest = last_file.get(event.number) == "data/snapshot/manifest.tmp"
        if not (event.kind.startswith("sync_") and event.path == "data/snapshot"
                and follows_manifest == is_before):
            events.append(event)
        if event.kind == "sync_end":
            last_file[event.number] = event.path
    points = [point for point, event in enumerate(events, 1)
              if event.kind == crash_after and event.path.startswith("data/snapshot/")]
    assert len(events) < len(recording.events)
    assert shows_loss(simulator, replace(recording, events=events), "did not survive", points)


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
