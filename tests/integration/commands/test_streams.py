"""What the random stream workload does not reach: waiting, clocks, packing, and the limits."""

import base64
import json
import shutil
import subprocess
import time

import pytest

import workload
from harness.client import NULL_ARRAY, OK, Error
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, rewrite
from harness.servers import TOOL_PROGRAM, Redis, wait_until
from harness.streams import fields_of, read_stream
from workload.draw import Draw

MAX = 2**64 - 1


def add_entries(check, key, count):
    for number in range(1, count + 1):
        assert check("XADD", key, f"{number}-1", "n", number) == b"%d-1" % number


def start_waiting(pair, *command):
    """A new client of each server, blocked in the command."""
    waiters = []
    for server, observer in (pair.holdfast, pair.subject), (pair.redis, pair.oracle):
        before = observer.info("clients")["blocked_clients"]
        waiters.append(server.connect(pair.protocol))
        waiters[-1].send(*command)
        wait_until(lambda: observer.info("clients")["blocked_clients"] > before)
    return waiters


def outcome(waiters):
    actual, expected = (waiter.read() for waiter in waiters)
    assert actual == expected
    return actual


def blocked_count(pair):
    return pair.subject.info("clients")["blocked_clients"]


def test_every_waiting_reader_gets_what_came_after_it_began(pair):
    add_entries(pair.check, "s", 2)
    both = start_waiting(pair, "XREAD", "BLOCK", 0, "STREAMS", "other", "s", "$", "$")
    one = start_waiting(pair, "XREAD", "COUNT", 1, "BLOCK", 0, "STREAMS", "s", "$")
    later = start_waiting(pair, "XREAD", "BLOCK", 0, "STREAMS", "s", "4-0")
    for command in ["MULTI"], ["XADD", "s", 3, "a", 1], ["XADD", "s", 4, "a", 2], ["EXEC"]:
        pair.check(*command)
    assert outcome(both) != outcome(one)
    assert blocked_count(pair) == 1
    pair.check("XADD", "s", 5, "a", 3)
    assert "5-0" in repr(outcome(later))


def test_a_reader_waits_on_while_its_key_is_gone_or_of_another_type(pair):
    add_entries(pair.check, "s", 1)
    waiters = start_waiting(pair, "XREAD", "BLOCK", 0, "STREAMS", "s", "$")
    for command in ["DEL", "s"], ["RPUSH", "s", "x"], ["DEL", "s"], ["XADD", "s", 1, "a", 1]:
        pair.check(*command)
    assert blocked_count(pair) == 1
    pair.check("XADD", "t", 9, "a", 2)
    pair.check("RENAME", "t", "s")
    assert "9-0" in repr(outcome(waiters))


def test_a_group_s_waiting_consumers_are_served_in_turn(pair, make_server):
    pair.check("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
    queue = [start_waiting(pair, "XREADGROUP", "GROUP", "g", name, *options, "BLOCK", 0,
                           "STREAMS", "s", ">")
             for name, *options in (["zoe"], ["ann", "NOACK"], ["bob"])]
    for number, waiters in enumerate(queue, 1):
        pair.check("XADD", "s", number, "a", number)
        assert f"{number}-0" in repr(outcome(waiters))
        assert blocked_count(pair) == len(queue) - number
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


@pytest.mark.parametrize("command, code", [
    (["DEL", "s"], "UNBLOCKED"), (["SET", "s", "x"], "UNBLOCKED"), (["FLUSHALL"], "UNBLOCKED"),
    (["SWAPDB", 0, 1], "UNBLOCKED"), (["XGROUP", "DESTROY", "s", "g"], "NOGROUP")])
def test_a_waiting_consumer_learns_that_its_group_is_gone(make_pair, command, code):
    pair = make_pair()
    pair.check("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
    waiters = start_waiting(pair, "XREADGROUP", "GROUP", "g", "c", "BLOCK", 0, "STREAMS", "s", ">")
    pair.check(*command)
    assert outcome(waiters).text.startswith(code)


def test_a_reader_that_waited_gets_at_most_a_thousand_entries(make_pair):
    pair = make_pair()
    additions = [("XADD", "big", number, "a", "b") for number in range(1, 1100)]
    assert pair.subject.pipeline(additions) == pair.oracle.pipeline(additions)
    waiters = start_waiting(pair, "XREAD", "BLOCK", 0, "STREAMS", "s", 0)
    pair.check("RENAME", "big", "s")
    assert len(outcome(waiters)[0][1]) == 1000


def test_a_wait_ends_at_its_timeout_and_never_starts_in_a_transaction(pair):
    add_entries(pair.check, "s", 2)
    pair.check("XDEL", "s", "2-1")
    nothing = pair.check("XREAD", "BLOCK", 1, "STREAMS", "s", "1-1")
    assert pair.protocol == 3 or nothing == NULL_ARRAY
    pair.check("MULTI")
    pair.check("XREAD", "BLOCK", 0, "STREAMS", "s", "$")
    assert pair.check("EXEC") == [nothing]


def test_a_script_may_read_but_not_ask_to_wait(make_pair):
    pair = make_pair()
    add_entries(pair.check, "s", 1)
    script = "return redis.pcall('xread', unpack(ARGV))"
    assert pair.check("EVAL", script, 0, "STREAMS", "s", 0)[0][0] == b"s"
    assert "BLOCK option" in pair.check("EVAL", script, 0, "BLOCK", 0, "STREAMS", "s", 0).text


def test_a_group_named_like_the_keyword_does_not_hide_the_keys(client):
    """Redis 7.0 takes the consumer for a key here."""
    assert client("COMMAND", "GETKEYS", "XREADGROUP", "COUNT", 1, "GROUP", "streams", "c",
                  "STREAMS", "a", "b", ">", ">") == [b"a", b"b"]


@pytest.mark.parametrize("command, aborts", [
    (["XREADGROUP", "GROUP", "g", "d", "STREAMS", "s", ">"], False),
    (["XACK", "s", "g", "1-1"], False), (["XCLAIM", "s", "g", "d", 0, "1-1"], False),
    (["XGROUP", "CREATE", "s", "h", 0], False), (["XSETID", "s", 9], False),
    (["XDEL", "s", "1-1"], True), (["XTRIM", "s", "MAXLEN", 0], True)])
def test_only_a_change_of_the_entries_disturbs_a_watch(make_pair, command, aborts):
    pair = make_pair()
    add_entries(pair.check, "s", 2)
    pair.check("XGROUP", "CREATE", "s", "g", 0)
    pair.check("XREADGROUP", "GROUP", "g", "c", "COUNT", 1, "STREAMS", "s", ">")
    for request in ["WATCH", "s"], command, ["MULTI"]:
        pair.check(*request)
    assert pair.check("EXEC") == (NULL_ARRAY if aborts else [])


@pytest.mark.parametrize("entries, size", [(100, 4096), (7, 0), (0, 120)])
def test_entries_are_packed_and_roughly_trimmed_as_in_redis(make_pair, entries, size):
    pair = make_pair(stream_node_max_entries=entries, stream_node_max_bytes=size,
                     rdbcompression="yes")
    add_entries(pair.check, "s", 450)
    pair.check("XDEL", "s", "3-1", "200-1")
    removed = 0
    for options in (["MAXLEN", "~", 440], ["MINID", "~", 130], ["MAXLEN", "~", 0, "LIMIT", 120]):
        removed += pair.check("XTRIM", "s", *options)
        pair.check("XINFO", "STREAM", "s", view=lambda reply: fields_of(reply)["radix-tree-keys"])
    assert removed >= 150
    pair.check("XADD", "s", "MAXLEN", "~", 60, "999-0", "other", "fields")
    pair.check("DUMP", "s")


def test_ids_reach_the_64_bit_limits(pair, make_server):
    for request in ["0-*", f"0-{MAX}", f"{2**63}-{2**63}", f"{MAX - 1}-{MAX}"]:
        pair.check("XADD", "s", request, "a", "b")
    # Redis refuses this too, but with whichever error its last failure left behind.
    assert "equal or smaller" in pair.subject("XADD", "s", f"{MAX - 1}-*", "a", "b").text
    assert pair.check("XADD", "s", "*", "a", "b") == b"%d-0" % MAX
    pair.check("XADD", "s", f"{MAX}-{MAX - 1}", "a", "b")
    assert pair.check("XADD", "s", "*", "a", "b") == b"%d-%d" % (MAX, MAX)
    assert "exhausted" in pair.check("XADD", "s", "*", "a", "b").text
    pair.check("XGROUP", "CREATE", "s", "g", 0)
    for position in ">", ">", f"{MAX}-{MAX - 1}":
        pair.check("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", position)
    pair.check("XAUTOCLAIM", "s", "g", "d", 0, f"({MAX}-{MAX - 1}")
    pair.check("XREAD", "STREAMS", "s", "$")
    assert len(pair.check("XREVRANGE", "s", f"({MAX}-0", f"(0-{MAX}")) == 2
    ours, theirs = pair.both("DUMP", "s")
    assert pair.check("RESTORE", "ours", 0, ours) == pair.check("RESTORE", "theirs", 0, theirs)
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_the_last_id_can_move_back_past_a_deleted_entry(pair, make_server):
    add_entries(pair.check, "s", 3)
    pair.check("XDEL", "s", "3-1")
    assert "top item" in pair.check("XSETID", "s", "2-0").text
    assert pair.check("XSETID", "s", "2-1") == OK
    assert pair.check("XADD", "s", "2-*", "a", "b") == b"2-2"
    assert pair.check("RESTORE", "copy", 0, pair.oracle("DUMP", "s")) == OK
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))


def test_counters_stop_at_their_largest_value(client):
    largest = 2**63 - 1
    add_entries(client, "s", 1)
    client("XSETID", "s", "1-1", "ENTRIESADDED", largest)
    client("XGROUP", "CREATE", "s", "g", 0, "ENTRIESREAD", largest)
    client("XADD", "s", 2, "a", "b")
    client("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">")
    client("XCLAIM", "s", "g", "c", 0, 2, "RETRYCOUNT", largest)
    client("XCLAIM", "s", "g", "c", 0, 2)
    stream = read_stream(client, "s")
    group, = stream["groups"]
    assert stream["entries-added"] == group["entries-read"] == group["pending"][1][3] == largest


def work_in_groups(client):
    """Each step reads the clock at a later millisecond."""
    for command in [
        *[("XADD", "s", "*", "n", number) for number in range(2)],
        ("XGROUP", "CREATE", "s", "g", 0),
        ("XGROUP", "CREATECONSUMER", "s", "g", "quiet"),
        ("XREADGROUP", "GROUP", "g", "reader", "COUNT", 150, "STREAMS", "s", ">"),
        ("XREADGROUP", "GROUP", "g", "hasty", "COUNT", 1, "NOACK", "STREAMS", "s", ">"),
        ("XTRIM", "s", "MAXLEN", "~", 185),
        ("XCLAIM", "s", "g", "thief", 1, "140-1", "IDLE", 5000),
        ("XAUTOCLAIM", "s", "g", "heir", 1, 0, "COUNT", 30),
        ("XREADGROUP", "GROUP", "g", "reader", "COUNT", 70, "STREAMS", "s", 0),
        ("XREADGROUP", "GROUP", "g", "quiet", "STREAMS", "s", 0),
    ]:
        time.sleep(0.002)
        assert not isinstance(client(*command), Error)


@pytest.mark.parametrize("save", [lambda client: None, checkpoint, rewrite],
                         ids=["log", "checkpoint", "rewrite"])
def test_every_time_and_count_survives_a_kill_and_other_node_sizes(make_server, save):
    server = make_server(**NO_BACKGROUND_JOBS).start(stream_node_max_entries=7)
    client = server.connect()
    add_entries(client, "s", 200)
    work_in_groups(client)
    save(client)
    before = read_stream(client, "s", int)
    assert 185 <= before["length"] < 202
    assert len({consumer["seen-time"] for consumer in before["groups"][0]["consumers"]}) == 5
    server.kill()
    assert read_stream(server.start(stream_node_max_entries=0).connect(), "s", int) == before


def test_redis_loads_an_export_with_deep_checks_and_holdfast_takes_it_back(server, make_server):
    client = server.connect()
    add_entries(client, "s", 200)
    work_in_groups(client)
    client("XGROUP", "CREATE", "empty", "g", "$", "MKSTREAM")
    assert client("SAVE") == OK
    redis = make_server(Redis, sanitize_dump_payload="yes")
    shutil.copy(server.directory / "dump.rdb", redis.directory)
    assert_same_data(read_all(redis.start(), exact=True), read_all(server, exact=True))
    assert redis.connect()("SAVE") == OK
    again = make_server()
    shutil.copy(redis.directory / "dump.rdb", again.directory)
    assert_same_data(read_all(again.start(), exact=True), read_all(server, exact=True))


def logged_commands(server):
    output = subprocess.check_output([TOOL_PROGRAM, "log", server.directory, "--json"])
    return [[word if isinstance(word, str) else base64.b64decode(word["base64"])
             for word in json.loads(line)["command"]] for line in output.splitlines()]


def test_redis_comes_to_the_same_streams_from_the_log(make_pair, make_server):
    pair = make_pair(holdfast=NO_BACKGROUND_JOBS, stream_node_max_entries=3)
    workload.run(Draw("effects"), pair, 600, ["streams"])
    follower = make_server(Redis).start()
    commands = logged_commands(pair.holdfast)
    assert {"XADD", "XTRIM", "XCLAIM", "XACK", "XGROUP"} <= {command[0] for command in commands}
    replies = follower.connect().pipeline(commands)
    assert [reply for reply in replies if isinstance(reply, Error)] == []
    assert_same_data(read_all(follower), read_all(pair.holdfast))
