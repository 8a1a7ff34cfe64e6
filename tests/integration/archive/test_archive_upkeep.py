"""Joining and pruning, and an archiver that is killed at each step of its work."""

import shutil
import time
from itertools import count
from pathlib import Path

from harness import tool
from harness.archive import archive, archived_bases, pieces, strings, timelines
from harness.disk import build_library, flip, preload, rewrite
from harness.servers import wait_until


def wait_until_older_than_a_second(base, write_time=0):
    newest = max(int(base.name.split("-")[3]) / 1000, write_time)
    time.sleep(max(0, newest + 1.01 - time.time()))


def test_small_pieces_are_joined_and_a_reader_meets_no_gap(server, client, copy, rclone):
    for number in range(1, 19):
        client("SET", number, "v")
        archive(server, copy)
        if number == 16:
            parts = pieces(copy)
        if number == 17:
            assert [piece[:2] for piece in set(pieces(copy)) - set(parts)] in (
                [(1, 16), (17, 17)], [(17, 17), (1, 16)])
            assert set(parts) < set(pieces(copy)) and len(strings(copy)) == 17
    assert [piece[:2] for piece in pieces(copy)] == [(1, 16), (17, 17), (18, 18)]
    assert len(strings(copy, "--until-lsn", 7)) == 7 and tool.report("check", copy)["sound"]

    # This reader has listed the parts just before they went.
    stale = "".join(f"{path.name.split('-')[-2]} {path.relative_to(copy)}\n"
                    for path in [*archived_bases(copy).values(), *[part.path for part in parts]])
    rclone.mischief.write_text(f": > {rclone.mischief}; echo '{stale}'; exit")
    assert len(strings(f"rclone::local:{copy}", **rclone.environment)) == 18


def test_pruning_keeps_every_retained_moment(make_server, copy):
    server = make_server().start()
    server.connect()("SET", "of the old store", "v")
    archive(server, copy)
    stranger = make_server().start()
    archive(stranger, copy)
    server.stop()
    tool.output("restore", timelines(copy)[0], "--dir", server.directory, "--force")
    client = server.start().connect()
    for key in "ab":
        client("SET", key, "v")
        rewrite(client)
        archive(server, copy)
    client("SET", "c", "v")
    assert archive(server, copy, "--retain", "30d")["deleted_files"] == 0
    _, foreign, current = timelines(copy)
    *_, (old_lsn, old_base) = archived_bases(current).items()
    wait_until_older_than_a_second(old_base, time.time())
    horizon = time.time_ns() // 1_000_000 - 1000
    client("SET", "d", "v")
    rewrite(client)
    assert archive(server, copy, "--retain", "1s")["deleted_files"] > 0
    assert timelines(copy) == [foreign, current]
    if time.time() * 1000 - horizon < 2000:  # otherwise the newest base is old enough too
        assert list(archived_bases(current)) == [old_lsn, old_lsn + 2]
        assert pieces(current)[0].first == old_lsn + 1
        assert sorted(strings(current, "--until-time", horizon)) == [*"abc", "of the old store"]
    assert len(strings(current)) == 5 and tool.report("check", copy)["sound"]
    assert "reach back" in tool.complaint("dump", current, "--until-lsn", old_lsn - 1)

    wait_until_older_than_a_second(archived_bases(current)[old_lsn + 2])
    archive(server, copy, "--retain", "1s")
    assert pieces(current) == [] and len(strings(current)) == 5
    client("SET", "e", "v")
    assert archive(server, copy)["bases"] == 0 and len(strings(current)) == 6


def test_a_damaged_base_does_not_take_the_place_of_a_sound_one(server, client, copy):
    for key in "ab":
        client("SET", key, "v")
        archive(server, copy)
        rewrite(client)
    archive(server, copy)
    *_, newest = archived_bases(copy).values()
    flip(newest, 30)
    wait_until_older_than_a_second(newest)
    assert "nothing older is deleted" in tool.complaint(
        "archive", server.directory, copy, "--retain", "1s", status=1)
    assert sorted(strings(copy)) == ["a", "b"]


def test_a_span_without_a_clear_unit_deletes_nothing(server, copy):
    for span in "30", "6m", "1.5 m":
        assert "clear unit" in tool.complaint("archive", server.directory, copy, "--retain", span)
    assert archive(server, copy, "--retain", "90min")["deleted_files"] == 0


def test_a_moment_before_a_backup_was_put_back_has_the_writes_since_it(server, copy, tmp_path):
    server.connect()("SET", "a", "old")
    tool.output("backup", server.directory, tmp_path / "backup")
    server.connect()("MSET", "a", "new", "b", 1)
    archive(server, copy)
    moment = time.time_ns() // 1_000_000 + 1
    server.stop()
    wait_until(lambda: time.time() * 1000 > moment + 1)
    shutil.rmtree(server.directory)
    shutil.copytree(tmp_path / "backup", server.directory)
    server.start().connect()("SET", "c", 1)
    archive(server, copy)
    assert strings(copy, "--until-time", moment) == {"a": "new", "b": "1"}
    assert strings(copy) == {"a": "old", "c": "1"}


def test_a_kill_at_any_step_leaves_a_sound_archive_that_goes_on(server, client, copy, tmp_path):
    library = build_library(Path(__file__).parents[1] / "harness" / "sudden_death.c", tmp_path)
    begun = tmp_path / "begun"
    for key in "abcd":
        client("SET", key, "v")
    archive(server, copy)
    shutil.copytree(copy, begun)
    rewrite(client)
    client("SET", "e", "v")
    server.stop()
    for start in None, begun:
        for step in count(1):
            shutil.rmtree(copy)
            if start:
                shutil.copytree(start, copy)
            result = tool.run("archive", server.directory, copy, HOLDFAST_DIE_AT=str(step),
                              **preload(library))
            if archived_bases(copy):
                assert tool.report("check", copy)["sound"]
            assert archive(server, copy)["gaps"] == 0
            info = tool.report("info", copy)
            assert (info["first_lsn"], info["keys"], len(info["timelines"])) == (0, 5, 1)
            assert not list(copy.rglob("*.tmp"))
            if result.returncode == 0:
                break
        assert step > 5
