"""The commands that came after Redis 7.0 in the log, on the way to a replica, and from a newer
primary."""

import random

import pytest

from harness import tool
from harness.client import Error
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint
from harness.replication import catch_up, follow, info
from harness.servers import Redis, wait_until

FAR = 4_000_000_000_000
MODES = ["KEEPREF", "DELREF", "ACKED"]
WRITES = {"SET", "DELEX", "DELIFEQ", "MSETEX", "BITOP", "XADD", "XTRIM", "XDELEX", "XACKDEL",
          "XREADGROUP"}


def string_command(draw):
    key, other = draw.sample("abc", 2)
    value, operand = draw.choices(["", "1", "text"], k=2)
    comparison = draw.choice([("IFEQ", operand), ("IFNE", operand), ("IFDEQ", "2d06800538d394c2"),
                              ("IFDNE", "2d06800538d394c2")])
    expiry = draw.choice([(), ("KEEPTTL",), ("EX", 9000), ("PXAT", FAR)])
    return draw.choice([
        ("SET", key, value, *comparison, *expiry), ("DELEX", key, *comparison), ("DELEX", key),
        ("DELIFEQ", key, value), ("APPEND", key, value),
        ("MSETEX", 2, key, value, other, operand, *draw.choice([(), ("NX",), ("XX",)]), *expiry),
        ("BITOP", draw.choice(["DIFF", "DIFF1", "ANDOR", "ONE"]), draw.choice("abc"), key, other)])


def stream_command(draw, top):
    mode, group = draw.choice(MODES), draw.choice("gh")
    ids = [max(1, top - draw.randrange(40)) for _ in range(12)]
    trim = draw.choice([("MAXLEN", draw.choice("=~"), draw.randrange(4, 30)), ("MINID", min(ids))])
    return draw.choice([
        ("XADD", "s", top, "f", top), ("XADD", "s", mode, *trim, top, "f", top),
        ("XTRIM", "s", *trim, mode), ("XDELEX", "s", mode, "IDS", 3, *ids[:3]),
        ("XACKDEL", "s", group, mode, "IDS", 4, *ids[:4]), ("XACK", "s", group, *ids),
        *[("XADD", "s", top, "f", top)] * 2,
        *[("XREADGROUP", "GROUP", group, draw.choice("cd"), "CLAIM", draw.choice([0, 10**9]),
           "MAXCOUNT", draw.randint(1, 30), "STREAMS", "s", ">")] * 2])


@pytest.mark.parametrize("storage", [{}, {"large_key_size": 1}], ids=["whole", "patched"])
def test_the_log_the_snapshot_and_a_stock_replica_get_the_same_data(make_server, storage):
    server = make_server(appendfsync="no", stream_node_max_entries=4, **NO_BACKGROUND_JOBS,
                         **storage).start()
    replica = make_server(Redis).start()
    client, draw, effective = server.connect(), random.Random(len(storage)), set()
    follow(replica, server)
    client.pipeline(("XGROUP", "CREATE", "s", group, 0, "MKSTREAM") for group in "gh")
    for number in range(1, 900):
        command = stream_command(draw, number) if number % 3 else string_command(draw)
        before, reply, after = client.pipeline([("INFO", "persistence"), command,
                                                ("INFO", "persistence")])
        assert not isinstance(reply, Error), command
        if before.split(b"wal_lsn:")[1].split()[0] != after.split(b"wal_lsn:")[1].split()[0]:
            effective.add(command[0])
        if number % 100 == 0:
            checkpoint(client)
            catch_up(replica, server)
            assert_same_data(read_all(replica, 1), read_all(server, 1))
    assert effective >= WRITES
    assert info(replica, "stats")["unexpected_error_replies"] == 0
    assert_all_copies_agree(server, make_server)


def test_a_removal_of_more_ids_than_one_effect_holds_is_logged_whole(make_server):
    server = make_server(appendfsync="no").start()
    ids = range(1, 301)
    assert server.connect().pipeline([
        *(("XADD", "s", number, "f", "v") for number in ids), ("XGROUP", "CREATE", "s", "g", 0),
        ("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">"),
        ("XACKDEL", "s", "g", "IDS", len(ids), *ids)])[-1] == [1] * len(ids)
    stream = assert_all_copies_agree(server, make_server)[0, b"s"][2]
    assert stream["entries"] == stream["groups"][0]["pending"] == []


# As Redis 8 and Valkey 9 pass them on.
PROPAGATED = [line.split() for line in f"""
    MSETEX 2 a 1 b 2 NX PXAT {FAR}
    MSETEX 1 b 3 XX KEEPTTL
    MSETEX 3 c 4 d 5 gone 6 EXAT {FAR // 1000}
    SET c 7 IFEQ 4 KEEPTTL
    SET d 8 IFDEQ 123456789abcdef
    SET e 9 IFNE 0
    DELEX gone
    BITOP DIFF diff b a
    BITOP DIFF1 diff1 a b
    BITOP ANDOR andor a b
    BITOP ONE one a b c
    XADD s 1 f v
    XADD s KEEPREF 2 f v
    XADD s IDMP producer message 3 f v
    XADD s IDMPAUTO producer 4 f v
    XADD s 5 f v
    XADD s 6 f v
    XGROUP CREATE s g 0
    XCLAIM s g c 0 1 2 3 4 TIME 5 RETRYCOUNT 1 FORCE JUSTID LASTID 6
    XACKDEL s g ACKED IDS 2 3 5
    XDELEX s DELREF IDS 1 4
    XTRIM s MAXLEN = 3 LIMIT 100 DELREF
    XADD s ACKED MAXLEN = 3 7 f v""".strip().splitlines()]


@pytest.mark.parametrize("source", ["primary", "aof"])
def test_what_a_newer_server_passes_on_is_applied(make_server, manual_primary, source):
    server = make_server(large_key_size=1)
    if source == "aof":
        (server.directory / "appendonly.aof").write_bytes(tool.commands(*PROPAGATED))
        server.start()
    else:
        client = server.start().connect()
        client("REPLICAOF", *manual_primary.address)
        manual_primary.accept()
        manual_primary.offer_copy("a" * 40, 0, tool.rdb(b""))
        manual_primary.write(tool.rdb(b""))
        end = manual_primary.send(("SELECT", 0), *PROPAGATED)
        wait_until(lambda: info(server).get("slave_repl_offset") == end)
        assert info(server, "stats")["unexpected_error_replies"] == 0
    data = {key.decode(): value[1:] for (_, key), value in
            assert_all_copies_agree(server, make_server).items()}
    _, stream = data.pop("s")
    assert data == {"a": (FAR, b"1"), "b": (FAR, b"3"), "c": (FAR, b"7"), "d": (-1, b"8"),
                    "e": (-1, b"9"), "diff": (-1, b"\2"), "diff1": (-1, b"\2"),
                    "andor": (-1, b"1"), "one": (-1, b"\4")}
    assert [entry[0] for entry in stream["entries"]] == [b"2-0", b"6-0", b"7-0"]
    assert [row[0] for row in stream["groups"][0]["pending"]] == [b"2-0"]


def test_a_foreign_trim_by_length_ends_with_the_node_where_redis_ends_it(make_server):
    history = [*(("XADD", "s", number, "f", "v") for number in range(1, 201)),
               ("XGROUP", "CREATE", "s", "g", "$"),
               ("XCLAIM", "s", "g", "c", 0, *range(1, 99), "FORCE", "JUSTID"),
               ("XTRIM", "s", "MAXLEN", 190, "ACKED")]
    server = make_server(appendfsync="no")
    (server.directory / "appendonly.aof").write_bytes(tool.commands(*history))
    client = server.start().connect()
    assert client("XLEN", "s") == 198
    assert client.pipeline([("DEL", "s"), *history, ("XLEN", "s")])[-1] == 190
