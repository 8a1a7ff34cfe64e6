"""No verb lets a character reach a terminal that cannot be seen, or that moves other text."""

import csv
import io
import sys
import unicodedata

import pytest

from harness import tool
from harness.tool import commands_file

# Unicode's default ignorable code points that are in none of the four categories.
IGNORABLE = [0x34f, 0x115f, 0x1160, 0x17b4, 0x17b5, *range(0x180b, 0x1810), 0x2065, 0x3164,
             *range(0xfe00, 0xfe10), 0xffa0, *range(0xfff0, 0xfff9), 0xe0100, 0xe01ef, 0xe0fff]
HIDDEN = {*map(chr, IGNORABLE),
          *[letter for letter in map(chr, range(sys.maxunicode + 1))
            if unicodedata.category(letter) in ("Cc", "Cf", "Zl", "Zp")]} - set("\t\n")
REVERSED = "invoice\u202efdp.exe"
VISIBLE = "crème שלום 猫 😀"


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / REVERSED
    folder.mkdir()
    names = [f"a{letter}b" for letter in sorted(HIDDEN)]
    return commands_file(
        folder, *[("SET", name, name) for name in names], ("SET", VISIBLE, "".join(names)),
        ("HSET", REVERSED, REVERSED, REVERSED), ("XADD", "stream", "1-1", REVERSED, REVERSED),
        ("XGROUP", "CREATE", "stream", REVERSED, 0))


@pytest.mark.parametrize("line", [
    "dump SOURCE", "dump SOURCE --format csv", "get SOURCE VISIBLE --format raw",
    "get SOURCE REVERSED --format raw", "get SOURCE missing-REVERSED", "log SOURCE",
    "log SOURCE --json", "memory SOURCE --top 999", "memory SOURCE --top 999 --json",
    "memory SOURCE --format csv", "diff SOURCE OTHER", "diff OTHER SOURCE --json", "info SOURCE",
    "info DUMP", "check SOURCE", "check DUMP", "repair SOURCE --yes", "convert SOURCE SOURCE.rdb",
    "restore SOURCE --dir SOURCE.data", "info SOURCE.missing", "dump SOURCE --REVERSED"])
def test_a_terminal_gets_no_hidden_character(source, tmp_path, line):
    other = commands_file(tmp_path, ("XADD", "stream", "1-1", "a", REVERSED))
    (tmp_path / "dump").write_bytes(tool.rdb(b"\xfa" + tool.string(REVERSED.encode()) * 2))
    words = line.split()
    for mark, text in {"SOURCE": source, "OTHER": other, "DUMP": tmp_path / "dump",
                       "VISIBLE": VISIBLE, "REVERSED": REVERSED}.items():
        words = [word.replace(mark, str(text)) for word in words]
    shown = tool.on_terminal(*words).decode().replace("\r\n", "\n")
    shown = shown.replace("\r\x1b[K", "")  # the progress bar's
    assert shown and not HIDDEN & set(shown)


def test_the_escapes_say_which_character_it_was_and_spare_all_others(source):
    text = tool.on_terminal("memory", source, "--top", "999").decode()
    assert r'"invoice\xe2\x80\xaefdp.exe"' in text and f'"{VISIBLE}"' in text
    assert set(tool.names(source)) >= {f"a{letter}b".encode() for letter in HIDDEN}


def test_a_csv_file_keeps_such_text_as_it_is(source):
    rows = csv.DictReader(io.StringIO(tool.output("dump", source, "--format", "csv").decode()))
    assert REVERSED in [row["key"] for row in rows]


def test_a_byte_that_needs_an_escape_is_found_at_any_place_of_any_length(tmp_path):
    texts = [b"a" * before + byte + b"~" * after for before in range(18) for after in range(10)
             for byte in (b"", b'"', b"\\", b"\x1f", b"\x7f", b"\x80", b"\xff", b" ")]
    source = commands_file(tmp_path, ("RPUSH", "list", *texts))
    assert [*map(tool.raw, tool.lines("dump", source)[0]["value"])] == texts
    assert b"\x7f" not in tool.output("dump", source)
