"""Set commands at their edges, beside stock Redis."""

from collections import Counter

import pytest

from harness.client import Error
from harness.data import unordered
from harness.sampling import drawn


def encoding(pair, key):
    return pair.check("OBJECT", "ENCODING", key)


def test_an_intset_converts_at_its_513th_member_and_never_back(make_pair):
    pair = make_pair()
    pair.check("SADD", "s", *range(512), *range(512))
    assert encoding(pair, "s") == b"intset"
    pair.check("SADD", "s", 512)
    assert encoding(pair, "s") == b"hashtable"
    assert pair.check("SREM", "s", *range(512)) == 512
    assert encoding(pair, "s") == b"hashtable"


def test_only_the_exact_text_of_an_integer_goes_into_an_intset(pair):
    pair.check("SADD", "s", 1, 0, 2**15, -2**31 - 1, 2**63 - 1, -2**63)
    assert encoding(pair, "s") == b"intset"
    pair.check("SMEMBERS", "s")
    for member in ["01", "+1", "-0", "1 ", "1.0", "", 2**63, -2**63 - 1]:
        assert pair.check("SISMEMBER", "s", member) == 0
        assert pair.check("SREM", "s", member) == 0
        pair.check("SUNIONSTORE", "copy", "s")
        assert pair.check("SADD", "copy", member) == 1
        assert encoding(pair, "copy") == b"hashtable"
        pair.check("SMEMBERS", "copy", view=unordered)


def test_smove_loses_no_member(pair):
    pair.check("SET", "string", "v")
    pair.check("SADD", "source", "a")
    pair.check("SADD", "target", 1)
    assert isinstance(pair.check("SMOVE", "source", "string", "a"), Error)
    assert pair.check("SMOVE", "missing", "string", "a") == 0
    assert pair.check("SMOVE", "source", "source", "a") == 1
    assert pair.check("SMOVE", "source", "missing", "b") == 0
    assert pair.check("SMOVE", "source", "target", "a") == 1
    assert pair.check("EXISTS", "source", "missing") == 0
    assert sorted(drawn(pair.check("SMEMBERS", "target", view=unordered))) == [b"1", b"a"]


def test_a_store_may_overwrite_its_own_operand_or_any_other_key(pair):
    for name in ["SINTERSTORE", "SUNIONSTORE", "SDIFFSTORE"]:
        for operands in [("a", "b"), ("a", "a"), ("a", "missing"), ("missing", "string")]:
            for target in ["a", "string"]:
                pair.check("FLUSHDB")
                pair.check("SADD", "a", 1, 2, "x")
                pair.check("SADD", "b", 2, 3)
                pair.check("SET", "string", "v")
                pair.check("PEXPIREAT", target, 2**45)
                pair.check(name, target, *operands)
                pair.check("SMEMBERS", target, view=unordered)
                pair.check("PEXPIRETIME", target)
                encoding(pair, target)


def test_a_difference_is_the_same_with_many_small_sets_as_with_one_large(make_pair):
    pair = make_pair()
    pair.check("SADD", "all", *range(300), "x")
    for number in range(20):
        pair.check("SADD", f"small{number}", number, "x")
    smalls = [f"small{number}" for number in range(20)]
    pair.check("SUNIONSTORE", "large", *smalls)
    for others in [smalls, ["large"]]:
        assert pair.check("SDIFFSTORE", "rest", "all", "missing", *others) == 280
        assert set(pair.subject("SMEMBERS", "rest")) == {b"%d" % n for n in range(20, 300)}
        encoding(pair, "rest")


def test_counts_and_limits_are_checked_before_keys(pair):
    pair.check("SET", "string", "v")
    for key in ["s", "string", "missing"]:
        for arguments in [(), (0,), (1,), (-1,), (2**63 - 1,), (-2**63,), ("x",), ("x", 1)]:
            pair.check("SADD", "s", "only")
            pair.check("SRANDMEMBER", key, *arguments)
            pair.check("SPOP", key, *arguments)
        pair.check("SADD", "s", "only")
        for arguments in [
            (0, key), (2, key), (2**63 - 1, key), (1, key, key), (1, key, "LIMIT"),
            (1, key, "LIMIT", -1), (1, key, "LIMIT", "x"), (1, key, "LIMIT", 0),
            (2, "missing", key), (3, key, "LIMIT", 1),
        ]:
            pair.check("SINTERCARD", *arguments)


@pytest.mark.parametrize("threshold", [512, 0], ids=["intset", "hashtable"])
def test_srandmember_and_spop_favour_no_member(make_server, threshold):
    client = make_server(appendfsync="no", set_max_intset_entries=threshold).start().connect()
    refill = ("SADD", "s", *range(24))
    for name, count in [("SRANDMEMBER", 3), ("SRANDMEMBER", 20), ("SRANDMEMBER", -100),
                        ("SPOP", 6)]:
        tally = Counter(drawn(client.pipeline([refill, (name, "s", count)] * (6000 // abs(count)))))
        # 250 each is expected, and these bounds are more than seven deviations away.
        assert len(tally) == 24
        assert 125 < min(tally.values()) and max(tally.values()) < 375, (name, count, tally)


def test_popped_members_stay_popped_after_a_kill(server):
    client = server.connect()
    members = {b"m%d" % number for number in range(1000)}
    client("SADD", "s", *members)
    client("SADD", "emptied", 1, 2, 3)
    popped = drawn(client.pipeline([("SPOP", "s"), ("SPOP", "s", 128), ("SPOP", "s", 300)]))
    assert len(set(popped)) == 429
    assert len(client("SPOP", "emptied", 3)) == 3
    server.kill()
    client = server.start().connect()
    assert set(client("SMEMBERS", "s")) == members - set(popped)
    assert client("EXISTS", "emptied") == 0
