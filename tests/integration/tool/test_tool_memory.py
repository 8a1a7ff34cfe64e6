"""`memory`: its estimates against the server's own, its sums, and its page."""

import csv
import io
import json
import re
import shutil
import subprocess

import pytest

from harness import tool
from harness.tool import VARIED, commands


def keys_file(tmp_path, *all_words):
    (tmp_path / "keys").write_bytes(commands(*all_words))
    return tmp_path / "keys"


def test_the_estimates_are_close_to_memory_usage(server):
    tool.feed(server, [*VARIED, ("BF.RESERVE", "filter", 0.01, 100_000),
                       *[("XADD", "events", f"1-{number}", "n", number) for number in range(2000)],
                       ("SADD", "set:many", *range(500))]).stop()
    client = server.start(snapshot_load="eager").connect()
    rows = list(csv.DictReader(io.StringIO(
        tool.output("memory", server.directory, "--db", 0, "--format", "csv").decode())))
    assert len(rows) == client("DBSIZE")
    for row in rows:
        if not row["key"].startswith("base64:"):
            used = client("MEMORY", "USAGE", row["key"], "SAMPLES", 0)
            assert int(row["memory_bytes"]) == pytest.approx(used, rel=0.25, abs=64), row
            assert row["encoding"].encode() == client("OBJECT", "ENCODING", row["key"]), row


def test_the_sums_agree_and_ids_are_folded(tmp_path):
    source = keys_file(
        tmp_path, *[("SET", f"user:{number}:name", "x" * number) for number in range(300)],
        *[("SADD", f"user:{number}:tags", "a") for number in range(10)],
        ("SET", "job:0b5e7a52-9c1d-4f3e-8a6b-2d4c6e8f0a1b", 1, "EX", 600), ("SET", "job:7", 1))
    found = tool.report("memory", source, "--top", 5)
    for part in "types", "expiries":
        assert sum(each["memory_bytes"] for each in found[part]) == found["memory_bytes"]
    assert [(each["prefix"], each["parent"], each["keys"]) for each in found["prefixes"]] == [
        ("user:*:", None, 310), ("user:*:name", 0, 300), ("user:*:tags", 0, 10), ("job:*", None, 2)]
    assert {each["within"]: each["keys"] for each in found["expiries"] if each["keys"]} == {
        "hour": 1, "never": 311}
    rows = csv.DictReader(io.StringIO(tool.output("memory", source, "--format", "csv").decode()))
    sizes = sorted((int(row["memory_bytes"]) for row in rows), reverse=True)
    assert [each["memory_bytes"] for each in found["largest_keys"]] == sizes[:5]
    assert tool.output("memory", source, "--format", "csv", "--top", 2).count(b"\n") == 3
    assert b"   user:*:tags\n" in tool.output("memory", source)
    assert tool.report("memory", source, "--separator", "s")["prefixes"][0]["prefix"] == "us"


def test_a_large_prefix_is_found_among_countless_small_ones(tmp_path):
    source = keys_file(tmp_path, *[("MSET", *[word for n in range(1000) for word in (
        f"u{batch}x{n}", 1)], f"big:{batch}", "x" * 1000) for batch in range(60)])
    found = tool.report("memory", source, "--top", 1)
    assert found["prefixes_approximate"]
    assert [(each["prefix"], each["keys"]) for each in found["prefixes"]] == [("big:*", 60)]


@pytest.fixture
def hostile_page(tmp_path):
    name = "</script><img src=x onerror=alert(1)><!--"
    source = keys_file(tmp_path, ("SET", name, "x" * 900), ("SET", b"\xff:a", 1),
                       ("SET", b"\xff:b", 1))
    tool.output("memory", source, "--html", tmp_path / "page.html")
    return tmp_path / "page.html", name


def test_the_page_holds_names_as_data_and_loads_nothing(hostile_page):
    page, name = hostile_page
    text = page.read_text()
    data = re.search(r'type="application/json">(.*?)</script>', text)[1]
    assert json.loads(data)["largest_keys"][0]["key"] == name and "<" not in data
    assert not re.search(r"https?:|src=|href=", text.replace(data, ""))


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_a_browser_draws_the_page_and_zooms(hostile_page, tmp_path):
    page, _ = hostile_page
    click = '<script>document.querySelector("button.tile").click()</script>'
    page.write_text(page.read_text() + click)
    drawn = subprocess.run(
        ["chromium", "--headless", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND",
         "--disable-background-networking", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom",
         page.as_uri()], capture_output=True, text=True, check=True).stdout
    assert "<img" not in drawn and '<td class="name">&lt;/script&gt;&lt;img' in drawn
    assert r'<b class="">\xff:a</b>' in drawn
