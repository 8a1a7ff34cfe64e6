"""Times, sizes and slots as people type them."""

import json
import re
import time
from datetime import datetime, timedelta, timezone

import pytest

from harness import tool
from harness.cluster import slot_of

BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"
SOURCE = tool.commands(("SET", "n", 1))


def understood(text, zone=BERLIN):
    result = tool.run("dump", "-", "--expires-before", text, stdin=SOURCE, TZ=zone)
    assert (result.returncode, result.stdout) == (0, b""), (text, result.stderr)
    return re.search(r"is taken as (\S+)Z", result.stderr.decode())[1]


@pytest.mark.parametrize("moment, texts", [
    ("2026-12-19T22:03:12.828", [
        "19 Dec 2026 23:03:12.828", "4711:M 19 Dec 2026 23:03:12.828", "2026-12-19 23:03:12,828",
        "2026-12-19T22:03:12.828123456Z", "@1797717792.828", "1797717792828",
        "2026-12-19 23:03:12.828 +0100 CET"]),
    ("2026-12-19T21:05:43.000", [
        "20261219220543", "20261219_220543", "20261219 220543", "Sat Dec 19 21:05:43 UTC 2026",
        "Sat, 19 Dec 2026 21:05:43 GMT", "Sat 2026-12-19 22:05:43 CET", "2026/12/19 22:05:43",
        "[19/Dec/2026:22:05:43 +0100]", "19-Dec-2026 22:05:43", "12/19/2026, 10:05:43\u202fPM"]),
    ("2026-12-19T14:03:00.000", [
        "2026-12-19 14:03 UTC", "2026-12-19 15:03 +0100", "2026-12-19 15:03+01", "19.12.2026 15:03",
        "2026-12-19 19:33 +05:30", "2026-12-19 09:03 \u22120500", "2026-12-19 15:03 UTC+1",
        " 2026-12-19  14:03\u00a0z\r", "December 19th, 2026 at 3:03 pm", "19/12/2026 15:03",
        "14:03 utc 19 december 2026"]),
    ("2026-03-01T11:00:00.000", ["2026-3-1 12:00", "1.3.2026 noon", "1 Mar 2026 12pm"]),
    ("2026-02-28T23:00:00.000", ["2026-03-01", "1 Mar 2026 12:00 AM", "2026-03-01 +0100"]),
    ("2025-10-26T00:30:00.000", ["2025-10-26 02:30 CEST"]),
    ("2025-10-26T01:30:00.000", ["2025-10-26 02:30 CET"])])
def test_each_spelling_of_a_moment_means_the_same(moment, texts):
    assert {text: understood(text) for text in texts} == dict.fromkeys(texts, moment)


@pytest.mark.parametrize("seconds, texts", [
    (-600, ["10 minutes ago", "-10m", "now-10m", "now - 10 min", "10m ago", "-600s"]),
    (-5400, ["-1h30m", "1.5 hours ago"]), (-3600, ["an hour ago"]), (0, ["now", "NOW"]),
    (7 * 86400, ["+7d", "in 7 days", "1 week from now"])])
def test_a_distance_counts_from_now(seconds, texts):
    for text in texts:
        earliest = time.time() - 0.001
        moment = datetime.fromisoformat(understood(text) + "+00:00").timestamp()
        assert earliest <= moment - seconds <= time.time(), text


def test_what_a_date_lacks_comes_from_today():
    # A zone in which it is around noon, so that the day does not change during the test.
    hours = 12 - datetime.now(timezone.utc).hour
    today = datetime.now(timezone(timedelta(hours=hours))).replace(
        hour=9, minute=5, second=0, microsecond=0)
    long_ago = today - timedelta(days=360)
    for text, moment in [("9:05", today), ("today 09:05:00", today),
                         ("yesterday at 9:05am", today - timedelta(days=1)),
                         (f"{today:%b %d} 09:05", today), (f"{long_ago:%b %d} 09:05", long_ago)]:
        assert understood(text, f"ZONE{-hours}") == (
            f"{moment.astimezone(timezone.utc):%FT%T}.000"), text


def test_a_time_that_is_ambiguous_or_wrong_gets_its_cause_and_an_example():
    for text, cause in [
            ("01/02/2026", "either number could be the month"), ("19.12.26", "four digits"),
            ("19 Dec 26", "four digits"), ("2026-12-19 14:03 CST", "give UTC or an offset"),
            ("2026-12-19 14:03 CEST", "not in that zone"), ("10m", "back or ahead"),
            ("-10", "a unit"), ("3 moons ago", "a unit"), ("yesterday", "whole day"),
            ("Fri 19 Dec 2026", "another day of the week"), ("31 Apr 2026", "no such day"),
            ("2026-12-19 13:00 pm", "no valid date"), ("2026-12-19-14:03", "no valid date"),
            ("2026-12-19 14:03 15:04", "no valid date"), ("Dec 2026", "no valid date"),
            ("2026-12-19 14:03 +0100 +0200", "no valid date"), ("-9999 weeks", "before 1970")]:
        message = tool.complaint("dump", "-", "--until-time", text, stdin=SOURCE, TZ=BERLIN)
        assert cause in message and "such as" in message, text
    assert "needs quotes" in tool.complaint("dump", "-", "--until-time", "2026-12-19", "14:03")


def test_a_time_from_the_servers_messages_picks_a_moment_and_leaves_json_clean(make_server):
    server = make_server(environment={"TZ": BERLIN}).start()
    server.connect()("SET", "n", 1)
    server.stop()
    stamp = re.findall(r"\d+ \w+ \d{4} [\d:.]+", server.log())[-1]
    result = tool.run("get", server.directory, "n", "--until-time", stamp, TZ=BERLIN)
    assert json.loads(result.stdout)["value"] == "1"
    assert re.search(rf"{stamp} is taken as \S+Z \(.* CES?T\)", result.stderr.decode())


def test_sizes_take_fractions_binary_units_and_a_space():
    source = tool.commands(("SET", "small", "x" * 100_000), ("SET", "large", "x" * 2_000_000))
    for size, count in [("1.5MB", 1), ("512Ki", 1), ("1 mb", 1), ("0.05m", 2), ("1.5GB", 0)]:
        assert len(tool.lines("dump", "-", "--min-size", size, stdin=source)) == count


def test_slots_are_numbers_ranges_and_lists(tmp_path):
    keys = [b"", b"{a}1", b"{a}2", *(b"key:%d" % n for n in range(200))]
    source = tmp_path / "source.aof"
    source.write_bytes(tool.commands(*(("SET", key, 1) for key in keys)))
    for texts, slots in [([slot_of("a")], [slot_of("a")]), (["0-5460"], range(5461)),
                         (["0,9000-9999, 16000 - 16383"], [0, *range(9000, 10000),
                                                           *range(16000, 16384)]),
                         (["[0-999]", "500-2000"], range(2001))]:
        options = [word for text in texts for word in ("--slot", text)]
        expected = sorted(key for key in keys if slot_of(key) in slots)
        assert tool.names(source, *options) == expected != []
        assert sorted(tool.raw(line["command"][1])
                      for line in tool.lines("log", source, "--json", *options)) == expected
    assert tool.names(source, "--slot", slot_of("a"), "--match", "*2") == [b"{a}2"]
    for text in "16384", "5-4", "-1", "1-", "1-2-3", "a", "", ",":
        assert "slots from 0 to 16383" in tool.complaint("dump", source, "--slot", text)
