"""The sections, fields and counters of INFO."""

import re

import pytest

from harness.client import OK
from harness.servers import Redis, wait_until
from harness.wire import as_text, wait_for_blocked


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
    for script in ["redis.pcall('lpop', 's')", "redis.call('lpop', 's')", "redis.pcall('nonsense')",
                   "return redis.pcall('lpop', 's')",
                   "redis.pcall('get') redis.pcall('multi') redis.call('lpop', 's')",
                   "pcall(redis.call, 'lpop', 's') return redis.error_reply('MINE x')"]:
        pair.check("EVAL", script, 0)

    def counts(client):
        return {name: re.sub(r"(usec|usec_per_call|avg_ttl)=[\d.]+", "", str(value))
                for name, value in client.info("all").items()
                if re.match(r"cmdstat|errorstat|db\d|keyspace_|total_(error|commands|conn)", name)}

    assert counts(pair.subject) == counts(pair.oracle)


def test_errors_that_end_a_wait_are_counted_once(server, client):
    waiter = server.connect()
    number = waiter("CLIENT", "ID")
    assert client("SET", "text", 1) == OK
    for ending in [("CLIENT", "UNBLOCK", number, "ERROR"), ("RPUSH", "list", 1)]:
        waiter.send("BRPOPLPUSH", "list", "text", 0)
        wait_for_blocked(client)
        assert client(*ending) == 1
        waiter.read()
    info = client.info("all")
    assert info["errorstat_UNBLOCKED"] == info["errorstat_WRONGTYPE"] == "count=1"
    assert re.match("calls=2,.*failed_calls=2", info["cmdstat_brpoplpush"])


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
