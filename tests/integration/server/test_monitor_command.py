"""MONITOR, beside that of Redis."""

import re

from harness.client import OK, Status


def test_monitor_shows_what_redis_shows(make_pair):
    pair = make_pair()
    monitors = pair.holdfast.connect(), pair.redis.connect()
    assert [monitor("MONITOR") for monitor in monitors] == [OK, OK]
    for command in [("SET", "k", b'a "b"\\\n\x00\xff'), ("SELECT", 2), ("AUTH", "bob", "secret"),
                    ("CONFIG", "GET", "timeout"), ("MULTI",), ("INCR", "n"), ("EXEC",), ("GET",),
                    ("EVAL", "return redis.call('get', 'n')", 0), ("BLPOP", "none", 0.001),
                    ("HELLO", 2, "AUTH", "bob", "secret"), ("ECHO", "end")]:
        pair.check(*command)

    def lines(monitor):
        seen = []
        while not seen or '"end"' not in seen[-1]:
            seen.append(re.sub(r"^\d+\.\d{6} |:\d+(?=])", "", monitor.read().text))
        return seen

    assert lines(monitors[0]) == lines(monitors[1])
    assert monitors[0]("RESET") == Status("RESET")
    pair.check("PING")
    assert monitors[0]("ECHO", "quiet") == b"quiet"
