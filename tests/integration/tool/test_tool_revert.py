"""`revert` puts back what a window of the log has changed, and nothing else."""

import json
import os
import pty
import re
import subprocess
import time
from contextlib import contextmanager

import pytest

import workload
from harness import manual, tool
from harness.client import NULL_ARRAY, OK, Client
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, rewrite
from harness.relay import Relay
from harness.servers import BUILD, TOOL_PROGRAM, Holdfast, Redis, wait_until
from harness.tool import FAR_FUTURE, feed
from workload.draw import SMALL_THRESHOLDS, Draw

SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))


@pytest.fixture
def server(make_server):
    return make_server(appendfsync="no", wal_retain_generations=9, **NO_BACKGROUND_JOBS).start()


def last_lsn(server):
    """Redis's AOF has no LSNs, so the tool numbers its units."""
    if isinstance(server, Redis):
        return tool.lines("log", server.directory, "--json")[-1]["lsn"]
    with Client(server.address) as client:
        return client.info("persistence")["wal_lsn"]


def deploy(server, before, window, later=()):
    """Runs the three lists of commands, and returns the options for the second."""
    first = last_lsn(feed(server, before)) + 1
    options = ["--since-lsn", first, "--until-lsn", last_lsn(feed(server, window))]
    feed(server, later)
    return options


def words(server, *options, source=None, into=None):
    return ["revert", source or server.directory, "--into", f"127.0.0.1:{(into or server).port}",
            *options]


def revert(server, *options, status=0, **places):
    return tool.report(*words(server, "--yes", *options, **places), status=status)


def actions(report):
    return {step["key"]: step["action"] for step in report["plan"]}


def conflicts(report):
    return {step["key"]: step["conflict"] for step in report["plan"] + report["left_since_plan"]
            if step["action"] == "leave"}


def strings(server):
    return {key.decode(): value.decode() for (_, key), (_, _, value) in read_all(server).items()}


def sets(**values):
    return [("SET", *pair) for pair in values.items()]


def copy(server, target):
    feed(target, [("FLUSHALL",)])
    tool.output("restore", server.directory, "--into", f"127.0.0.1:{target.port}")


def differing(left, right):
    return {name for name in {*left, *right} if left.get(name) != right.get(name)}


@contextmanager
def watching(server, names):
    """The server's own WATCH is the model of which keys are written. Fills the set at the end."""
    watchers = {name: server.connect() for name in names}
    for (database, key), client in watchers.items():
        assert client.pipeline([("SELECT", database), ("WATCH", key), ("MULTI",)]) == [OK] * 3
    written = set()
    yield written
    for name, client in watchers.items():
        with client:
            written.update([name] if client("EXEC") == NULL_ARRAY else [])


@pytest.mark.parametrize("seed", range(SEED, SEED + 2 * SCALE))
def test_random_windows_end_as_the_model_says(make_server, seed):
    server = make_server(appendfsync="no", wal_retain_generations=9, **NO_BACKGROUND_JOBS,
                         **SMALL_THRESHOLDS).start()
    draw = Draw(seed)
    driver = tool.Driver(server, make_server(Redis).start())
    workload.run(draw, driver, 400)
    seen = set()
    for job in checkpoint, rewrite, None, None:
        before, first = read_all(server, exact=True), last_lsn(server) + 1
        workload.run(draw, driver, 150)
        after, last = read_all(server, exact=True), last_lsn(server)
        changed = differing(before, after)
        with watching(server, changed) as written:
            workload.run(draw, driver, 30)
        if job:
            job(server.connect())
        live = read_all(server, exact=True)
        is_forced = job is rewrite
        result = tool.run(*words(server, "--since-lsn", first, "--until-lsn", last, "--yes",
                                 "--json", *["--force"] * is_forced))
        report = json.loads(result.stdout)
        plan = {(step["db"], tool.raw(step["key"])): step for step in report["plan"]}
        left = {name for name, step in plan.items() if step["action"] == "leave"}
        assert result.returncode == bool(left), result.stderr

        # Only PFCOUNT's cache can make a difference that is not one.
        sketches = {name for name, (_, _, value) in [*before.items(), *after.items()]
                    if isinstance(value, bytes) and value.startswith(b"HYLL")}
        assert set(plan) - sketches == changed - sketches
        wanted = (set() if is_forced else written & differing(before, live)) - sketches
        assert wanted <= left
        # WATCH does not notice a DEL or a flush of a key that is absent, nor changes of groups.
        for name in left - wanted - sketches:
            assert name not in live or live[name][0] == "stream"
            assert plan[name]["conflict"] == "logged_write"
        undone = {name for name, step in plan.items() if step["action"] in ("restore", "delete")}
        assert set(plan) - undone - left - sketches == changed - differing(before, live) - sketches
        expected = {**live, **{name: before.get(name) for name in undone}}
        assert_same_data(read_all(server, exact=True), expected)
        copy(server, driver.redis)  # the workload asks it what there is
        seen |= {step["action"] for step in plan.values()}
    assert seen >= {"restore", "delete", "leave"}


STREAM = [("XADD", "events", "1-1", "a", 1), ("XADD", "events", "2-1", "b", 2),
          ("XGROUP", "CREATE", "events", "group", 0),
          ("XREADGROUP", "GROUP", "group", "ann", "COUNT", 1, "STREAMS", "events", ">")]
WAYS = [
    [("FLUSHALL",), ("SET", "new", 1)], [("SELECT", 9), ("FLUSHDB",)], [("SWAPDB", 0, 9)],
    [("RENAME", "list", "plain")], [("MOVE", "list", 3)],
    [("COPY", "list", "plain", "DB", 9, "REPLACE")],
    [("SORT", "set:integers", "STORE", "long"), ("ZUNIONSTORE", "new", 1, "zset:small"),
     ("BITOP", "NOT", "file", "number"), ("SMOVE", "set:integers", "set:words", 1)],
    [("EVAL", "redis.call('select', 9) redis.call('append', 'plain', '!')", 0)],
    [("MULTI",), ("INCR", "number"), ("SELECT", 9), ("DEL", "plain"), ("EXEC",)],
    [("PERSIST", "expiring"), ("EXPIRE", "list", 1000), ("PEXPIRE", "hash:small", -1)],
    [("XREADGROUP", "GROUP", "group", "bob", "STREAMS", "events", ">")],
    [("XACK", "events", "group", "1-1")],
    [("HSET", "hash:large", "f1", "bad"), ("LSET", "list:long", 7, "bad"), ("LPOP", "list:10k")]]


def test_each_way_to_change_a_key_is_undone_in_holdfast_and_in_redis(server, redis_server):
    checkpoint(feed(server, tool.VARIED + STREAM).connect())
    expected = read_all(server, exact=True)
    for way in WAYS:
        window = deploy(server, [], way)
        checkpoint(server.connect())
        copy(server, redis_server)
        for target in redis_server, server:
            report = revert(server, *window, into=target)
            assert report["restored"] + report["deleted"] > 0, way
            assert_same_data(read_all(target, exact=True), expected)


def test_a_redis_is_reverted_from_its_own_aof(make_server):
    redis = make_server(Redis, appendonly="yes", appendfsync="always").start()
    window = deploy(redis, tool.VARIED + STREAM,
                    [line for way in WAYS[6:] for line in [("SELECT", 0), *way]])
    feed(redis, [("SET", "file", "later")])
    report = revert(redis, *window, status=1)
    assert conflicts(report) == {"file": "logged_write"}
    expected = tool.dumped(redis.directory, "--until-lsn", window[1] - 1)
    assert differing(tool.served(redis), expected) == {(0, b"file")}


def test_a_later_write_is_kept_even_if_it_wrote_the_same(server):
    window = deploy(server, sets(plain=1, same=1, other=1, gone=1, read=1),
                    [*sets(plain=2, same=2, other=2, read=2, new=2), ("DEL", "gone")],
                    [*sets(same=2, other=3), ("SET", "gone", 3), ("DEL", "gone"),
                     ("COPY", "read", "copy")])
    report = revert(server, *window, status=1)
    assert conflicts(report) == dict.fromkeys(["same", "other", "gone"], "logged_write")
    assert [step["written_lsn"] for step in report["plan"] if step["key"] == "same"] == [12]
    assert strings(server) == {"plain": "1", "same": "2", "other": "3", "read": "1", "copy": "2"}
    forced = revert(server, *window, "--force")
    assert (forced["restored"], forced["already_as_before"]) == (3, 3)
    assert strings(server) == {**dict.fromkeys(["plain", "same", "other", "gone", "read"], "1"),
                               "copy": "2"}


@pytest.mark.parametrize("wipe", [("FLUSHALL",), ("FLUSHDB",), ("SWAPDB", 3, 0)])
def test_a_later_flush_or_swap_counts_as_a_write_of_every_key(server, wipe):
    window = deploy(server, sets(key=1), [("DEL", "key")], [("SET", "other", 1), wipe])
    assert conflicts(revert(server, *window, status=1)) == {"key": "logged_write"}


def test_the_server_shows_the_writes_that_an_older_backup_lacks(server, tmp_path):
    window = deploy(server, sets(plain=1, value=1, expiry=1, kind=1, gone=1, back=1),
                    [*sets(plain=2, value=2, expiry=2, kind=2, gone=2), ("DEL", "back")])
    tool.output("backup", server.directory, tmp_path / "backup")
    feed(server, [*sets(value=3, back=3), ("PEXPIREAT", "expiry", FAR_FUTURE),
                  ("DEL", "kind", "gone"), ("RPUSH", "kind", 2)])
    live = read_all(server)
    report = revert(server, *window, source=tmp_path / "backup", status=1)
    assert conflicts(report) == dict.fromkeys(["value", "expiry", "kind", "gone", "back"],
                                              "server_differs")
    assert read_all(server) == {**live, (0, b"plain"): ("string", -1, b"1")}


def test_expiries_and_cached_counts_are_no_later_writes(server, client):
    client("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    soon = int(time.time() * 1000) + 300
    before = [*sets(doomed=1, deleted=1), ("PFADD", "visitors", "a"),
              ("HSET", "hash", "brief", 1, "kept", 1), ("HSET", "timed", "field", 1),
              ("HPEXPIREAT", "timed", FAR_FUTURE, "FIELDS", 1, "field")]
    expected = read_all(feed(server, before))
    window = deploy(server, [("SET", key, 1, "PXAT", soon) for key in ("session", "brief")], [
        ("SET", "session", 2), ("PFADD", "visitors", "bot"), ("PEXPIRE", "doomed", 1),
        ("PEXPIREAT", "deleted", FAR_FUTURE), ("HPERSIST", "timed", "FIELDS", 1, "field"),
        ("HPEXPIRE", "hash", 1, "FIELDS", 1, "brief")])
    wait_until(lambda: time.time() * 1000 > soon + 1 and client("GET", "doomed") is None)
    assert client.pipeline([("HGET", "hash", "brief"), ("PFCOUNT", "visitors"), ("GET", "brief"),
                            ("DEL", "deleted")]) == [None, 2, None, 1]
    report = revert(server, *window, status=1)
    assert actions(report) == {"doomed": "restore", "deleted": "leave", "hash": "restore",
                               "session": "delete", "timed": "restore", "visitors": "restore"}
    assert [step["key"] for step in report["plan"] if step["expired_by_now"]] == ["session"]
    del expected[0, b"deleted"]
    assert_same_data(read_all(server), expected)


def test_evicted_keys_come_back(server, client):
    expected = read_all(feed(server, [("SET", n, "x" * 1000) for n in range(50)]))
    window = ["--since-lsn", last_lsn(server) + 1]
    feed(server, [("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1)])
    wait_until(lambda: client("DBSIZE") == 0)
    assert client("CONFIG", "SET", "maxmemory", 0) == OK
    assert revert(server, *window, "--until-time", "now")["restored"] == 50
    assert read_all(server) == expected


def test_both_ends_of_a_window_of_times_are_included(server):
    for name in "abcd":
        feed(server, [("SET", name, 1)])
        written = time.time()
        wait_until(lambda: time.time() > written + 0.002)
    times = [line["time_ms"] for line in tool.lines("log", server.directory, "--json")]
    report = revert(server, "--since-time", times[1], "--until-time", times[2])
    assert (report["first_lsn"], report["last_lsn"], report["last_time_ms"]) == (2, 3, times[2])
    assert strings(server) == {"a": "1", "d": "1"}


def test_writes_in_the_second_at_whose_start_the_window_ends_are_pointed_out(server):
    wait_until(lambda: 0.05 < time.time() % 1 < 0.5)
    feed(server, [("SET", "price", 0)])
    written = tool.lines("log", server.directory, "--json")[0]["time_ms"]
    window = ["--since-time", written // 1000, "--until-time", written // 1000]
    assert 'does not have the write to "price"' in tool.complaint(*words(server, *window), status=1)
    assert "does not have" not in tool.complaint(*words(server, *window, "--key", "k"), status=1)


def test_a_bad_value_whose_life_was_extended_later_is_left_and_listed(server):
    deadline = int(time.time() * 1000) + 700
    window = deploy(server, [("SET", "old", "good", "PXAT", deadline), ("HSET", "hash", "kept", 1)],
                    [("SET", "old", "bad", "KEEPTTL"), ("SET", "new", "bad", "PXAT", deadline),
                     ("HSETEX", "hash", "PXAT", deadline, "FIELDS", 1, "added", "bad"),
                     ("SET", "gone", "bad", "PXAT", deadline)],
                    [("EXPIRE", "old", 3600), ("PERSIST", "new"),
                     ("HPERSIST", "hash", "FIELDS", 1, "added")])
    if time.time() * 1000 >= deadline:
        pytest.skip("the machine stood still until the keys had expired")
    wait_until(lambda: time.time() * 1000 > deadline + 1)
    assert actions(revert(server, *window, status=1)) == dict.fromkeys(
        ["old", "new", "hash"], "leave")
    revert(server, *window, "--force")
    client = server.connect()
    assert (client("KEYS", "*"), client("HKEYS", "hash")) == ([b"hash"], [b"kept"])


def test_filters_take_a_key_by_either_of_its_states(server):
    window = deploy(server, [("RPUSH", "was", 1), *sets(becomes=1, plain=1)],
                    [*sets(was=2, plain=2), ("DEL", "becomes"), ("RPUSH", "becomes", 2),
                     ("SELECT", 2), ("SET", "plain", 2)])
    for options, keys in [(["--type", "list"], ["becomes", "was"]), (["--db", 2], ["plain"]),
                          (["--match", "p*"], ["plain", "plain"]), (["--key", "was"], ["was"])]:
        report = revert(server, *window, "--dry-run", *options)
        assert [step["key"] for step in report["plan"]] == keys and not report["carried_out"]
    assert "no key that the filters take" in tool.complaint(
        *words(server, *window, "--key", "absent"), status=1)
    assert last_lsn(server) == window[-1]


@pytest.mark.parametrize("moment, value, conflict", [
    (b"WATCH", 3, "logged_write"), (b"WATCH", 2, "logged_write"), (b"EXEC", 2, "logged_write"),
    (b"EXEC", 3, "server_differs")])
def test_a_write_that_races_the_revert_is_kept(server, tmp_path, moment, value, conflict):
    window = deploy(server, sets(a=1, b=1, c=1), sets(a=2, b=2, c=2))
    source = server.directory
    if conflict == "server_differs":
        tool.output("backup", server.directory, source := tmp_path / "backup")
    writes = [("SET", "b", value)]

    def before(command):
        if command[0] == moment and writes:
            feed(server, [writes.pop()])

    with Relay(server, before) as relay:
        report = revert(server, *window, source=source, into=relay, status=1)
    assert actions(report) == dict.fromkeys("abc", "restore") and conflicts(report) == {
        "b": conflict}
    assert strings(server) == {"a": "1", "b": str(value), "c": "1"}


def test_a_key_that_is_written_without_pause_is_left(server, tmp_path):
    window = deploy(server, sets(a=1, b=1), sets(a=2, b=2))
    tool.output("backup", server.directory, tmp_path / "backup")
    with Relay(server, lambda command: command[0] != b"EXEC" or feed(server, sets(a=2))) as relay:
        report = revert(server, *window, source=tmp_path / "backup", into=relay, status=1)
    assert conflicts(report) == {"a": "server_differs"} and strings(server) == {"a": "2", "b": "1"}


def test_a_second_run_finishes_an_interrupted_one(server):
    expected = read_all(feed(server, [("SET", f"key:{n}", n) for n in range(600)]))
    window = deploy(server, [], [("FLUSHALL",), *(("SET", f"new:{n}", n) for n in range(100))])
    transactions = iter([True, False])
    with Relay(server, lambda command: command[0] != b"EXEC" or next(transactions)) as relay:
        first = revert(server, *window, into=relay, status=2)
    assert 0 < first["restored"] < 600 and not first["carried_out"]
    assert f"stopped after {first['restored']} reverted keys" in first["error"]
    second = revert(server, *window)
    assert (second["already_as_before"], second["left"]) == (first["restored"], 0)
    assert read_all(server) == expected
    assert b"There is nothing to revert" in tool.output(*words(server, *window))


def test_a_plan_that_is_too_large_for_memory_goes_through_scratch_files(server, client, tmp_path):
    """The names make several runs of the sorter."""
    keys = [b"%0400d" % n for n in range(20_000)]
    window = deploy(server, [("MSET", *(word for key in keys for word in (key, 1)))],
                    [("MSET", *(word for key in keys for word in (key, 2)))],
                    [("SET", keys[12_345], 3)])
    assert "TMPDIR" in tool.complaint(*words(server, *window), TMPDIR=str(tmp_path / "absent"))
    (scratch := tmp_path / "scratch").mkdir()
    text = tool.output(*words(server, *window, "--yes"), status=1, TMPDIR=str(scratch)).decode()
    assert text.endswith("Restored 19999 keys, deleted 0, left 1.\n") and text.count("\n") < 30
    assert client("MGET", *keys) == [b"1"] * 12_345 + [b"3"] + [b"1"] * 7654
    assert list(scratch.iterdir()) == []


def test_it_asks_on_a_terminal_and_changes_nothing_without_one(server):
    command = words(server, *deploy(server, sets(key=1), sets(key=2)))
    assert b"Nothing was changed" in tool.output(*command, stdin=b"yes\n", status=1)
    for answer, status, value in (b"no\n", 1, "2"), (b"yes\n", 0, "1"):
        keyboard, terminal = pty.openpty()
        os.write(keyboard, answer)
        result = subprocess.run([TOOL_PROGRAM, *map(str, command)], stdin=terminal, stderr=terminal,
                                stdout=subprocess.PIPE)
        shown = b""
        while b"Type yes" not in shown:
            shown += os.read(keyboard, 4096)
        os.close(keyboard)
        os.close(terminal)
        assert b"restore db0 key: changed in the window" in result.stdout
        assert (result.returncode, strings(server)) == (status, {"key": value})


@pytest.mark.parametrize("command", ["watch", "multi", "dump", "restore"])
def test_nothing_changes_unchecked_for_a_user_who_lacks_a_command(server, client, command):
    window = deploy(server, sets(key=1), sets(key=2, new=2))
    assert client("ACL", "SETUSER", "ann", "on", ">word", "~*", "+@all", f"-{command}") == OK
    message = tool.complaint(*words(server, *window, "--yes", "--user", "ann"),
                             HOLDFAST_PASSWORD="word")
    assert f"refused {command.upper()}: NOPERM" in message
    assert strings(server) == {"key": "2", "new": "2"}


def test_a_window_that_the_source_does_not_hold_is_refused(make_server, tmp_path):
    server = make_server(wal_retain_generations=0, **NO_BACKGROUND_JOBS).start()
    rewrite(feed(server, sets(a=1, b=1)).connect())
    feed(server, [("SET", "c", 1), ("FUNCTION", "LOAD", tool.LIBRARY)])
    for options, message in [
            (["--since-lsn", 2, "--until-lsn", 3], "its earliest moment is LSN 2"),
            (["--since-lsn", 1, "--until-lsn", 2], "does not reach back"),
            (["--since-time", "-1h", "--until-lsn", 3], "does not reach back"),
            (["--since-lsn", 3, "--until-lsn", 5], "ends at LSN 4"),
            (["--since-lsn", 4, "--until-lsn", 3], "start is after its end"),
            (["--since-lsn", 3], "both ends"), (["--until-time", "now"], "both ends")]:
        assert message in tool.complaint(*words(server, "--yes", *options))
    assert "is an RDB file" in tool.complaint(
        *words(server, "--since-lsn", 1, "--until-lsn", 1, source=tool.save(server)))
    assert strings(server) == dict.fromkeys("abc", "1")
    tool.output("backup", server.directory, tmp_path / "backup")
    message = tool.complaint(*words(server, "--since-lsn", 3, "--until-time", "+1m", "--yes",
                                    source=tmp_path / "backup"), status=0)
    assert "past the end" in message and "function libraries" in message
    assert strings(server) == dict.fromkeys("ab", "1")


def test_the_commands_of_other_servers_are_understood(server, tmp_path):
    """Redis before 5 logs a script as it is, and resharding brings a key that is not new."""
    client = feed(server, sets(hidden=2, arrived=1)).connect()
    source = tmp_path / "source.aof"
    source.write_bytes(tool.commands(
        ("SET", "hidden", 1), ("EVAL", "redis.call('set', 'hidden', 2)", 0),
        ("RESTORE-ASKING", "arrived", 0, client("DUMP", "arrived"))))
    report = revert(server, "--since-lsn", 2, "--until-lsn", 3, "--force", source=source, status=1)
    assert conflicts(report) == {"arrived": "resharded"}
    assert strings(server) == {"hidden": "1", "arrived": "1"}


def test_the_manuals_bad_deploy_is_undone_as_it_says(make_server, tmp_path):
    server = make_server(directory=tmp_path / "data").start()
    feed(server, [("MSET", "price:1", 990, "price:2", 1490, "price:3", 250), ("SET", "price:1", 0),
                  ("SET", "price:2", 0), ("SET", "price:undefined", 0), ("DEL", "price:3"),
                  ("SET", "price:2", 1590)])
    for block in manual.blocks("revert.md", "console"):
        command, _, expected = block.removeprefix("$ ").partition("\n")
        printed = manual.shell(f"{BUILD}/{command.replace('6379', str(server.port))} "
                               "2>/dev/null || [ $? = 1 ]", tmp_path)
        assert re.sub(r"\d{4}-\S+Z", "", printed) == re.sub(r"\d{4}-\S+Z", "", expected)
    assert strings(server) == {"price:1": "990", "price:2": "1590", "price:3": "250"}


def test_a_lagging_archive_is_a_source_across_rewrites(server, tmp_path):
    archive = ["archive", server.directory, tmp_path / "archive"]
    rewrite(feed(server, sets(a=1, b=1, c=1)).connect())
    tool.output(*archive)
    window = deploy(server, sets(d=1), sets(a=2, b=2, c=2), sets(b=2))
    rewrite(server.connect())
    tool.output(*archive)
    feed(server, sets(c=3))
    report = revert(server, *window, source=tmp_path / "archive", status=1)
    assert conflicts(report) == {"b": "logged_write", "c": "server_differs"}
    by_time = revert(server, "--since-time", report["last_time_ms"], "--until-lsn", window[-1],
                     "--key", "c", "--force", source=tmp_path / "archive")
    assert by_time["restored"] == 1
    assert strings(server) == {"a": "1", "b": "2", "c": "1", "d": "1"}


@pytest.mark.parametrize("kind", [Holdfast, Redis])
def test_a_change_of_a_streams_groups_that_races_the_revert_is_kept(make_server, tmp_path, kind):
    """WATCH notices none of these. The last changes nothing."""
    target = make_server(kind).start()
    log = [*STREAM[:3], ("XCLAIM", "events", "group", "ann", 0, "1-1", "TIME", 5, "RETRYCOUNT", 1,
                         "FORCE"), ("XADD", "events", "3-1", "bad", 3)]
    (source := tmp_path / "source.aof").write_bytes(tool.commands(*log))
    for race, length in [
            (("XACK", "events", "group", "1-1"), 3), (("XSETID", "events", "9-9"), 3),
            (("XREADGROUP", "GROUP", "group", "ann", "STREAMS", "events", ">"), 3),
            (("XCLAIM", "events", "group", "ann", 0, "1-1"), 3),
            (("XGROUP", "CREATECONSUMER", "events", "group", "bob"), 3),
            (("XREADGROUP", "GROUP", "group", "ann", "STREAMS", "events", "3-1"), 2)]:
        feed(target, [("FLUSHALL",), *log])
        with Relay(target, lambda command: command[0] != b"EXEC" or feed(target, [race])) as relay:
            report = revert(target, "--since-lsn", 5, "--until-lsn", 5, source=source, into=relay,
                            status=length - 2)
        assert (report["left"], target.connect()("XLEN", "events")) == (length - 2, length), race
