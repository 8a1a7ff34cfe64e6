"""How `memory` groups the names of keys."""

import base64
import itertools
import random
import string
import subprocess

import pytest

from harness import tool
from harness.servers import TOOL_PROGRAM, is_sanitized


def length(number):
    return bytes([number]) if number < 64 else b"\x80" + number.to_bytes(4, "big")


def dump_of(folder, names, sizes=None):
    """Strings in this order, of one byte unless `sizes` has their name."""
    records = []
    for name in names:
        key, size = name.encode(), (sizes or {}).get(name, 1)
        records += [b"\0", length(len(key)), key, length(size), b"x" * size]
    (folder / "dump").write_bytes(b"".join([b"REDIS0010", *records, b"\xff", bytes(8)]))
    return folder / "dump"


def leaves(report):
    """The prefixes that have no longer ones below them, with their counts of keys."""
    parents = {each["parent"] for each in report["prefixes"]}
    return {each["prefix"]: each["keys"] for index, each in enumerate(report["prefixes"])
            if index not in parents}


def report_on(folder, names, *options, sizes=None):
    return tool.report("memory", dump_of(folder, names, sizes), "--top", 1000, *options)


def word(draw):
    return "".join(draw.choices(string.ascii_lowercase, k=draw.randint(7, 12)))


IDS = {
    "article number": lambda number, draw: f"SKU-{number:05}",
    "word": lambda number, draw: word(draw),
    "full name": lambda number, draw: f"{draw.choice(['ada', 'bob'])}.{word(draw)}",
    "e-mail address": lambda number, draw: f"{word(draw)}.{word(draw)}@example.com",
    "token": lambda number, draw: base64.urlsafe_b64encode(draw.randbytes(18)).decode(),
    "short hex": lambda number, draw: f"{number * 7:x}",
    "Cyrillic": lambda number, draw: f"товар{number}",
    "long": lambda number, draw: word(draw) * 40,
}


@pytest.mark.parametrize("count", [100, 3000])
@pytest.mark.parametrize("kind", IDS)
def test_ids_are_found_whatever_they_look_like(tmp_path, kind, count):
    draw = random.Random(1)
    ids = [IDS[kind](number, draw) for number in range(count)]
    names = [f"product:{each}:{part}" for each in ids for part in ("html", "stock_level")]
    found = report_on(tmp_path, [*names, "config", "queue:mail", "queue:sms"])
    assert leaves(found) == {"product:*:html": count, "product:*:stock_level": count,
                             "config": 1, "queue:mail": 1, "queue:sms": 1}
    assert not found["prefixes_approximate"]


@pytest.mark.parametrize("count", [300, 40_000])
def test_other_separators_are_tried_where_the_colon_explains_little(tmp_path, count):
    draw = random.Random(2)
    makers = {
        "order_*_invoice": lambda number: f"order_{number}_invoice",
        "order_*_lines": lambda number: f"order_{number}_lines",
        "com.shop.cart.*": lambda number: f"com.shop.cart.{word(draw)}",
        "img/*/thumb": lambda number: f"img/{word(draw)}/thumb",
        "cache:/brand/*": lambda number: f"cache:/brand/{word(draw)}",
        "user_*:profile": lambda number: f"user_{number}:profile",
        "session:*": lambda number: f"session:{IDS['token'](number, draw)}",
        "login:*": lambda number: f"login:ada.{word(draw)}@example.com",
    }
    share = count // len(makers)
    names = [make(number) for number in range(share) for make in makers.values()]
    assert leaves(report_on(tmp_path, [*names, "rate_limit:a", "last.run"])) == {
        **dict.fromkeys(makers, share), "rate_limit:a": 1, "last.run": 1}


def test_separators_that_are_given_are_the_only_ones(tmp_path):
    names = [f"order_{number}|total" for number in range(300)]
    assert leaves(report_on(tmp_path, names, "--separator", "|")) == {"*|total": 300}


def test_names_with_many_keys_each_are_no_ids(tmp_path):
    draw = random.Random(3)
    services = [word(draw) for _ in range(80)]
    names = [f"{service}:{number}" for service in services for number in range(40)]
    assert leaves(report_on(tmp_path, names)) == {f"{service}:*": 40 for service in services}


def test_what_stands_out_among_ids_keeps_its_name_also_if_it_comes_last(tmp_path):
    names = [*[f"user:u{number}:cart" for number in range(40_000)],
             *[f"user:by-mail:{number}" for number in range(1000)], "user:all:ranking"]
    found = report_on(tmp_path, names, sizes={"user:all:ranking": 100_000})
    assert leaves(found) == {"user:*:cart": 40_000, "user:by-mail:*": 1000, "user:all:ranking": 1}
    assert found["prefixes_approximate"]


def test_countless_ids_are_counted_exactly(tmp_path):
    names = [f"post:p{number // 3}:comment:c{number}" for number in range(90_000)]
    found = report_on(tmp_path, names)
    assert leaves(found) == {"post:*:comment:*": 90_000} and not found["prefixes_approximate"]


def test_names_without_any_pattern_take_bounded_memory(tmp_path):
    names = [*map(":".join, itertools.product("ghijklmn", repeat=6)), "big"]
    source = dump_of(tmp_path, names, {"big": 900_000})
    found = tool.report("memory", source, "--top", 9)
    assert found["prefixes_approximate"] and found["prefix_count"] <= 32_768
    assert [each["keys"] for each in found["prefixes"]] == [8**5] * 8 + [1]
    if not is_sanitized():
        subprocess.run(["prlimit", f"--data={24 << 20}", TOOL_PROGRAM, "memory", source],
                       check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize("letters", ["gh1:_", "g1*:_./@\0é", string.ascii_letters + "::__."])
def test_the_rows_make_a_tree_that_counts_no_key_twice(tmp_path, letters):
    draw = random.Random(4)
    names = {"".join(draw.choices(letters, k=draw.choice([3, 6, 9, 14] * 20 + [300])))
             for _ in range(30_000)}
    found = tool.report("memory", dump_of(tmp_path, sorted(names)), "--top", 100_000)
    rows = found["prefixes"]
    left = {None: len(names), **{index: each["keys"] for index, each in enumerate(rows)}}
    for index, each in enumerate(rows):
        left[each["parent"]] -= each["keys"]
        if each["parent"] is not None:
            assert each["parent"] < index
            assert each["prefix"].startswith(rows[each["parent"]]["prefix"])
    assert min(left.values()) >= 0 and (left[None] == 0 or found["prefixes_approximate"])


def test_the_empty_key_has_a_row_of_its_own(tmp_path):
    assert leaves(report_on(tmp_path, ["", "a"])) == {"": 1, "a": 1}
    text = tool.output("memory", tmp_path / "dump")
    assert b' 1  ""\n' in text and b' db0 "" (string)\n' in text
