"""SLOWLOG and LATENCY."""

import re

from harness.client import OK
from harness.wire import as_dict, is_error


def test_the_slow_log_shortens_and_hides_what_redis_does(pair):
    def entries(reply):
        return [entry[3] for entry in reply], reply[0][5]

    pair.check("CLIENT", "SETNAME", "me")
    pair.check("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog-max-len", 10)
    pair.check("SLOWLOG", "RESET")
    for command in [("SET", "k", "v" * 200), ("SADD", "s", *range(40)), ("AUTH", "bob", "secret"),
                    ("CONFIG", "SET", "requirepass", ""), ("ACL", "SETUSER", "bob", ">secret"),
                    ("MULTI",), ("GET", "k"), ("EXEC",), ("EVAL", "redis.call('get', 'k')", 0)]:
        pair.check(*command)
    assert b"secret" not in repr(pair.check("SLOWLOG", "GET", -1, view=entries)).encode()
    for arguments in [("LEN",), ("GET", 0), ("GET", -2), ("GET", "x"), ("GET", 1, 2)]:
        pair.check("SLOWLOG", *arguments)


def test_a_slow_command_shows_in_the_slow_log_and_the_latency_monitor(make_server):
    client = make_server(enable_debug_command="yes").start().connect()
    assert client("CONFIG", "SET", "latency-monitor-threshold", 20) == OK
    assert client("DEBUG", "SLEEP", 0.03) == OK
    assert client("CONFIG", "SET", "latency-monitor-threshold", 0) == OK  # a stall would be a spike
    slow = next(entry for entry in client("SLOWLOG", "GET") if entry[3][0] == b"DEBUG")
    assert slow[2] >= 30_000 and slow[4] == b"127.0.0.1:%d" % client.socket.getsockname()[1]
    latest = {event: worst for event, _, _, worst in client("LATENCY", "LATEST")}
    assert latest[b"command"] >= 30
    assert max(spike for _, spike in client("LATENCY", "HISTORY", "command")) >= 30
    assert b"#" in client("LATENCY", "GRAPH", "command")
    assert b"command: " in client("LATENCY", "DOCTOR")
    histogram = as_dict(as_dict(client("LATENCY", "HISTOGRAM", "debug"))["debug|sleep"])
    assert histogram["calls"] == 1 and histogram["histogram_usec"][0] >= 30_000
    percentiles = client.info("latencystats")["latency_percentiles_usec_debug|sleep"]
    assert float(re.match(r"p50=([\d.]+),p99=", percentiles)[1]) >= 30_000
    assert client("LATENCY", "RESET", "command", "nonsense") == 1
    assert is_error(client("LATENCY", "GRAPH", "command"), "No samples")
