"""Destinations that are away, full, slow to list or oddly named."""

import os
import shutil
from pathlib import Path

from harness import tool
from harness.archive import (archive, pieces, receipts, status, strings, timelines,
                             wait_until_archived)
from harness.disk import noise, rewrite
from harness.namespaces import entering, mounted, wrap
from harness.servers import TOOL_PROGRAM, wait_until


def write_across_rewrites(client, keys):
    for key in keys:
        client("SET", key, "v")
        rewrite(client)


def test_a_folder_that_is_away_is_not_made_again(make_server, follow, copy):
    server = make_server(wal_retain_generations=0).start()
    client = server.connect()
    archiver = follow(server, copy)
    archiver.wait_for("Started")
    away = copy.rename(copy.with_name("away"))
    write_across_rewrites(client, "abc")
    archiver.wait_for("Trying again")
    assert not copy.exists() and status(client)["archive_lag_lsns"] == 3
    away.rename(copy)
    archiver.wait_for("Caught up")
    assert len(timelines(copy)) == 1 and strings(copy, "--until-lsn", 1) == {"a": "v"}

    shutil.rmtree(timelines(copy)[0].rename(away))
    client("SET", "d", "v")
    wait_until_archived(client)
    assert len(strings(copy)) == 4


def test_a_remote_that_is_away_gets_everything_later(make_server, follow, far):
    server = make_server(wal_retain_generations=0).start()
    client = server.connect()
    archiver = follow(server, "rclone:far:", **far.environment)
    archiver.wait_for("Started")
    far.kill()
    write_across_rewrites(client, "ab")
    archiver.wait_for("connection refused")
    far.start()
    wait_until_archived(client)
    assert len(timelines(far.folder)) == 1 and strings(far.folder, "--until-lsn", 1) == {"a": "v"}


def test_a_full_disk_gets_everything_once_it_has_room(server, client, follow, copy, tmp_path):
    copy.mkdir()
    with mounted('mount -t tmpfs -o size=1m none "$0"', copy) as holder:
        inside = Path(f"/proc/{holder}/root{copy}")
        archiver = follow(server, copy, program=wrap(TOOL_PROGRAM, tmp_path, *entering(holder)))
        archiver.wait_for("Started")
        (inside / "ballast").write_bytes(bytes(900_000))
        client("SET", "large", noise(1, 100_000).hex())
        archiver.wait_for("No space left")
        (inside / "ballast").unlink()
        wait_until_archived(client)
        archiver.stop()
        kept = shutil.copytree(inside, tmp_path / "kept")
    assert strings(kept) == strings(server.directory) and tool.report("check", kept)["notes"] == []


def test_an_rclone_that_hangs_is_stopped_and_none_outlives_the_archiver(
        server, follow, rclone, copy, tmp_path):
    def has_ended():
        try:
            return Path(f"/proc/{int(noted.read_text())}/stat").read_text().split()[2] == "Z"
        except (FileNotFoundError, ProcessLookupError):
            return True

    noted = tmp_path / "pid"
    hang = f"echo $$ > {noted}.new; mv {noted}.new {noted}; exec sleep 100"
    rclone.mischief.write_text(hang)
    assert "did not finish within 1 s" in tool.complaint(
        "archive", server.directory, f"rclone::local:{copy}", HOLDFAST_RCLONE_TIMEOUT="1s",
        **rclone.environment)
    assert has_ended() and receipts(server) == []
    for end in lambda: archiver.stop(status=2), lambda: archiver.kill():
        noted.unlink()
        archiver = follow(server, f"rclone::local:{copy}", **rclone.environment)
        wait_until(noted.exists)
        rclone.mischief.write_text("exit 1")  # for the last try
        end()
        wait_until(has_ended)
        rclone.mischief.write_text(hang)


def test_half_an_upload_and_a_listing_that_lags_do_no_harm(server, client, rclone, copy):
    remote = f"rclone::local:{copy}"
    for key in "ab":
        client("SET", key, "v")
        archive(server, copy)
    os.truncate(pieces(copy)[-1].path, 4100)
    result = tool.run("dump", remote, **rclone.environment)
    assert result.stdout.count(b"\n") == 1 and b"after LSN 1 has not finished" in result.stderr

    client("SET", "c", "v")
    rclone.mischief.write_text(f""": > {rclone.mischief}
        "$real" "$@" | grep -v {pieces(copy)[0].path.name}; exit""")
    archive(server, remote, **rclone.environment)
    assert [piece[:2] for piece in pieces(copy)] == [(1, 3)] and len(strings(copy)) == 3


def test_an_idle_follower_runs_no_rclone_and_a_write_takes_one_run(
        server, client, follow, rclone, copy):
    follow(server, f"rclone::local:{copy}", **rclone.environment)
    wait_until(lambda: rclone.notes.read_text().split() == ["lsf", "mkdir", "rcat", "lsf"])
    rclone.take_notes()
    client("SET", "key", "v")
    wait_until_archived(client)
    assert rclone.take_notes() == ["rcat"]


def test_odd_names_reach_no_shell_and_pass_for_no_option(server, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    client("SET", "key", "v")
    for name in "--copy", "rclone::local:-v $(touch marked); {a,b}*":
        tool.output("archive", server.directory, "--", name, RCLONE_CONFIG=os.devnull)
        assert b'"key"' in tool.output("dump", "--", name, RCLONE_CONFIG=os.devnull)
        assert len(timelines(name.removeprefix("rclone::local:"))) == 1
    assert not (tmp_path / "marked").exists()
    assert "Failed to create file system" in tool.complaint(
        "archive", server.directory, "rclone:--version:x", RCLONE_CONFIG=os.devnull)


def test_a_password_in_a_remote_is_not_repeated(server):
    remote = "rclone:unknown,pass=opensesame:shop"
    for words in ["archive", server.directory, remote], ["check", remote]:
        message = tool.complaint(*words, RCLONE_CONFIG=os.devnull)
        assert "rclone:unknown" in message and "opensesame" not in message


def test_a_missing_rclone_is_named(server, tmp_path):
    assert "Install the package rclone" in tool.complaint(
        "archive", server.directory, "rclone:far:shop", PATH=str(tmp_path))
