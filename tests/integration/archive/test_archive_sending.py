"""What the archiver takes from a store, and what the server keeps for it."""

import os
import shutil
import signal
import subprocess

import pytest

from harness import tool
from harness.archive import (archive, archived_bases, pieces, receipts, status, strings, timelines,
                             wait_until_archived)
from harness.client import OK
from harness.disk import bases, contents, flip, frames, noise, rewrite, segments
from harness.fixtures import FIXTURES
from harness.manual import blocks, page, shell
from harness.replication import catch_up
from harness.replication import follow as replicate
from harness.servers import TOOL_PROGRAM, wait_until


def write(client, *keys, value="v"):
    for key in keys:
        assert client("SET", key, value) == OK


def test_a_second_run_copies_only_what_is_new_and_changes_no_file(server, client, copy):
    tool.feed(server, tool.VARIED)
    first = archive(server, copy)
    assert (first["bases"], first["pieces"]) == (1, 1)
    before = contents(copy)
    assert archive(server, copy) == {**first, "bases": 0, "pieces": 0, "bytes": 0}
    rewrite(client)
    write(client, "late")
    second = archive(server, copy)
    assert (second["bases"], second["pieces"], second["lsn"]) == (1, 1, first["lsn"] + 1)
    assert before.items() <= contents(copy).items()
    assert tool.dumped(copy) == tool.served(server)


def test_the_padding_of_a_lone_client_is_not_archived(server, client, copy):
    write(client, *range(100))
    assert archive(server, copy)["bytes"] < 20_000


def test_a_write_that_is_not_synced_is_not_archived(make_server, disk, follow, copy):
    server = make_server(environment=disk.environment).start()
    client, waiting = server.connect(), server.connect()
    archiver = follow(server, copy)
    write(client, "synced")
    wait_until_archived(client)
    with disk.fault("stall-log-sync"):
        waiting.send("SET", "unsynced", "v")
        disk.wait_until_met("stall-log-sync")
        assert any(units for _, _, lsn, units in frames(segments(server)[-1]) if lsn == 2)
        wait_until(lambda: status(client)["archive_lag_ms"] > 600)
        assert status(client)["archive_lag_lsns"] == 1 and strings(copy) == {"synced": "v"}
    assert waiting.read() == OK
    wait_until_archived(client)
    assert status(client)["archive_lag_ms"] == 0 and len(strings(copy)) == 2
    archiver.stop()
    assert status(client)["archivers_running"] == 0


def test_a_server_that_never_syncs_does_so_for_an_archiver(make_server, copy):
    server = make_server(appendfsync="no").start()
    write(server.connect(), "key")
    assert archive(server, copy)["lsn"] == 1


def test_the_last_write_of_a_killed_server_is_archived_and_its_restart_goes_on(
        make_server, disk, copy):
    server = make_server(appendfsync="no").start()
    write(server.connect(), "a", "b")
    server.kill()
    with disk.fault("fail-log-sync"):
        assert "cannot sync" in tool.complaint("archive", server.directory, copy,
                                               **disk.environment)
    assert pieces(copy) == []
    assert archive(server, copy)["lsn"] == 2
    write(server.start(appendfsync="always").connect(), "c")
    archive(server, copy)
    assert len(timelines(copy)) == 1 and len(strings(copy)) == 3


@pytest.mark.parametrize("state", ["Started", "holds no Holdfast store"])
def test_a_stop_sends_the_last_writes(make_server, follow, copy, state):
    server = make_server()
    if state == "Started":
        server.start()
    archiver = follow(server, copy)
    archiver.wait_for(state)
    archiver.process.send_signal(signal.SIGSTOP)
    write((server if server.is_running() else server.start()).connect(), "last")
    server.stop()
    archiver.process.terminate()
    archiver.process.send_signal(signal.SIGCONT)
    assert archiver.process.wait(60) == 0 and strings(copy) == {"last": "v"}


def test_a_stop_that_cannot_send_them_says_so(server, client, follow, copy):
    archiver = follow(server, copy)
    archiver.wait_for("Started")
    copy.rename(copy.with_name("away"))
    write(client, "last")
    archiver.stop(status=2)
    assert "stopping without any writes after LSN 0" in archiver.messages()


def test_a_store_of_format_1_is_archived_and_goes_on_in_format_2(make_server, tmp_path, copy):
    fixture = FIXTURES / "format-1-killed" / "data"
    server = make_server(directory=shutil.copytree(fixture, tmp_path / "old"))
    archive(server, copy)
    assert tool.dumped(copy) == tool.dumped(fixture)
    write(server.start().connect(), "new")
    archive(server, copy)
    assert len(timelines(copy)) == 1 and tool.dumped(copy) == tool.dumped(server.directory)


def rewrite_often(client, names):
    for name in names:
        write(client, name, value=noise(name, 30_000).hex())
        rewrite(client)


def test_the_server_keeps_what_is_not_archived_through_rewrites_and_restarts(make_server, copy):
    server = make_server(wal_retain_generations=0).start()
    archive(server, copy)
    rewrite_often(server.connect(), "ab")
    server.kill()
    client = server.start().connect()
    rewrite_often(client, "cde")
    assert len(bases(server)) == 1
    fields = status(client)
    assert fields["archive_kept_bytes"] > 5 * 30_000 and fields["archive_lag_lsns"] == 5
    assert archive(server, copy)["gaps"] == 0
    assert sorted(strings(copy, "--until-lsn", 2)) == ["a", "b"]
    assert tool.report("check", server.directory)["sound"]
    rewrite_often(client, "f")
    archive(server, copy)
    rewrite(client)
    assert len(timelines(copy)) == 1 and len(segments(server)) <= 3


def test_past_the_limit_the_archive_starts_again_and_the_gap_is_reported(make_server, copy):
    server = make_server(wal_retain_generations=0, wal_retain_for_archive="100kb").start()
    client = server.connect()
    write(client, "first")
    archive(server, copy)
    rewrite_often(client, "abcd")
    assert status(client)["archives_overrun"] == 1 and status(client)["archive_kept_bytes"] == 0
    assert server.log().count("behind by more than wal-retain-for-archive") == 1
    write(client, "last")
    result = tool.run("archive", server.directory, copy)
    assert result.returncode == 0 and b"has a gap: no moment between LSN 1 " in result.stderr
    assert (status(client)["archives_overrun"], status(client)["archive_gaps"]) == (0, 1)
    assert len(strings(copy)) == 6 and strings(copy, "--until-lsn", 1) == {"first": "v"}
    assert "is in a gap" in tool.complaint("dump", copy, "--until-lsn", 3)
    older, newer = tool.report("info", copy, "--timelines")["timelines"]
    assert (older["last_lsn"], newer["first_lsn"], newer["follows_gap"]) == (1, 5, True)
    assert "is in a gap" in tool.complaint("dump", copy, "--until-time", older["last_time_ms"] + 1)
    (gap,) = tool.report("check", copy)["gaps"]
    assert "between LSN 1 " in gap and "LSN 5 " in gap


def test_an_archive_that_has_taken_everything_needs_nothing_kept(make_server, copy):
    server = make_server(wal_retain_generations=0, wal_retain_for_archive=0).start()
    client = server.connect()
    write(client, "a")
    archive(server, copy)
    rewrite(client)
    write(client, "b")
    assert len(segments(server)) == 1 and "behind" not in server.log()
    assert archive(server, copy)["gaps"] == 0 and len(timelines(copy)) == 1


def test_a_damaged_receipt_keeps_everything(make_server, copy):
    server = make_server(wal_retain_generations=0).start()
    client = server.connect()
    write(client, "first")
    archive(server, copy)
    flip(*receipts(server), 35)
    rewrite_often(client, "ab")
    assert archive(server, copy)["gaps"] == 0 and len(timelines(copy)) == 1


def test_release_lets_the_server_forget_one_archive(make_server, follow, copy, tmp_path):
    server = make_server(wal_retain_generations=0).start()
    client = server.connect()
    archive(server, copy)
    other = follow(server, tmp_path / "other")
    other.wait_for("Started")
    rewrite_often(client, "ab")
    assert (status(client)["archives"], status(client)["archive_lsn"]) == (2, 0)
    assert "another archiver" in tool.complaint("archive", server.directory, tmp_path / "other",
                                                "--release")
    shutil.rmtree(copy)
    tool.output("archive", server.directory, f"{copy}/", "--release")
    assert "keeps nothing" in tool.complaint("archive", server.directory, copy, "--release")
    wait_until_archived(client)
    rewrite(client)
    assert status(client)["archives"] == 1 and len(segments(server)) <= 3


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can archive for another user")
def test_the_receipt_of_root_belongs_to_the_server(server, copy):
    server.stop()
    subprocess.run(["chown", "-R", "12345:12345", server.directory], check=True)
    archive(server, copy)
    assert [path.stat().st_uid for path in receipts(server)] == [12345]


def test_a_second_archiver_for_one_destination_is_refused(server, follow, copy):
    follow(server, copy).wait_for("Started")
    link = copy.with_name("link")
    link.symlink_to(copy)
    for options in ([], ["--follow"]):
        assert "another archiver" in tool.complaint("archive", server.directory, link, *options)


# ---- Other histories ----

def test_a_repair_that_cuts_the_log_starts_a_timeline(make_server, copy):
    server = make_server(shutdown_timeout=0).start()
    write(server.connect(), "a", "b", "c", value="old")
    archive(server, copy)
    server.stop()
    segment = segments(server)[-1]
    flip(segment, next(end - 1 for _, end, lsn, units in frames(segment) if lsn == 2 and units))
    tool.output("repair", server.directory, "--yes")
    client = server.start(wal_retain_generations=0).connect()
    write(client, "b", "d", value="new")
    rewrite(client)
    assert status(client)["archive_lag_lsns"] == 3, "its LSN 3 is another write"
    assert b"another history" in tool.run("archive", server.directory, copy).stderr
    older, newer = timelines(copy)
    assert strings(newer, "--until-lsn", 2) == {"a": "old", "b": "new"}
    assert strings(copy) == {"a": "old", "b": "new", "d": "new"}
    assert strings(older) == {"a": "old", "b": "old", "c": "old"}
    moment = tool.lines("log", older, "--json")[-1]["time_ms"]
    assert strings(copy, "--until-time", moment) == strings(older)


def test_a_timeline_that_has_not_caught_up_does_not_hide_later_writes(server, client, copy):
    write(client, "a")
    rewrite(client)
    write(client, "b")
    archive(server, copy)
    moved = server.directory.with_name("moved")
    server.stop()
    tool.output("archive", server.directory.rename(moved), copy)
    pieces(timelines(copy)[1])[-1].path.unlink()
    archived_bases(timelines(copy)[1])[1].unlink()
    assert len(strings(timelines(copy)[1])) == 1 and len(strings(copy)) == 2


def test_damage_in_the_log_is_named_and_the_next_base_gets_past_it(server, client, copy):
    write(client, "a", "b", "c", "d")
    client("CHECKPOINT")
    segment = segments(server)[-1]
    flip(segment, next(end - 1 for _, end, lsn, units in frames(segment) if lsn == 3 and units))
    assert "after LSN 2 is damaged" in tool.complaint("archive", server.directory, copy, status=1)
    assert len(strings(copy)) == 2
    rewrite(client)
    assert archive(server, copy)["gaps"] == 1 and len(strings(copy)) == 4


def test_a_damaged_base_is_not_archived(server, client, copy):
    archive(server, copy)
    rewrite_often(client, "a")
    flip(bases(server)[-1], 1000)
    assert "fails its checksum" in tool.complaint("archive", server.directory, copy, status=1)
    assert list(archived_bases(copy)) == [0] and len(strings(copy)) == 1


def test_a_base_that_is_deleted_from_the_archive_is_sent_again(server, client, copy):
    rewrite_often(client, "a")
    archive(server, copy)
    archived_bases(copy)[1].unlink()
    assert archive(server, copy)["bases"] == 1 and list(archived_bases(copy)) == [0, 1]


def test_a_follower_outlives_a_restore_and_a_full_sync(server, client, make_server, follow, copy):
    archiver = follow(server, copy)
    write(client, "a", "b")
    wait_until_archived(client)
    server.kill()
    shutil.rmtree(server.directory)
    archiver.wait_for("holds no Holdfast store")
    tool.output("restore", copy, "--until-lsn", 1, "--dir", server.directory)
    client = server.start().connect()
    write(client, "c")
    wait_until_archived(client)
    assert sorted(strings(copy)) == ["a", "c"]

    primary = make_server().start()
    write(primary.connect(), "p")
    replicate(server, primary)
    write(primary.connect(), "q")
    catch_up(server, primary)
    wait_until_archived(client)
    archiver.stop()
    found = tool.report("info", copy)["timelines"]
    assert len({timeline["store_id"] for timeline in found}) == 3
    assert [sorted(strings(copy, "--until-time", timeline["last_time_ms"]))
            for timeline in found[:2]] == [["a", "b"], ["a", "c"]]
    assert b"began empty" not in tool.run("dump", copy).stderr
    assert sorted(strings(copy)) == ["p", "q"] and tool.report("check", copy)["gaps"] == []


def test_a_restored_store_takes_over_although_the_old_one_ran_on_meanwhile(
        server, client, make_server, copy):
    write(client, "a")
    archive(server, copy)
    restored = make_server()
    tool.output("restore", copy, "--dir", restored.directory)
    write(client, "late")
    archive(server, copy)
    write(restored.start().connect(), "b")
    result = tool.run("archive", restored.directory, copy, "--retain", "1d")
    assert f"{timelines(copy)[0].name} is of another folder".encode() in result.stderr
    assert sorted(strings(copy)) == ["a", "b"]
    assert b"began empty" not in tool.run("dump", copy).stderr


def test_a_store_that_began_empty_points_to_the_data_before_it(server, client, copy):
    write(client, "a")
    archive(server, copy)
    server.stop()
    shutil.rmtree(server.directory)
    server.directory.mkdir()
    archive(server.start(), copy)
    assert f"as the source: {timelines(copy)[0]}\n".encode() in tool.run("dump", copy).stderr


def test_a_remote_without_its_prefix_gets_a_hint():
    assert "rclone:REMOTE:PATH" in tool.complaint("info", "offsite:backups/shop")


@pytest.mark.parametrize("is_copy", [False, True], ids=["two stores", "a copied folder"])
def test_two_servers_with_one_destination_stay_apart_and_must_be_named(
        make_server, tmp_path, copy, is_copy):
    first = make_server().start()
    archive(first, copy)
    if is_copy:
        first.stop()
        shutil.copytree(first.directory, tmp_path / "second")
        first.start()
    second = make_server(directory=tmp_path / "second").start()
    for round_name in "ab":
        for name, server in ("first", first), ("second", second):
            write(server.connect(), round_name, value=name)
            archive(server, copy, "--retain", "1s")
    assert [strings(timeline) for timeline in timelines(copy)] == [
        {"a": name, "b": name} for name in ("first", "second")]
    refusal = tool.complaint("restore", copy, "--dir", tmp_path / "new")
    assert all(str(timeline) in refusal for timeline in timelines(copy))
    assert len(tool.report("info", copy)["timelines"]) == 2 and tool.report("check", copy)["sound"]


def test_clones_of_a_machine_never_mix_their_writes(server, client, copy, tmp_path):
    """Each takes the timeline for its own, and neither has seen the other's files."""
    write(client, "shared")
    archive(server, copy)
    server.stop()
    image = shutil.copytree(server.directory, tmp_path / "image")
    unseen = shutil.copytree(copy, tmp_path / "unseen")
    write(server.start().connect(), "a", value="one")
    archive(server, unseen)
    server.stop()
    shutil.rmtree(server.directory)
    shutil.copytree(image, server.directory)
    client = server.start().connect()
    for key in "ab":
        write(client, key, value="two")
        archive(server, copy)
    shutil.copytree(unseen, copy, dirs_exist_ok=True)
    assert strings(copy) in ({"shared": "v", "a": "one"}, {"shared": "v", "a": "two", "b": "two"})
    archive(server, copy)
    assert len(timelines(copy)) == 2 and strings(copy) == strings(server.directory)


@pytest.mark.parametrize("words, expected", [
    (["missing", "copy"], "not a data folder"),
    (["empty", "copy"], "holds no Holdfast store"),
    (["server0", "server0/copy"], "would be lost with it"),
    (["empty", "server0"], "needs a folder of its own"),
    (["server0", "s3://bucket/shop"], "rclone:REMOTE:PATH"),
    (["server0", "offsite:backups/shop"], "rclone:REMOTE:PATH"),
    (["server0", "backup@host:shop"], "rclone:REMOTE:PATH"),
    (["server0", "rclone:shop"], "names no remote"),
    (["server0", "rclone:some/folder:x"], "names no remote"),
    (["server0", "copy", "--retain", "soon"], "a span of time"),
    (["server0", "copy", "--retain", "0"], "must not be 0"),
    (["server0", "copy", "--release", "--follow"], "--release"),
])
def test_a_slip_is_named_and_leaves_nothing_behind(server, tmp_path, monkeypatch, words, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    before = set(tmp_path.rglob("*"))
    assert expected in tool.complaint("archive", *words)
    assert set(tmp_path.rglob("*")) == before


def test_the_commands_of_the_manual_work(make_server, tmp_path):
    server = make_server(directory=tmp_path / "data").start()
    write(server.connect(), "user:42")
    script = "".join(blocks("archive.md", "sh")).replace("/mnt/backups", "backups")
    printed = shell(script, tmp_path, PATH=f"{TOOL_PROGRAM.parent}:{os.environ['PATH']}")
    assert "Restored 1 key" in printed and "is sound" in printed and receipts(server) == []
    assert all(f"| `{name}` |" in page("archive.md") for name in status(server.connect()))
