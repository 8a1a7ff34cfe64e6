"""How the tool reads a time, and what it does with a moment that the source does not hold."""

import shutil
import time
from datetime import datetime, timezone

import pytest

from harness import tool
from harness.disk import NO_BACKGROUND_JOBS, bases, checkpoint, rewrite, segments
from harness.servers import Holdfast

NOON = 1740830400  # 2025-03-01T12:00:00Z
# The key n is 1 from noon, 2 from a minute later, and 3 from the next day on.
TIMED = b"".join(b"#TS:%d\r\n" % (NOON + later) + tool.commands(("SET", "n", value))
                 for value, later in [(1, 0), (2, 60), (3, 86400)])
BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Stopped. Write n sets the key n to n, and it holds the moments from LSN 10 to 15."""
    server = Holdfast(tmp_path_factory.mktemp("moments") / "data", wal_retain_generations=0,
                      **NO_BACKGROUND_JOBS).start()
    try:
        client = server.connect()
        for lsn in range(1, 16):
            client("SET", "n", lsn)
            if lsn == 10:
                rewrite(client)
        server.stop()
    finally:
        server.close()
    return server


@pytest.mark.parametrize("text, zone, value", [
    ("20250301120059", "UTC", b"1"), ("20250301120100", "UTC", b"2"),
    ("20250301130059", BERLIN, b"1"), ("20250301120059Z", BERLIN, b"1"),
    ("20250301T120100Z", BERLIN, b"2"), ("20250301T1300+0100", "UTC", b"1"),
    ("20250301120059.999", "UTC", b"1"), ("202503011200", "UTC", b"1"), ("20250302", "UTC", b"2"),
    (NOON + 60, BERLIN, b"2"), (NOON * 1000 + 59_999, BERLIN, b"1")])
def test_digits_that_look_like_a_date_are_one(text, zone, value):
    result = tool.run("get", "-", "n", "--format", "raw", "--until-time", text, stdin=TIMED,
                      TZ=zone)
    assert (result.returncode, result.stdout, tool.warnings(result)) == (0, value, "")


def test_a_date_in_digits_undoes_a_flushall(server, client, tmp_path):
    client("SET", "kept", 1)
    moment = int(time.time()) + 1
    time.sleep(moment + 0.01 - time.time())
    client("FLUSHALL")
    digits = datetime.fromtimestamp(moment, timezone.utc).strftime("%Y%m%d%H%M%S")
    tool.output("restore", server.directory, "--dir", tmp_path / "new", "--until-time", digits,
                TZ="UTC")
    assert tool.names(tmp_path / "new") == [b"kept"]


@pytest.mark.parametrize("verb, option", [
    ("dump", "--until-time"), ("log", "--since-time"), ("diff", "--b-until-time"),
    ("dump", "--expires-after"), ("dump", "--expires-before")])
@pytest.mark.parametrize("text, cause", [
    ("20251301120000", "no valid date"), ("20250230120000", "no such day"),
    ("202503012500", "no valid date"), ("20250330023000", "clocks skip"),
    (NOON * 10**6, "too many digits"), ("recently", "neither a date"), ("", "neither a date")])
def test_what_is_no_time_is_refused_with_the_cause(verb, option, text, cause):
    assert cause in tool.complaint(verb, "-", option, text, stdin=TIMED, TZ=BERLIN)


def test_ten_digits_that_could_be_a_date_are_not_silently_seconds():
    assert "add the minutes" in tool.complaint("dump", "-", "--until-time", 2099030112, stdin=TIMED)
    assert "taken as 2036-07-07" in tool.complaint("dump", "-", "--expires-before", 2099030112,
                                                   stdin=TIMED, status=0)


@pytest.mark.parametrize("text, remark", [
    (3600, "seconds from 1970"), (250301120000, "milliseconds from 1970"),
    ("2025-10-26T02:30", "that time twice")])
def test_a_time_that_was_probably_meant_otherwise_is_shown(text, remark):
    assert remark in tool.complaint("dump", "-", "--expires-after", text, stdin=TIMED, status=0,
                                    TZ=BERLIN)


@pytest.fixture(params=["info", "dump", "get", "memory", "diff A", "diff B", "convert",
                        "restore --dir", "restore --into"])
def run_until(request, make_server, tmp_path):
    """Runs each verb that reads keys, with --until-lsn or --until-time."""
    def run(source, kind, value):
        verb = request.param.split()[0]
        rest = {"get": ["n"], "diff A": [source], "diff B": [source], "convert": [tmp_path / "out"],
                "restore --dir": ["--dir", tmp_path / "out"]}.get(request.param, [])
        if request.param == "restore --into":
            rest = ["--into", f"127.0.0.1:{make_server().start().port}"]
        option = f"--b-until-{kind}" if request.param == "diff B" else f"--until-{kind}"
        result = tool.run(verb, source, *rest, option, value)
        assert result.returncode == 0 or not (tmp_path / "out").exists()
        return result.returncode, result.stderr.decode()
    return run


def test_every_verb_refuses_a_moment_that_it_cannot_give(store, run_until):
    for kind, value, cause in [("lsn", 9, "earliest moment is LSN 10"),
                               ("lsn", 16, "ends at LSN 15"),
                               ("time", NOON, "earliest moment is LSN 10")]:
        status, message = run_until(store.directory, kind, value)
        assert status == 2 and cause in message


def test_every_verb_reports_a_time_past_the_end(store, run_until):
    status, message = run_until(store.directory, "time", 99999999999999)
    assert status == 0 and "which is LSN 15" in message and "in the future" in message


def test_a_backup_says_nothing_of_later_times_but_a_running_server_does(server, client, tmp_path):
    client("SET", "n", 1)
    tool.output("backup", server.directory, tmp_path / "backup")
    now = int(time.time() * 1000)
    assert tool.warnings(tool.run("dump", server.directory, "--until-time", now)) == ""
    assert not tool.report("info", server.directory, "--until-time", now)["ends_before_limit"]
    assert tool.report("info", server.directory, "--until-time", now + 10**6)["ends_before_limit"]
    assert tool.report("restore", tmp_path / "backup", "--dir", tmp_path / "new",
                       "--until-time", now + 1)["ends_before_limit"]


def test_an_import_or_a_restore_has_no_moment_before_it_was_made(make_server, tmp_path):
    tool.output("restore", "-", "--dir", tmp_path / "restored", stdin=TIMED)
    tool.output("convert", "-", tmp_path / "dump.rdb", stdin=TIMED)
    imported = make_server(import_from=tmp_path / "dump.rdb").start()
    checkpoint(imported.connect())
    for source in tmp_path / "restored", imported.directory:
        assert "does not reach back" in tool.complaint("dump", source, "--until-time", NOON + 60)


def test_an_aof_reports_a_time_that_it_does_not_have():
    def message(source, *options):
        return tool.complaint("dump", "-", *options, stdin=source, status=0)

    assert "past the end" not in message(TIMED, "--until-time", f"{NOON + 86400}.999")
    assert "past the end" in message(TIMED, "--until-time", NOON + 86401)
    assert "past the end" in message(TIMED, "--until-time", NOON + 86401, "--until-lsn", 9)
    assert "no times up to LSN 1" in message(tool.commands(("SET", "n", 1)), "--until-lsn", 1,
                                             "--until-time", NOON)


@pytest.mark.parametrize("options, lsns, warning", [
    (["--since-lsn", 11], range(11, 16), ""), (["--until-lsn", 15], range(11, 16), ""),
    (["--since-lsn", 13, "--since-time", NOON], range(13, 16), ""),
    (["--since-lsn", 10], range(11, 16), "first command is LSN 11"),
    (["--since-time", NOON], range(11, 16), "first command is LSN 11"),
    (["--until-lsn", 10], [], "first command is LSN 11"),
    (["--until-time", NOON], [], "first command is LSN 11"),
    (["--until-lsn", 16], range(11, 16), "LSN 16 is past the end"),
    (["--until-time", "2099-01-01"], range(11, 16), "which is LSN 15"),
    (["--since-lsn", 16], [], "LSN 16 is past the end"),
    (["--since-time", "2099-01-01"], [], "which is LSN 15"),
    (["--since-lsn", 14, "--until-lsn", 12], [], "is after the end")])
def test_log_reports_a_range_that_reaches_outside_the_log(store, options, lsns, warning):
    result = tool.run("log", store.directory, *options)
    assert [int(line.split()[0]) for line in result.stdout.splitlines()] == list(lsns)
    assert result.returncode == (0 if lsns else 1)
    assert warning in result.stderr.decode() if warning else not tool.warnings(result)


def test_log_reports_the_same_of_a_segment_an_aof_and_an_emptied_log(store, make_server, tmp_path):
    segment = shutil.copy(segments(store)[0], tmp_path / "segment")
    assert "first command is LSN 11" in tool.complaint("log", segment, "--since-lsn", 3, status=0)
    assert "first time in it is 2025-03-01" in tool.complaint("log", "-", "--since-time", NOON - 1,
                                                              stdin=TIMED, status=0)
    server = tool.feed(make_server(wal_retain_generations=0).start(), [("SET", "n", 1)])
    rewrite(server.connect())
    assert "no commands up to LSN 1" in tool.complaint("log", server.directory, "--since-lsn", 1,
                                                       status=1)


def test_a_store_that_was_never_written_to_has_the_time_at_which_it_was_made(make_server, tmp_path):
    start = int(time.time())
    server = make_server().start()
    server.stop()
    report = tool.report("info", server.directory)
    assert start * 1000 <= report["first_time_ms"] == report["last_time_ms"] <= time.time() * 1000
    for verb, *rest in ["info"], ["check"], ["memory"], ["restore", "--dir", tmp_path / "new"]:
        assert b"1970-" not in tool.output(verb, server.directory, *rest)
    assert "does not reach back" in tool.complaint("dump", server.directory, "--until-time", "-1d")
    bases(server)[0].unlink()
    assert b"1970-" not in tool.output("check", server.directory, status=1)
