"""Reading a Holdfast folder at any moment, backups, and restores."""

import os
import random
import re
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack

import pytest

import workload
from harness import tool
from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.disk import (NO_BACKGROUND_JOBS, bases, checkpoint, contents, damage_value, flip_every,
                          noise, rewrite, segments, snapshot_file)
from harness.servers import BUILD, ROOT, TOOL_PROGRAM, Redis, wait_until
from harness.tool import LIBRARY, VARIED
from workload.draw import Draw

# Root gives up the capability by which it writes anywhere.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture
def server(make_server):
    return make_server(appendfsync="everysec", **NO_BACKGROUND_JOBS).start()


def last_lsn(server):
    return tool.report("info", server.directory)["last_lsn"]


def address(server):
    return f"127.0.0.1:{server.port}"


def test_every_retained_moment_has_what_was_served_then(redis_server, make_server, tmp_path):
    server = make_server(appendfsync="no", wal_retain_generations=2, **NO_BACKGROUND_JOBS).start()
    pair, draw, moments = tool.Driver(server, redis_server), Draw(3), []
    for job in None, rewrite, rewrite, checkpoint, None:
        workload.run(draw, pair, 250)
        moments.append((tool.served(server), last_lsn(server)))
        if job:
            job(server.connect())
    for expected, lsn in moments:
        for options in [], ["--ignore-snapshot"]:
            assert_same_data(tool.dumped(server.directory, "--until-lsn", lsn, *options), expected)
    tool.output("restore", server.directory, "--dir", tmp_path / "new",
                "--until-lsn", moments[1][1])
    restored = make_server(directory=tmp_path / "new").start()
    assert_same_data(tool.served(restored), moments[1][0])
    assert "Rebuilding" not in restored.log()


def test_a_moment_is_picked_by_time(server, client):
    for number in range(4):
        time.sleep(0.003)  # a millisecond of its own, also apart from the store's creation
        client("SET", "n", number)
        (rewrite if number == 1 else checkpoint)(client)
    times = [line["time_ms"] for line in tool.lines("log", server.directory, "--json")]
    for number, moment in enumerate(times):
        assert tool.lines("get", server.directory, "n", "--until-time", moment)[0]["value"] == str(
            number)
        before = tool.report("info", server.directory, "--until-time", moment - 1)
        assert before["last_lsn"] == number
    assert "earliest moment is LSN 0" in tool.complaint("dump", server.directory,
                                                        "--until-time", "2001-01-01")


def test_info_gives_the_range_that_can_be_restored(server, client):
    for number in range(3):
        client.pipeline([("SET", number, 1)] * 10)
        rewrite(client)
    client("DEL", 0)
    info = tool.report("info", server.directory)
    assert (info["first_lsn"], info["last_lsn"], info["keys"], info["in_use"]) == (20, 31, 2, True)
    assert tool.names(server.directory, "--until-lsn", 20) == [b"0", b"1"]
    by_then = [line["lsn"] for line in tool.lines("log", server.directory, "--json")
               if line["time_ms"] <= info["first_time_ms"]]
    earliest = tool.report("info", server.directory, "--until-time", info["first_time_ms"])
    assert earliest["last_lsn"] == max([20, *by_then])
    assert "moment is LSN 20" in tool.complaint("dump", server.directory, "--until-lsn", 19)
    assert "ends at LSN 31" in tool.complaint("dump", server.directory, "--until-lsn", 32)


def test_one_segment_can_be_read_alone(server, client, tmp_path):
    client.pipeline([("SET", "a", 1), ("MULTI",), ("INCR", "a"), ("DEL", "a"), ("EXEC",)])
    rewrite(client)
    segment = shutil.copy(segments(server)[-2], tmp_path / "anything")
    assert [(line["lsn"], line["command"][0]) for line in tool.lines("log", segment, "--json")] == [
        (1, "SET"), (2, "INCR"), (2, "DEL")]
    assert tool.report("info", segment)["last_lsn"] == 2 and tool.report("check", segment)["sound"]
    assert "give its data folder" in tool.complaint("dump", segment)


def test_get_reads_no_other_block(server, client):
    client.pipeline([("SET", "wanted", "here"), ("SET", "other", noise(1, 100_000))])
    server.stop()
    damage_value(server, noise(1, 100_000))
    assert tool.lines("get", server.directory, "wanted")[0]["value"] == "here"
    assert "holdfast check" in tool.complaint("dump", server.directory, status=1)
    assert tool.names(server.directory, "--ignore-snapshot") == [b"other", b"wanted"]


def test_reading_changes_nothing_and_needs_no_right_to_write(server, client, tmp_path):
    client.pipeline([("SET", "a", 1), ("CHECKPOINT",), ("SET", "b", 2)])
    server.kill()
    paths = [server.directory, *server.directory.rglob("*")]
    for path in paths:
        path.chmod(0o500 if path.is_dir() else 0o400)
    before = [(path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths]
    for verb, *rest in (["info"], ["check"], ["dump"], ["get", "b"], ["memory"], ["log"],
                        ["diff", server.directory], ["convert", tmp_path / "out.rdb"],
                        ["backup", tmp_path / "backup"], ["restore", "--dir", tmp_path / "new"]):
        result = subprocess.run([*UNPRIVILEGED, TOOL_PROGRAM, verb, server.directory, *rest],
                                capture_output=True)
        assert (result.returncode, result.stderr) == (0, b"")
    assert [(path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
            for path in paths] == before
    for path in paths:
        path.chmod(0o700)


def test_a_live_store_is_checked_whole_without_the_right_to_write(server, client):
    client.pipeline([("SET", "a", noise(1)), ("CHECKPOINT",), ("SET", "b", 2)])
    for path in (server.directory / "snapshot").iterdir():
        path.chmod(0o400)
    command = [*UNPRIVILEGED, TOOL_PROGRAM, "check", server.directory]
    result = subprocess.run(command, capture_output=True)
    assert b"with 2 keys" in result.stdout and (result.returncode, result.stderr) == (0, b"")
    snapshot_file(server).chmod(0o600)
    damage_value(server, noise(1))
    assert subprocess.run(command, capture_output=True).returncode == 1


def test_backups_beside_writes_and_rewrites_are_consistent(make_server, tmp_path):
    server = make_server(wal_segment_size="16kb", wal_retain_generations=0).start()
    tool.feed(server, [("MSET", *[word for n in range(3000) for word in (n, "x" * 100)])])
    writer, acknowledged, stop = server.connect(), [0], threading.Event()

    def write():
        while not stop.is_set():
            acknowledged[0] = writer.pipeline([("MULTI",), ("INCR", "a"), ("INCR", "b"), ("EXEC",),
                                               ("BGREWRITEAOF",)])[3][0]

    thread = threading.Thread(target=write)
    thread.start()
    try:
        wait_until(lambda: acknowledged[0])
        for number in range(8):
            promised = acknowledged[0]
            tool.output("backup", server.directory, tmp_path / f"backup{number}")
            for source in tmp_path / f"backup{number}", server.directory:
                first, second = tool.lines("dump", source, "--match", "[ab]")
                assert int(first["value"]) == int(second["value"]) >= promised
        wait_until(lambda: bases(server)[0].name > "base-00000000000000000001.rdb")
    finally:
        stop.set()
        thread.join()
    assert make_server(directory=tmp_path / "backup7").start().connect()("DBSIZE") == 3002


def test_a_backup_keeps_the_history_and_refuses_damage(server, client, tmp_path):
    client("SET", "a", "<first value>")
    rewrite(client)
    client("FLUSHALL")
    assert tool.report("backup", server.directory, tmp_path / "backup")["lsn"] == 2
    assert tool.names(tmp_path / "backup", "--until-lsn", 1) == [b"a"]
    flip_every(bases(server)[-1], b"<first value>")
    assert "checksum" in tool.complaint("backup", server.directory, tmp_path / "second", status=1)
    assert not [*tmp_path.glob("second"), *tmp_path.glob("holdfast-*")]


@pytest.mark.parametrize("spoil", [lambda path: flip_every(path, b"<last value>"),
                                   lambda path: os.truncate(path, path.stat().st_size - 1)],
                         ids=["flipped", "cut"])
def test_damage_at_the_end_of_a_backup_does_not_pass_for_a_torn_tail(server, client, tmp_path,
                                                                     spoil):
    client("SET", "a", 1), client("SET", "b", "<last value>")
    tool.output("backup", server.directory, tmp_path / "backup")
    spoil(tmp_path / "backup/wal" / segments(server)[-1].name)
    assert tool.report("check", tmp_path / "backup", status=1)["recoverable_lsn"] == 1
    tool.complaint("restore", tmp_path / "backup", "--dir", tmp_path / "new", status=1)


def test_a_backup_takes_more_segments_than_the_soft_limit_of_open_files(make_server, tmp_path):
    server = make_server(wal_segment_size="16kb", appendfsync="no", **NO_BACKGROUND_JOBS).start()
    client = server.connect()
    while len(segments(server)) < 16:
        client("SET", "key", noise(1, 20_000))
    subprocess.run(["prlimit", "--nofile=16:", TOOL_PROGRAM, "backup", server.directory,
                    tmp_path / "backup"], check=True)


def test_a_folder_is_overwritten_only_by_force_and_never_in_use(server, make_server):
    target = tool.feed(make_server().start(), [("SET", "old", 1)])
    tool.feed(server, [("SET", "new", 1)])
    for verb in ["restore", server.directory, "--dir"], ["backup", server.directory]:
        assert "--force" in tool.complaint(*verb, target.directory)
        assert "in use" in tool.complaint(*verb, target.directory, "--force")
        assert "holds the source" in tool.complaint(*verb, server.directory, "--force")
        assert "holds the source" in tool.complaint(*verb, server.directory / "wal/x")
    target.stop()
    inside = target.directory / "snapshot/saved.rdb"
    inside.write_bytes(tool.rdb())
    assert "holds the source" in tool.complaint("restore", inside, "--dir", target.directory,
                                                "--force")
    before = contents(target.directory)
    tool.complaint("restore", server.directory, "--dir", target.directory, "--force",
                   "--until-lsn", 99)
    assert contents(target.directory) == before
    tool.output("restore", server.directory, "--dir", target.directory, "--force")
    assert {path.name for path in target.directory.iterdir()} == {
        "wal", "snapshot", "holdfast.lock"}
    assert target.start().connect()("KEYS", "*") == [b"new"]


@pytest.fixture(params=["restore", "backup"])
def replace_with_faults(request, server, make_server, disk):
    """Overwrites a store by force. Gives its folder, what that held before, and the run."""
    def replace(*faults):
        target = tool.feed(make_server().start(), [("SET", "old", 1)])
        target.stop()
        before = contents(target.directory)
        tool.feed(server, [("SET", "new", 1)])
        option = ["--dir"] if request.param == "restore" else []
        with ExitStack() as stack:
            for fault in faults:
                stack.enter_context(disk.fault(fault))
            result = tool.run(request.param, server.directory, *option, target.directory, "--force",
                              **disk.environment)
        return target.directory, before, result
    return replace


def test_a_replacement_that_fails_before_its_commit_changes_nothing(replace_with_faults):
    folder, before, result = replace_with_faults("fail-rename-new-log-to-committed-log")
    assert result.returncode == 2 and b"cannot rename" in result.stderr
    assert contents(folder) == before


def test_a_replacement_that_fails_after_its_commit_says_so(replace_with_faults, make_server):
    folder, _, result = replace_with_faults("fail-rename-committed-log-to-new-log")
    assert result.returncode == 2 and b"The new store is whole" in result.stderr
    assert tool.names(folder) == make_server(directory=folder).start().connect()("KEYS", "*")
    assert tool.names(folder) == [b"new"]


def test_a_restore_takes_filters_functions_and_more_databases(make_server, tmp_path):
    server = tool.feed(make_server(databases=40).start(), [
        ("FUNCTION", "LOAD", LIBRARY), ("SET", "near", 1), ("SELECT", 33), ("SET", "far", 1)])
    assert "database 33" in tool.complaint("restore", server.directory, "--dir", tmp_path / "new")
    tool.output("restore", server.directory, "--dir", tmp_path / "new", "--db", 33,
                "--databases", 34)
    restored = make_server(directory=tmp_path / "new", databases=34).start()
    assert list(read_all(restored, 34)) == [(33, b"far")]
    assert restored.connect()("FCALL", "seven", 0) == 7


@pytest.mark.parametrize("kind", ["holdfast", "redis"])
def test_keys_go_into_a_running_server(server, make_server, kind):
    tool.feed(server, VARIED)
    target = (make_server(Redis) if kind == "redis" else make_server()).start()
    admin = target.connect()
    admin.pipeline([("SET", "list", "newer"), ("CONFIG", "SET", "requirepass", "secret"),
                    ("ACL", "SETUSER", "ann", "on", ">word", "~*", "+@all")])
    into = ["restore", server.directory, "--into", address(target)]
    assert "HOLDFAST_PASSWORD" in tool.complaint(*into)
    assert "WRONGPASS" in tool.complaint(*into, "--password", "wrong")
    done = tool.report(*into, "--type", "list", HOLDFAST_PASSWORD="secret", status=1)
    assert (done["keys"], done["skipped_existing"], admin("GET", "list")) == (2, 1, b"newer")
    tool.output(*into, "--replace", "--user", "ann", "--password", "word")
    assert admin("CONFIG", "SET", "requirepass", "") == OK
    assert_same_data(tool.served(target), tool.served(server))
    assert "no key" in tool.complaint(*into, "--key", "absent", status=1)


def test_a_server_is_reached_by_its_socket_and_its_refusal_is_passed_on(make_server):
    target = make_server(Redis, unixsocket="socket").start()
    into = ["restore", "-", "--into", target.directory / "socket", "--rdb-version", 9]
    source = tool.commands(("RPUSH", "list", "a"))
    assert tool.report(*into, stdin=source)["keys"] == 1
    assert target.connect().pipeline([("LPOP", "list"), ("CONFIG", "SET", "maxmemory", 1)]) == [
        b"a", OK]
    assert re.search('after 0 restored keys.*refused "list": OOM',
                     tool.complaint(*into, stdin=source))


def test_nothing_is_sent_from_a_damaged_source(server, client):
    dump = tool.rdb(*[b"\0" + tool.string(b"%d" % n) + tool.string(b"v") for n in range(600)])
    message = tool.complaint("restore", "-", "--into", address(server), status=1,
                             stdin=dump[:-1] + bytes([dump[-1] ^ 1]))
    assert "nothing was restored" in message and client("DBSIZE") == 0
    assert tool.report("restore", "-", "--into", address(server), stdin=dump)["keys"] == 600


def run_recipe(title, server):
    """Runs the commands under a heading of the manual, and compares what they print."""
    text = (ROOT / "docs/backup-and-restore.md").read_text().split(f"## {title}\n")[1]
    block = re.search(r"```console\n(.*?)```", text, re.DOTALL)[1]
    for step in block.split("$ ")[1:]:
        command, _, expected = step.partition("\n")
        command = command.replace("6379", str(server.port))
        result = subprocess.run(command, shell=True, cwd=server.directory.parent, text=True,
                                env={"PATH": f"{BUILD}:{os.defpath}"}, capture_output=True)
        printed = result.stdout.replace(address(server), "127.0.0.1:6379")
        assert result.returncode == 0, result.stderr
        assert re.sub(r"\d{4}-\S+Z", "", printed) == re.sub(r"\d{4}-\S+Z", "", expected)


def test_the_recipe_undoes_a_flushall_after_a_checkpoint_and_a_rewrite(make_server, tmp_path):
    server = make_server(directory=tmp_path / "data").start()
    expected = read_all(tool.feed(server, [("SET", f"user:{n}", n) for n in range(41)]))
    client = tool.feed(server, [("FLUSHALL",), ("SET", "later", 1), ("CHECKPOINT",)]).connect()
    rewrite(client)
    run_recipe("Undo a FLUSHALL", server)
    assert_same_data(read_all(make_server(directory=tmp_path / "undone").start()), expected)


def test_the_recipe_brings_one_key_back(make_server, tmp_path):
    server = make_server(directory=tmp_path / "data").start()
    tool.feed(server, [*[("SET", "other", n) for n in range(6)], ("HSET", "user:42", "name", "Ada"),
                       ("SET", "other", 6), ("DEL", "user:42"), ("SET", "other", "newest")])
    run_recipe("Bring one key back", server)
    assert server.connect().pipeline([("HGET", "user:42", "name"), ("GET", "other")]) == [
        b"Ada", b"newest"]


def test_the_recipe_backs_up_and_restores(make_server, tmp_path):
    server = tool.feed(make_server(directory=tmp_path / "data").start(), VARIED[:2])
    run_recipe("Back up and restore a whole store", server)
    restored = make_server(directory=tmp_path / "restored").start()
    assert_same_data(read_all(restored), read_all(server))


def test_a_reader_that_was_killed_does_not_make_the_snapshot_grow(server, client):
    draw = random.Random(1)

    def write_all():
        client("MSET", *[word for number in range(2000) for word in (number, draw.randbytes(200))])
        checkpoint(client)
        return client.info("persistence")["snapshot_size"]

    first_size = write_all()
    with subprocess.Popen([TOOL_PROGRAM, "dump", server.directory],
                          stdout=subprocess.PIPE) as reader:
        reader.stdout.read(1)
        reader.kill()
    for _ in range(12):
        write_all()
    wait_until(lambda: client.info("persistence")["snapshot_size"] < 4 * first_size)
