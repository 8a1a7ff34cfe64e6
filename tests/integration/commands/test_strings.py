"""String commands at their edges, beside stock Redis."""

import itertools

from harness.client import OK, Error
from workload.deadlines import FAR_FUTURE


def encoding_after(pair, *command):
    pair.check(*command)
    return pair.check("OBJECT", "ENCODING", "k").decode()


def test_encodings_have_the_names_and_thresholds_of_redis(make_pair):
    pair = make_pair()
    for value, expected in [(0, "int"), (-2**63, "int"), (2**63, "embstr"), ("01", "embstr"),
                            ("", "embstr"), ("x" * 44, "embstr"), ("x" * 45, "raw")]:
        assert encoding_after(pair, "SET", "k", value) == expected
    pair.check("SET", "k", 1)
    assert encoding_after(pair, "APPEND", "k", 2) == "raw"
    assert encoding_after(pair, "INCR", "k") == "int"
    assert encoding_after(pair, "INCRBYFLOAT", "k", 1) == "embstr"
    assert encoding_after(pair, "SETRANGE", "k", 0, 5) == "raw"


def test_every_two_options_of_set_and_getex_combine_as_in_redis(pair):
    options = [(), ("NX",), ("XX",), ("GET",), ("KEEPTTL",), ("PERSIST",), ("EX", 10**6),
               ("PX", 10**9), ("EXAT", FAR_FUTURE // 1000), ("PXAT", 1), ("EX", 0), ("PX",)]
    starts = [("DEL", "k"), ("SET", "k", "old", "PXAT", FAR_FUTURE + 1), ("SADD", "k", 1)]
    for command, start, first, second in itertools.product(
            [("SET", "k", "new"), ("GETEX", "k")], starts, options, options):
        pair.check("DEL", "k")
        pair.check(*start)
        pair.check(*command, *first, *second)
        pair.align_expiry("k")
        pair.check("MGET", "k")


def test_edits_keep_the_expiry_and_replacements_drop_it(make_pair):
    pair = make_pair()
    for expected, commands in [
        (FAR_FUTURE, [("APPEND", "k", 1), ("SETRANGE", "k", 300, 1), ("INCR", "k"),
                      ("INCRBYFLOAT", "k", 0.5), ("SETBIT", "k", 0, 1), ("GETEX", "k"),
                      ("SET", "k", 1, "KEEPTTL"), ("SETNX", "k", 1)]),
        (-1, [("SET", "k", 1), ("GETSET", "k", 1), ("MSET", "k", 1), ("GETEX", "k", "PERSIST")]),
    ]:
        for command in commands:
            pair.check("SET", "k", 7, "PXAT", FAR_FUTURE)
            pair.check(*command)
            assert pair.check("PEXPIRETIME", "k") == expected, command


def test_every_short_range_is_that_of_redis(make_pair):
    pair = make_pair()
    indexes = [-2**63, *range(-5, 5), 2**63 - 1]
    for value in ["", "a", "abc", 123]:
        pair.check("SET", "k", value)
        for start, stop in itertools.product(indexes, indexes):
            pair.check("GETRANGE", "k", start, stop)


def test_a_counter_that_would_overflow_stays_as_it_is(make_pair):
    pair = make_pair()
    for value, command in [(2**63 - 1, ("INCR", "k")), (-2**63, ("DECR", "k")),
                           (-1, ("INCRBY", "k", -2**63)), (-1, ("DECRBY", "k", -2**63)),
                           ("1e4932", ("INCRBYFLOAT", "k", "1e4932"))]:
        pair.check("SET", "k", value)
        assert isinstance(pair.check(*command), Error)
        assert pair.check("GET", "k") == str(value).encode()


def test_floats_are_read_and_written_as_in_redis(make_pair):
    pair = make_pair()
    for value, amount in itertools.product(
            ["0", "-0", "10.50", "5.0e3", " 1", "1 ", "", "0x1p-1", "inf", "1\0", "1" * 6000],
            ["0.1", "-0", "1e-18", "-1e-18", "1e30", "-inf", ".5", "1e", "1e-5000"]):
        pair.check("SET", "k", value)
        pair.check("INCRBYFLOAT", "k", amount)


def test_a_string_is_bounded_by_the_limit_but_not_in_a_replay(make_pair):
    pair = make_pair(proto_max_bulk_len="2mb")
    limit = 2 * 2**20
    assert isinstance(pair.check("SETRANGE", "k", limit, "x"), Error)
    assert pair.check("EXISTS", "k") == 0
    assert pair.check("SETRANGE", "k", limit - 2, "x") == limit - 1
    assert pair.check("APPEND", "k", "y") == limit
    assert isinstance(pair.check("APPEND", "k", "z"), Error)
    assert isinstance(pair.check("SETRANGE", "k", 2**63 - 1, "xy"), Error)
    pair.holdfast.kill()
    client = pair.holdfast.start(proto_max_bulk_len="1mb").connect()
    assert client("GETRANGE", "k", -3, -1) == b"\0xy"


def test_msetnx_writes_all_or_nothing(client):
    assert client("RPUSH", "taken", "x") == 1
    assert client("MSETNX", "a", 1, "taken", 2) == 0
    assert client("MSETNX", "a", 1, "b", 2, "a", 3) == 1
    assert client("MGET", "a", "b", "taken") == [b"3", b"2", None]


def test_lcs_reports_its_matches_from_the_end(make_pair):
    pair = make_pair()
    assert pair.check("MSET", "a", "hold-on-fast", "b", "holdfast") == OK
    assert pair.check("LCS", "a", "b") == b"holdfast"
    assert pair.check("LCS", "a", "b", "IDX", "WITHMATCHLEN") == [
        b"matches", [[[8, 11], [4, 7], 4], [[0, 3], [0, 3], 4]], b"len", 8]
    assert pair.check("LCS", "a", "missing") == b""


def test_lcs_refuses_a_table_beyond_the_string_limit(make_pair):
    pair = make_pair(proto_max_bulk_len="1mb")
    pair.check("MSET", "a", "x" * 511, "b", "x" * 512)
    assert pair.check("LCS", "a", "a", "LEN") == 511
    assert isinstance(pair.check("LCS", "a", "b", "LEN"), Error)
