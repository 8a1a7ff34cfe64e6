"""An archive as the source of each verb."""

import os
import shutil
import subprocess
import time
from contextlib import closing

import pytest

from harness import tool
from harness.archive import archive, archived_bases, pieces, strings
from harness.disk import contents, flip, rewrite
from harness.servers import TOOL_PROGRAM, Holdfast, StartFailed, wait_until


def state(lsn):
    return {f"key:{number}": str(number) for number in range(1, lsn + 1)}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Bases at LSN 0 and 4, and pieces of two units each up to LSN 8."""
    home = tmp_path_factory.mktemp("archive")
    with closing(Holdfast(home / "data").start()) as server:
        client = server.connect()
        for lsn in range(1, 9):
            time.sleep(0.002)
            client("SET", f"key:{lsn}", lsn)
            if lsn == 4:
                rewrite(client)
            if lsn % 2 == 0:
                archive(server, home / "copy")
    return home / "copy"


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def times(source):
    return {line["lsn"]: line["time_ms"] for line in tool.lines("log", source, "--json")}


def test_every_moment_is_found_by_its_lsn_and_by_its_time(original):
    for lsn, moment in times(original).items():
        assert strings(original, "--until-lsn", lsn) == state(lsn)
        assert strings(original, "--until-time", moment) == state(lsn)
        if lsn > 1:
            before = tool.run("dump", original, "--until-time", moment - 1)
            assert before.stdout.count(b"\n") == lsn - 1 and b"past the end" not in before.stderr
    assert "ends at LSN 8" in tool.complaint("dump", original, "--until-lsn", 9)
    assert "reach back" in tool.complaint("dump", original, "--until-time", "2020-01-01")
    assert b"past the end" in tool.run("dump", original, "--until-time", moment + 1).stderr


def test_every_verb_reads_it(original, server, client, tmp_path):
    before = contents(original)
    info = tool.report("info", original)
    assert (info["format"], info["first_lsn"], info["last_lsn"], info["keys"]) == (
        "archive", 0, 8, 8)
    assert b"Restorable:  LSN 0 to 8" in tool.output("info", original)
    assert tool.report("check", original)["keys"] == 8
    assert tool.lines("get", original, "key:3")[0]["value"] == "3"
    assert tool.report("memory", original)["keys"] == 8
    assert [line["lsn"] for line in tool.lines("log", original, "--since-lsn", 4, "--until-lsn", 6,
                                               "--json")] == [4, 5, 6]
    assert tool.output("diff", original, original, "--until-lsn", 1, "--b-until-lsn", 7,
                       status=1).endswith(b"6 added, 0 removed, 0 changed\n")
    tool.output("convert", original, tmp_path / "out.rdb")
    assert strings(tmp_path / "out.rdb") == state(8)
    tool.output("backup", original, tmp_path / "backup")
    assert strings(tmp_path / "backup", "--until-lsn", 1) == state(1)
    assert strings(tmp_path / "backup") == state(8)
    tool.output("restore", original, "--into", f"127.0.0.1:{server.port}")
    assert client("DBSIZE") == 8
    assert "never changed" in tool.complaint("repair", original, "--yes")
    assert contents(original) == before


def test_revert_reads_it(server, client, copy):
    shutil.rmtree(copy)
    for key, value in ("a", "good"), ("b", "good"), ("a", "bad"), ("b", "bad"), ("b", "later"):
        client("SET", key, value)
        if value == "bad":
            rewrite(client)
            archive(server, copy)
    archive(server, copy)
    tool.run("revert", copy, "--since-lsn", 3, "--until-lsn", 4, "--into",
             f"127.0.0.1:{server.port}", "--yes")
    assert client("MGET", "a", "b") == [b"good", b"later"]


def test_a_base_does_not_pass_for_the_whole_archive(copy, make_server):
    server = make_server(import_from=copy)
    with pytest.raises(StartFailed, match="holdfast restore"):
        server.start()
    server.wait_for_exit()
    archived_bases(copy)[4].unlink()
    renamed = archived_bases(copy)[0].parent.rename(copy / "downloaded")
    assert "under their own names" in tool.complaint("dump", renamed)


def test_only_what_the_moment_needs_is_fetched(original, rclone):
    def fetched(verb, *options):
        tool.output(verb, f"rclone::local:{original}", *options, **rclone.environment)
        listing, fetch, *names = rclone.take_notes()
        assert (listing, fetch) == ("lsf", "copy")
        return sorted(f"{name.split('-')[0]} {int(name.split('-')[1])}" for name in names)

    assert fetched("dump") == ["base 4", "log 5", "log 7"]
    assert fetched("dump", "--until-lsn", 4) == ["base 4"]
    assert fetched("dump", "--until-time", times(original)[2]) == ["base 0", "log 1"]
    assert fetched("log", "--since-lsn", 3, "--until-lsn", 5) == ["log 3", "log 5"]
    assert b"LSN 0 to 8" in tool.output("info", f"rclone::local:{original}", "--timelines",
                                        **rclone.environment)
    assert rclone.take_notes() == ["lsf"]


def cut_short(path):
    os.truncate(path, path.stat().st_size - 1)


@pytest.mark.parametrize("harm", [os.unlink, cut_short, lambda path: flip(path, 4150)],
                         ids=["missing", "cut short", "flipped"])
def test_a_bad_piece_is_found_and_never_passed_over(copy, harm):
    harm(pieces(copy)[2].path)
    report = tool.report("check", copy, status=1)
    assert "has a gap after LSN 4" in report["damage"][-1] and report["recoverable_lsn"] == 4
    assert "--until-lsn 4" in tool.complaint("dump", copy, status=1)
    assert strings(copy, "--until-lsn", 4) == state(4)


def test_a_bad_last_piece_is_no_shorter_archive(copy):
    cut_short(pieces(copy)[-1].path)
    assert "--until-lsn 6" in tool.complaint("dump", copy, status=1)


def test_a_gap_before_the_newest_base_costs_only_its_own_moments(copy):
    pieces(copy)[1].path.unlink()
    (fault,) = tool.report("check", copy, status=1)["damage"]
    assert "between LSN 2 and LSN 4" in fault and strings(copy) == state(8)


def test_an_older_base_stands_in_for_a_damaged_one(copy):
    flip(archived_bases(copy)[4], 150)
    result = tool.run("dump", copy)
    assert result.stdout.count(b"\n") == 8 and b".rdb is damaged" in result.stderr
    assert tool.report("check", copy, status=1)["recoverable_lsn"] == 8
    flip(archived_bases(copy)[0], 100)
    assert "base for that moment is damaged" in tool.complaint("dump", copy, status=1)
    assert "no sound base" in tool.report("check", copy, status=1)["damage"][-1]


def test_a_listing_that_misses_a_piece_is_repeated(original, rclone):
    rclone.mischief.write_text(f"""[ "$verb" = lsf ] && : > {rclone.mischief} &&
        {{ "$real" "$@" | grep -v {pieces(original)[2].path.name}; exit; }}""")
    assert strings(f"rclone::local:{original}", **rclone.environment) == state(8)
    assert rclone.take_notes().count("lsf") == 2


def test_foreign_files_are_passed_over(copy):
    (copy / "lost+found").mkdir(mode=0)
    piece = pieces(copy)[0].path
    for name in "notes.txt", "log-1-2.wal", piece.name + ".orig":
        piece.with_name(name).write_text("not of the archive")
    assert tool.report("check", copy)["sound"]


def test_nothing_is_left_in_the_temporary_folder_even_after_a_kill(original, rclone, tmp_path):
    home = tmp_path / "temporary"
    home.mkdir()
    assert strings(original, TMPDIR=str(home)) == state(8) and list(home.iterdir()) == []
    rclone.mischief.write_text('[ "$verb" = copy ] && exec sleep 60')
    with subprocess.Popen([TOOL_PROGRAM, "dump", f"rclone::local:{original}"],
                          env={**rclone.environment, "TMPDIR": home}) as reader:
        wait_until(lambda: "copy" in rclone.notes.read_text())
        assert list(home.iterdir())
        reader.kill()
    wait_until(lambda: not list(home.iterdir()))
