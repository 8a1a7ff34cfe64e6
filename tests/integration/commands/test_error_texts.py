"""Errors that repeat an argument repeat as much of it as Redis's do."""

from harness.client import Error

LONG = "x" * 3000


def test_a_long_name_is_repeated_whole_or_cut_as_in_redis(make_pair):
    pair = make_pair()
    pair.check("XGROUP", "CREATE", "stream" + LONG, "group", 0, "MKSTREAM")
    pair.check("PFADD", "counter")
    for command in [
        ["XREADGROUP", "GROUP", LONG, "consumer", "STREAMS", LONG, ">"],
        ["XPENDING", LONG, LONG],
        ["XINFO", "CONSUMERS", "stream" + LONG, LONG],
        ["XCLAIM", "stream" + LONG, "group", "consumer", 0, "1-1", LONG],
        ["EXPIRE", "key", 1, LONG],
        ["PFDEBUG", LONG, "counter"],
        ["FUNCTION", "LOAD", LONG, "source"],
        ["FUNCTION", "LIST", LONG],
        ["HELLO", 2, LONG],
        ["CLIENT", "LIST", "TYPE", LONG],
        ["CLIENT", "KILL", "USER", LONG],
        ["CONFIG", "SET", LONG, 1],
        ["ACL", "DRYRUN", LONG, "GET", "key"],
        ["ACL", "DRYRUN", "default", LONG],
        ["ACL", "CAT", LONG],
        ["OBJECT", LONG],
        [LONG, LONG],
    ]:
        assert isinstance(pair.check(*command), Error)
