"""The stream commands and options that came after Redis 7.0."""

import pytest

from harness.client import NULL_ARRAY, OK
from harness.wire import is_error, wait_for_blocked

FIELDS = [b"f", b"v"]
READ = ("XREADGROUP", "GROUP", "g", "new")


@pytest.fixture
def server(make_server):
    return make_server(appendfsync="no").start()


def numbers(rows):
    return [int(row[0].split(b"-")[0]) for row in rows]


def fill(client, key="s", count=6):
    client.pipeline(("XADD", key, number + 1, *FIELDS) for number in range(count))
    assert client("XGROUP", "CREATE", key, "g", 0) == OK


def share_out(client):
    """1 and 3 are done with; 2 is pending in both groups, 4 in g, and 5 in g and unread in h."""
    fill(client)
    client.pipeline([
        ("XGROUP", "CREATE", "s", "h", 0),
        ("XREADGROUP", "GROUP", "g", "c", "COUNT", 5, "STREAMS", "s", ">"),
        ("XREADGROUP", "GROUP", "h", "c", "COUNT", 4, "STREAMS", "s", ">"),
        ("XACK", "s", "g", 1, 3), ("XACK", "s", "h", 1, 3, 4)])


def state(client):
    """The entries, and the pending ones of each group, as digits."""
    return " ".join("".join(map(str, numbers(rows))) for rows in client.pipeline([
        ("XRANGE", "s", "-", "+"), *(("XPENDING", "s", group, "-", "+", 9) for group in "gh")]))


def test_each_mode_of_removal_treats_the_groups_as_it_says(client):
    for line, reply, after in [
        ("XDELEX s IDS 4 1 2 2 9", [1, 1, -1, -1], "3456 245 2"),
        ("XDELEX s IDS 2 2 6 DELREF", [1, 1], "1345 45 "),
        ("XDELEX s ACKED IDS 5 1 2 4 6 9", [1, 2, 2, 2, -1], "23456 245 2"),
        ("XDELEX none IDS 2 1 2", [-1, -1], "123456 245 2"),
        ("XACKDEL s g KEEPREF IDS 3 1 2 2", [-1, 1, -1], "13456 45 2"),
        ("XACKDEL s g DELREF IDS 2 2 6", [1, -1], "13456 45 "),
        ("XACKDEL s g ACKED IDS 3 2 4 5", [2, 1, 2], "12356  2"),
        ("XACKDEL s none IDS 1 2", [-1], "123456 245 2"),
        ("XTRIM s MAXLEN 2 KEEPREF", 4, "56 245 2"),
        ("XTRIM s MAXLEN 2 DELREF", 4, "56 5 "),
        ("XTRIM s DELREF MINID ~ 9 LIMIT 3", 3, "456 45 "),
        ("XTRIM s MAXLEN 0 ACKED", 2, "2456 245 2"),
        ("XTRIM s MAXLEN 5 ACKED", 1, "23456 245 2"),
        ("XTRIM s MINID 3 ACKED", 1, "23456 245 2"),
        ("XADD s ACKED MAXLEN 1 7 f v", b"7-0", "24567 245 2"),
        ("XADD s MINID 5 DELREF 7 f v", b"7-0", "567 5 "),
    ]:
        client("DEL", "s")
        share_out(client)
        assert (client(*line.split()), state(client)) == (reply, after), line


def test_a_pending_entry_that_is_gone_can_still_be_released(client):
    share_out(client)
    client("XDEL", "s", 2, 4)
    assert client("XDELEX", "s", "DELREF", "IDS", 1, 2) == [-1]
    assert client("XACKDEL", "s", "g", "IDS", 1, 4) == [1]
    assert state(client) == "1356 5 "


def test_a_bad_request_removes_nothing(client):
    share_out(client)
    client("SET", "string", 1)
    for line, error in [
        ("XDELEX s IDS 0 1", "positive integer"), ("XDELEX s IDS 2 1", "must match"),
        ("XDELEX s IDS 1 1 2", "syntax"), ("XDELEX s IDS 2 1 x", "Invalid stream ID"),
        ("XDELEX s ACKED DELREF IDS 1 1", "syntax"), ("XDELEX string IDS 1 1", "WRONGTYPE"),
        ("XACKDEL s g IDS 2 2 x", "Invalid stream ID"), ("XTRIM s MAXLEN 0 ACKED DELREF", "syntax"),
        ("XADD s IDMP producer one * f v", "not supported"),
        ("XADD s IDMPAUTO producer * f v", "not supported"),
        ("XREAD CLAIM 0 STREAMS s 0", "only supported by XREADGROUP"),
        ("XREADGROUP GROUP g c CLAIM -1 STREAMS s >", "min-idle-time"),
        ("XREADGROUP GROUP g c STREAMS s +", "Invalid stream ID"),
        ("XREAD MAXSIZE 0 STREAMS s 0", "positive"),
        ("XREAD COUNT 3 MAXCOUNT 2 STREAMS s 0", "greater than or equal to COUNT"),
    ]:
        assert is_error(client(*line.split()), error), line
    assert state(client) == "123456 245 2"


def test_a_plus_reads_the_last_entry_or_waits_for_one(server, client):
    fill(client)
    client("XDEL", "s", 6)
    assert client("XREAD", "COUNT", 9, "STREAMS", "none", "s", "+", "+") == [
        [b"s", [[b"5-0", FIELDS]]]]
    client("XTRIM", "s", "MAXLEN", 0)
    waiter = server.connect()
    waiter.send("XREAD", "BLOCK", 0, "STREAMS", "s", "+")
    wait_for_blocked(client)
    client.pipeline([("MULTI",), ("XADD", "s", 7, *FIELDS), ("XADD", "s", 8, *FIELDS), ("EXEC",)])
    assert numbers(waiter.read()[0][1]) == [7, 8]


def test_maxcount_and_maxsize_bound_all_streams_together(client):
    def counts(*words):
        return [len(rows) for _, rows in client(*words)]

    for key in "abc":
        fill(client, key)
    streams = ("STREAMS", "a", "b", "c")
    assert counts("XREAD", "COUNT", 2, "MAXCOUNT", 3, *streams, 0, 0, 0) == [2, 1]
    assert counts("XREAD", "MAXSIZE", 1, *streams, 0, 0, 0) == [1]
    assert counts("XREAD", "MAXSIZE", 250, *streams, 0, 0, 0) == [6, 2]  # 31 bytes each
    assert counts(*READ, "MAXCOUNT", 7, *streams, *">>>") == [6, 1]
    assert counts(*READ, "MAXCOUNT", 4, *streams, 0, 0, 0) == [4]
    assert [client("XPENDING", key, "g")[0] for key in "abc"] == [6, 1, 0]


def test_claim_hands_over_the_longest_idle_entries_before_new_ones(client):
    def claim(*options):
        return client(*READ, *options, "CLAIM", 1_000_000, "STREAMS", "s", ">")[0][1]

    fill(client)
    client("XREADGROUP", "GROUP", "g", "old", "COUNT", 4, "STREAMS", "s", ">")
    assert claim("COUNT", 1) == [[b"5-0", FIELDS, 0, 0]]
    for number, idle in [(1, 2_000_000), (2, 9_000_000), (3, 3_000_000)]:
        client("XCLAIM", "s", "g", "old", 0, number, "IDLE", idle, "RETRYCOUNT", number)
    client("XDEL", "s", 2)
    ((name, fields, idle, deliveries),) = claim("COUNT", 1)
    assert (name, fields, idle // 1_000_000, deliveries) == (b"3-0", FIELDS, 3, 3)
    assert numbers(claim("NOACK")) == [1, 6]
    assert [(row[1], row[3]) for row in client("XPENDING", "s", "g", "-", "+", 9)] == [
        (b"new", 2), (b"old", 2), (b"new", 4), (b"old", 1), (b"new", 1)]
    assert client(*READ, "CLAIM", 1_000_000, "STREAMS", "s", ">") == NULL_ARRAY
    assert client(*READ, "CLAIM", 0, "COUNT", 1, "STREAMS", "s", 0) == [
        [b"s", [[b"1-0", FIELDS]]]]


def test_a_waiting_claim_wakes_when_an_entry_has_become_idle(server, client):
    fill(client, count=1)
    client("XGROUP", "CREATE", "empty", "g", 0, "MKSTREAM")
    client("XREADGROUP", "GROUP", "g", "old", "STREAMS", "s", ">")
    ((_, (row,)),) = client(*READ, "BLOCK", 0, "CLAIM", 50, "STREAMS", "empty", "s", ">", ">")
    assert row[0] == b"1-0" and row[2] >= 50
    waiter = server.connect()
    waiter.send(*READ, "BLOCK", 0, "CLAIM", 1_000_000, "STREAMS", "s", ">")
    wait_for_blocked(client)
    client("XCLAIM", "s", "g", "old", 0, 1, "IDLE", 999_950)
    assert waiter.read()[0][1][0][2] >= 1_000_000
    assert client(*READ, "BLOCK", 1, "CLAIM", 1_000_000, "STREAMS", "s", ">") == NULL_ARRAY
