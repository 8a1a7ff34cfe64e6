"""SORT: weights, patterns, limits, access control, and what STORE leaves."""

import itertools
import subprocess

import pytest

from harness.client import Error
from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree

# The letters a, B and c, in that order.
COLLATION = """LC_COLLATE
order_start forward
<U0061>
<U0042>
<U0063>
UNDEFINED
order_end
END LC_COLLATE
"""


@pytest.fixture
def pair(make_pair):
    return make_pair()


def test_which_texts_are_numbers(pair):
    accepted = ["", " 1", "+1", "0x1p3", "1e308", "-inf", "infinity", 2**64, b"7\x00x"]
    for text in accepted + ["1 ", "x", "nan", "1e999", "1e-999", "5e-324"]:
        pair.check("DEL", "list")
        pair.check("RPUSH", "list", 2, text, -2)
        assert isinstance(pair.check("SORT", "list"), Error) == (text not in accepted)


def test_limits_on_every_type_with_and_without_sorting(pair):
    pair.check("RPUSH", "list", 3, 1, 2, 10)
    pair.check("SADD", "set", 3, 1, 2, 10)
    pair.check("ZADD", "zset", 1, 3, 2, 1, 3, 2, 4, 10)
    for key, by, order, offset, count in itertools.product(
            ["list", "set", "zset", "missing"], [(), ("BY", "nosort")], ["ASC", "DESC"],
            [-2**63, 1, 3, 4, 2**63 - 1], [-2**63, 0, 2, 2**63 - 1]):
        pair.check("SORT_RO", key, *by, order, "LIMIT", offset, count)


def test_only_the_first_star_and_the_first_arrow_after_it_count(pair):
    pair.check("RPUSH", "list", 1)
    pair.check("MSET", "a1*", "star", "a1->", "bare arrow", "a->1", "early arrow", 1, "plain")
    pair.check("HSET", "h1", "f->g", "arrows", "*", "star field")
    patterns = ["a**", "a*->", "a->*", "*", "h*->f->g", "h*->*", "#", "h*", "*->f", "1", ""]
    assert pair.check("SORT", "list", *(word for p in patterns for word in ("GET", p))) == [
        b"star", b"bare arrow", b"early arrow", b"plain", b"arrows", b"star field", b"1",
        None, None, None, None]


def test_a_set_is_sorted_anyway_for_store_and_for_scripts(pair):
    members = sorted(b"m%d" % number for number in range(30))
    pair.check("SADD", "set", *members)
    pair.check("SORT", "set", "BY", "nosort", "STORE", "list")
    assert pair.check("LRANGE", "list", 0, -1) == members
    assert pair.check("EVAL", "return redis.call('SORT', 'set', 'BY', 'nosort')", 0) == members


def test_store_replaces_its_key_and_replays(pair, make_server):
    pair.check("RPUSH", "list", *range(700, 0, -1))
    pair.check("MSET", "large:1", "x" * 100_000, "large:2", "y" * 100_000)
    for key in ("long", "emptied", "kept"):
        pair.check("SET", key, "text", "PXAT", 2**42)
    assert pair.check("SORT", "list", "GET", "#", "GET", "large:*", "STORE", "long") == 1400
    assert pair.check("SORT", "missing", "STORE", "emptied") == 0
    assert isinstance(pair.check("SORT", "list", "BY", "large:*", "STORE", "kept"), Error)
    pair.check("SORT", "list", "ALPHA", "LIMIT", 5, 300, "STORE", "list")
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_ties_in_hash_order_replay_as_they_were_stored(server, client, make_server):
    client("SADD", "set", *(f"m{number}" for number in range(200)))
    assert client("SORT", "set", "BY", "missing:*", "ALPHA", "STORE", "list") == 200
    assert_all_copies_agree(server, make_server)


def test_a_reply_follows_the_locale_and_a_stored_list_does_not(make_pair, tmp_path):
    # localedef also reports, as a failure, the categories that the definition leaves out.
    subprocess.run(["localedef", "-c", tmp_path / "mixed"], input=COLLATION.encode(),
                   capture_output=True, check=False)
    if not (tmp_path / "mixed" / "LC_COLLATE").exists():
        pytest.skip("localedef cannot compile a locale (Debian: locales)")
    pair = make_pair(environment={"LOCPATH": str(tmp_path), "LC_ALL": "mixed"})
    pair.check("RPUSH", "list", "c", "B", "a")
    assert pair.check("SORT", "list", "ALPHA") == [b"a", b"B", b"c"]
    pair.check("SORT", "list", "ALPHA", "STORE", "list")
    assert pair.check("LRANGE", "list", 0, -1) == [b"B", b"a", b"c"]


def test_patterns_need_the_right_to_read_every_key(pair):
    pair.check("RPUSH", "list", 1)
    for rule, allowed in [("~list", False), ("%W~*", False), ("%R~*", True), ("~*", True)]:
        pair.check("ACL", "SETUSER", "sorter", "reset", "on", "nopass", "+@all", "~list", rule)
        pair.check("AUTH", "sorter", "any")
        assert pair.check("SORT", "list", "BY", "nosort") == [b"1"]
        for option in [("BY", "weight:*"), ("GET", "weight:*"), ("GET", "#")]:
            assert isinstance(pair.check("SORT_RO", "list", *option), Error) != allowed, rule


def test_the_last_store_is_the_key_that_is_written(pair):
    command = "SORT list STORE first GET store LIMIT 0 1 STORE last BY store ALPHA".split()
    assert pair.check("COMMAND", "GETKEYS", *command) == [b"list", b"last"]
