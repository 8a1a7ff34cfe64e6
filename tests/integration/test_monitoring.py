"""INFO, SLOWLOG, MONITOR, LATENCY and MEMORY."""

import re

import pytest

from harness.client import OK, Status
from harness.servers import Redis, wait_until
from harness.wire import as_dict, as_text, is_error


@pytest.fixture
def server(make_server):
    return make_server(enable_debug_command="yes").start()


def fields_by_section(client, *sections):
    parts = as_text(client("INFO", *sections)).split("# ")[1:]
    return {part.split()[0]: set(re.findall(r"(?m)^([^:\r]+):", part)) for part in parts}


def test_info_has_every_section_and_field_of_redis(server, make_server):
    clients = server.connect(), make_server(Redis, appendonly="yes").start().connect()
    for client in clients:
        client.pipeline([("SET", "k", "v"), ("nonsense",), ("INFO",), ("PING",)])
    for sections in [[], ["all"], ["everything"], ["default"], ["CPU", "server"], ["nonsense"]]:
        ours, theirs = (fields_by_section(client, *sections) for client in clients)
        assert list(ours) == list(theirs)
        assert not {name for title in theirs for name in theirs[title] - ours[title]}
    assert clients[0].info()["redis_version"] == "7.0.15"


def test_info_counts_as_redis_does(make_pair):
    pair = make_pair()
    pair.check("CONFIG", "RESETSTAT")
    for line in ["SET k v", "SET e v EX 1000", "GET k", "GET missing", "GET", "INCR k", "LPOP k",
                 "nonsense", "MULTI", "LPOP k", "GET k", "EXEC", "EVALSHA x 0", "SELECT 3",
                 "SADD s a", "CLIENT GETNAME", "CLIENT nonsense", "BLPOP none 0.001"]:
        pair.check(*line.split())
    pair.check("EVAL", "return redis.call('get', 'x')", 0)

    def counts(client):
        return {name: re.sub(r"(usec|usec_per_call|avg_ttl)=[\d.]+", "", str(value))
                for name, value in client.info("all").items()
                if re.match(r"cmdstat|errorstat|db\d|keyspace_|total_(error|commands|conn)", name)}

    assert counts(pair.subject) == counts(pair.oracle)


def test_info_follows_expiry_payloads_and_buffers(client):
    assert client("SET", "big", "x" * 1_000_000) == OK
    assert client("RESTORE", "copy", 1, client("DUMP", "big")) == OK
    assert len(client("GET", "big")) == 1_000_000
    wait_until(lambda: client.info("stats")["expired_keys"] == 1)
    info = client.info("stats")
    assert info["dump_payload_sanitizations"] == 1 and float(info["expired_stale_perc"]) > 0
    assert info["reply_buffer_expands"] > 0 and info["reply_buffer_shrinks"] > 0
    assert min(info["total_net_input_bytes"], info["total_net_output_bytes"]) > 1_000_000


@pytest.mark.parametrize("settings, forks", [({}, 0), ({"appendonly": "no", "save": ""}, 1)])
def test_only_a_memory_only_server_forks(make_server, settings, forks):
    client = make_server(**settings).start().connect()
    assert client("SAVE") == OK
    info = client.info("stats")
    assert (info["total_forks"], info["latest_fork_usec"] > 0) == (forks, forks > 0)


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


def test_a_slow_command_shows_in_the_slow_log_and_the_latency_monitor(client):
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


def test_memory_usage_follows_the_size_of_each_type(client):
    elements = [b"%0100d" % number for number in range(1000)]
    client("SET", "string", b"".join(elements))
    for element in elements:
        client.send("XADD", "stream", "*", "f", element)
    assert len({client.read() for _ in elements}) == 1000
    client("RPUSH", "list", *elements)
    client("SADD", "set", *elements)
    client("HSET", "hash", *elements)
    client("ZADD", "zset", *(word for element in elements for word in (1, element)))
    for key in ["string", "stream", "list", "set", "hash", "zset"]:
        for options in [(), ("SAMPLES", 0)]:
            assert 90_000 < client("MEMORY", "USAGE", key, *options) < 400_000, key


def test_memory_answers_in_the_shape_of_redis(pair):
    pair.check("SET", "k", "v")
    pair.check("MEMORY", "STATS", view=lambda reply: [
        (name, type(value)) for name, value in as_dict(reply).items()])
    for words in [("USAGE", "missing"), ("USAGE", "k", "x"), ("USAGE", "k", "SAMPLES", -1)]:
        pair.check("MEMORY", *words)
    for word in ["DOCTOR", "MALLOC-STATS"]:
        pair.check("MEMORY", word, view=type)
