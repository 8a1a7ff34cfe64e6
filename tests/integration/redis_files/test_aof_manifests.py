"""A manifest is read in any common encoding, and refused where it may leave data out."""

import pytest

from harness import tool
from harness.arrival import (BASE, INCREMENT, MANIFEST, MANIFEST_TEXT, aof_with, dump_with, keys,
                             keys_in, multi_part, put, refusal)

BASE_LINE, INCREMENT_LINE = MANIFEST_TEXT.encode().splitlines(keepends=True)
PART = "appendonlydir/appendonly.aof.%s"


def ways_to_name(server):
    paths = [server.directory, server.directory / "appendonlydir", server.directory / MANIFEST]
    return [path for path in paths if path.exists()]


@pytest.mark.parametrize("mark, encoding, line_end", [
    ("", "ascii", "\r"), ("", "ascii", "\r\n"), ("\ufeff", "utf-8", "\n"),
    ("\ufeff", "utf-16-le", "\r\n"), ("\ufeff", "utf-16-be", "\r"), ("", "utf-16-le", "\n"),
    ("", "utf-16-be", "\n"), ("\ufeff", "utf-32-le", "\n"), ("\ufeff", "utf-32-be", "\n")])
def test_an_encoding_or_a_line_end_changes_nothing(make_server, mark, encoding, line_end):
    text = (mark + MANIFEST_TEXT.replace("\n", line_end)).encode(encoding)
    server = put(make_server(), {**multi_part(), MANIFEST: text})
    for source in ways_to_name(server):
        assert keys_in(source) == ["base", "increment"]
    assert keys(server.start()) == ["base", "increment"]


@pytest.mark.parametrize("changes, cause", [
    ({MANIFEST: None}, "is missing"),
    ({MANIFEST: b""}, "names no file"),
    ({MANIFEST: b"# nothing\n"}, "names no file"),
    ({MANIFEST: bytes(88)}, "line 1"),
    ({MANIFEST: MANIFEST_TEXT.encode("utf-16")[:-1]}, "UTF-16"),
    ({MANIFEST: MANIFEST_TEXT.replace("\n", " ").encode()}, "line 1"),
    ({MANIFEST: BASE_LINE}, INCREMENT),
    ({MANIFEST: INCREMENT_LINE}, BASE),
    ({PART % "1.incr.aof": aof_with("earlier")}, PART % "1.incr.aof"),
    ({PART % "3.incr.aof": aof_with("later")}, PART % "3.incr.aof"),
    ({BASE: b""}, "empty"),
], ids=["missing", "empty", "comment", "zeros", "cut-utf-16", "one-line", "no-increment", "no-base",
        "no-first-increment", "no-last-increment", "empty-base"])
def test_a_manifest_that_may_leave_data_out_is_refused(make_server, changes, cause):
    files = {**multi_part(), **changes}
    server = put(make_server(), {name: data for name, data in files.items() if data is not None})
    for source in ways_to_name(server):
        assert cause in tool.report("check", source, status=1)["damage"][0]
    assert cause in refusal(server)


@pytest.mark.parametrize("leftovers", [
    {PART % "3.base.rdb": dump_with("rewritten")},
    {PART % "3.incr.aof": b""},
    {PART % "1.base.rdb": dump_with("old"), PART % "1.incr.aof": aof_with("old")},
    {PART % "1.incr.aof": aof_with("old"),
     MANIFEST: b"file appendonly.aof.1.incr.aof seq 1 type h\n" + MANIFEST_TEXT.encode()},
    {"appendonlydir/other.aof.7.incr.aof": aof_with("of another server")},
], ids=["newer-base", "empty-increment", "older-copy", "history", "other-name"])
def test_what_a_rewrite_or_a_copy_leaves_behind_is_no_damage(make_server, leftovers):
    server = put(make_server(), {**multi_part(), **leftovers})
    assert keys(server.start()) == ["base", "increment"]


def test_parts_in_a_folder_of_another_name_need_their_manifest_too(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/x.1.incr.aof").write_bytes(aof_with("a"))
    (tmp_path / "old.rdb").write_bytes(dump_with("old"))
    assert "manifest is missing" in tool.report("check", tmp_path, status=1)["damage"][0]
