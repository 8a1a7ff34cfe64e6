"""A replica's data and position through crashes, and when a link resumes without a full sync."""

import random
import os
import shutil
import signal

import pytest

from harness import tool
from harness.client import OK
from harness.data import read_all
from harness.disk import checkpoint, damage_value, rewrite
from harness.replication import (REDIS_PRIMARY, assert_copies, catch_up, dump_of, follow, info,
                                 sync_counts)
from harness.servers import Holdfast, Redis, wait_until

# A ping that is on its way during a promotion leaves the old primary ahead of the new one.
QUIET_PRIMARY = {**REDIS_PRIMARY, "repl_ping_replica_period": 3600}
STORE_FILES = {"wal", "snapshot", "holdfast.lock"}
OLD = {(0, b"old"): ("string", -1, b"1")}
NEW = {(0, b"new"): ("string", -1, b"2")}


def with_key(server, name, value):
    assert server.start().connect()("SET", name, value) == OK
    return server


def names_in(server):
    """With any folders in wal/ and snapshot/."""
    inner = filter(os.path.isdir, server.directory.glob("*/*"))
    return {path.name for path in [*server.directory.iterdir(), *inner]}


def test_a_replica_acknowledges_only_what_it_has_synced(make_server, disk):
    primary, replica = make_server().start(), make_server(environment=disk.environment).start()
    follow(replica, primary)
    client = primary.connect()
    with disk.fault("stall-log-sync"):
        assert client("SET", "a", 1) == OK
        catch_up(replica, primary)
        assert client("WAIT", 1, 1200) == 0  # long enough for an unasked acknowledgement too
    assert client("WAIT", 1, 0) == 1


def test_a_replica_with_a_full_disk_waits_and_loses_nothing(make_server, disk):
    primary, replica = make_server().start(), make_server(environment=disk.environment).start()
    follow(replica, primary)
    client = primary.connect()
    with disk.fault("full"):
        for number in range(12):
            assert client("SET", number, random.Random(number).randbytes(2**20)) == OK
        wait_until(lambda: "Refusing writes" in replica.log())
        assert client("WAIT", 1, 50) == 0
    assert len(assert_copies(primary, replica)) == 12
    assert sync_counts(primary) == (1, 0)


def lose_snapshot(replica):
    rewrite(replica.connect())
    replica.kill()
    shutil.rmtree(replica.directory / "snapshot")


def checkpoint_and_kill(replica):
    checkpoint(replica.connect())
    replica.kill()


@pytest.mark.parametrize("kind", [Holdfast, Redis])
def test_a_replica_resumes_after_any_restart(make_server, kind):
    primary = make_server(kind, **REDIS_PRIMARY).start()
    replica = make_server(replicaof=list(primary.address)).start()
    client = primary.connect()
    assert client("SELECT", 7) == OK
    ends = [Holdfast.kill, Holdfast.kill, Holdfast.stop, checkpoint_and_kill, lose_snapshot]
    for number, end in enumerate(ends):
        catch_up(replica, primary)
        end(replica)
        assert client("INCR", "count") == number + 1
        replica.start()
    assert assert_copies(primary, replica) == {(7, b"count"): ("string", -1, b"5")}
    assert sync_counts(primary) == (1, len(ends))


def test_kills_under_load_neither_skip_nor_repeat_a_write(make_server):
    primary = make_server(appendfsync="no", repl_backlog_size="32mb").start()
    replica = make_server(replicaof=list(primary.address), checkpoint_log_size="8kb").start()
    catch_up(replica, primary)
    client, draw, total = primary.connect(), random.Random(1), 0
    for _ in range(10):
        wait_until(lambda: info(replica)["master_link_status"] == "up")
        total = client.pipeline([("INCR", "count")] * draw.randrange(1, 3000))[-1]
        replica.kill()
        replica.start()
    assert assert_copies(primary, replica)[0, b"count"][2] == b"%d" % total
    assert sync_counts(primary)[0] == 1


@pytest.mark.parametrize("kinds", [(Holdfast, Holdfast), (Redis, Holdfast), (Holdfast, Redis)],
                         ids=["holdfast", "from-redis", "to-redis"])
def test_after_a_promotion_the_old_primary_and_its_replicas_resume(make_server, kinds):
    old, new = (make_server(kind, **QUIET_PRIMARY).start() for kind in kinds)
    other = make_server().start()
    follow(new, old)
    follow(other, old)
    assert old.connect().pipeline([("SELECT", 3), ("SET", "a", 1)]) == [OK, OK]
    assert_copies(old, new)
    assert_copies(old, other)
    old_id = info(old)["master_replid"]
    assert new.connect()("REPLICAOF", "NO", "ONE") == OK
    assert new.connect().pipeline([("SELECT", 3), ("INCR", "a")]) == [OK, 2]
    assert info(new)["master_replid2"] == old_id != info(new)["master_replid"]
    for replica in (other, old):
        follow(replica, new)
        assert assert_copies(new, replica) == {(3, b"a"): ("string", -1, b"2")}
    assert sync_counts(new) == (0, 2)


def test_an_old_primary_with_writes_of_its_own_takes_a_full_sync(make_server):
    old, new = make_server().start(), make_server().start()
    follow(new, old)
    assert new.connect().pipeline([("REPLICAOF", "NO", "ONE"), ("SET", "new", 2)]) == [OK, OK]
    assert old.connect()("SET", "old", 1) == OK
    follow(old, new)
    assert read_all(old) == NEW


def test_a_primary_that_has_lost_writes_is_not_resumed_from(make_server, tmp_path):
    primary, replica = make_server().start(), make_server().start()
    follow(replica, primary)
    primary.stop()
    shutil.copytree(primary.directory, tmp_path / "before")
    assert primary.start().connect()("SET", "old", 1) == OK
    assert_copies(primary, replica)
    assert sync_counts(primary) == (0, 1)
    replica.kill()
    # As after a power cut under everysec. The new write brings it to the very same offset.
    primary.kill()
    shutil.rmtree(primary.directory)
    shutil.copytree(tmp_path / "before", primary.directory)
    assert primary.start().connect()("SET", "new", 2) == OK
    assert assert_copies(primary, replica.start(replicaof=list(primary.address))) == NEW
    assert sync_counts(primary) == (1, 0)


def test_a_write_outside_the_stream_voids_the_position(make_server):
    primary, replica = make_server().start(), make_server().start()
    follow(replica, primary)
    client = replica.connect()
    assert client.pipeline([("REPLICAOF", "NO", "ONE"),
                            ("CONFIG", "SET", "repl-backlog-ttl", 1)]) == [OK, OK]
    wait_until(lambda: info(replica)["repl_backlog_active"] == 0)
    assert client("SET", "stray", 1) == OK
    replica.kill()
    assert assert_copies(primary, replica.start(replicaof=list(primary.address))) == {}


@pytest.mark.parametrize("name, expected", [
    ("new-log", OLD), ("manifest", OLD), ("committed-log", OLD), ("link", NEW)],
    ids=lambda value: value if isinstance(value, str) else "")
def test_a_crash_in_a_full_sync_leaves_the_old_data_or_the_new(make_server, disk, name, expected):
    primary = with_key(make_server(), "new", 2)
    replica = with_key(make_server(environment=disk.environment), "old", 1)
    with disk.fault(f"die-before-{name}"):
        replica.connect().send("REPLICAOF", *primary.address)
        assert replica.wait_for_exit() == -signal.SIGKILL
    assert read_all(replica.start()) == expected
    assert names_in(replica) == STORE_FILES and "Rebuilding" not in replica.log()


@pytest.mark.parametrize("settings", [{}, {"appendonly": "no", "save": ""}], ids=["log", "memory"])
@pytest.mark.parametrize("ending", ["whole", "damaged", "cut", "promoted", "stopped"])
def test_the_old_data_is_served_until_the_copy_is_whole_and_verified(
        manual_primary, make_server, settings, ending):
    source = with_key(make_server(), "new", 2)
    rdb, replica = dump_of(source), with_key(make_server(**settings), "old", 1)
    client = replica.connect()
    assert client("REPLICAOF", *manual_primary.address) == OK
    manual_primary.accept()
    manual_primary.offer_copy("ab" * 20, 0, rdb)
    manual_primary.write(rdb[:-1])
    wait_until(lambda: info(replica).get("master_sync_left_bytes") == 1)
    assert read_all(replica) == OLD
    if ending == "whole":
        assert client.pipeline([("WATCH", "new"), ("MULTI",)]) == [OK, OK]
        manual_primary.write(rdb[-1:])
        assert manual_primary.read_acknowledgement() == 0
        assert client("EXEC").text == b"-1"
    elif ending == "damaged":
        manual_primary.write(bytes([rdb[-1] ^ 1]))
        wait_until(lambda: "checksum" in replica.log())
    elif ending == "cut":
        assert manual_primary.accept() == ("?", -1)
    elif ending == "promoted":
        assert client.pipeline([("REPLICAOF", "NO", "ONE"), ("SET", "old", 1)]) == [OK, OK]
    else:
        replica.stop()
        assert names_in(replica) <= STORE_FILES
        if settings:
            return
        replica.start()
    assert read_all(replica) == (NEW if ending == "whole" else OLD)
    wait_until(lambda: names_in(replica) <= STORE_FILES)


def test_a_replica_serves_while_it_builds_the_new_store(make_server, disk):
    primary = with_key(make_server(), "new", 2)
    replica = with_key(make_server(environment=disk.environment), "old", 1)
    with disk.fault("stall-other-sync"):
        assert replica.connect()("REPLICAOF", *primary.address) == OK
        wait_until(lambda: (replica.directory / "snapshot/new-snapshot").exists())
        assert read_all(replica) == OLD
    assert assert_copies(primary, replica) == NEW


def test_a_full_sync_may_interrupt_warm_up_and_another_sync(make_server):
    first, second = make_server().start(), with_key(make_server(), "new", 2)
    assert first.connect()("MSET", *range(2000)) == OK
    replica, last = make_server(key_load_delay=100_000).start(), make_server().start()
    follow(replica, first)
    follow(last, replica)
    assert info(replica, "persistence")["warmup_in_progress"] == 1
    assert last.connect()("DBSIZE") == 1000
    follow(replica, second)
    assert assert_copies(second, replica, last) == NEW


def test_a_damaged_snapshot_is_repaired_and_never_sent(make_server):
    primary = with_key(make_server(), "key", "a marker to find")
    checkpoint(primary.connect())
    damage_value(primary, b"a marker to find")
    replica = make_server().start()
    follow(replica, primary)
    assert replica.connect()("GET", "key") == b"a marker to find"
    assert "full sync has failed" in primary.log()


def test_the_tool_reads_a_replica_and_its_copies_start_afresh(make_server, tmp_path):
    primary, replica = with_key(make_server(), "new", 2), with_key(make_server(), "old", 1)
    follow(replica, primary)
    assert primary.connect().pipeline([("SET", "later", 3), ("PUBLISH", "a", "b")]) == [OK, 0]
    expected = assert_copies(primary, replica)
    replica.stop()
    for verb in ("check", "info"):
        assert tool.run(verb, replica.directory).returncode == 0
    assert tool.run("log", replica.directory).stdout.count(b"later") == 1
    restored = make_server(directory=tmp_path / "restored")
    assert tool.run("restore", replica.directory, "--dir", restored.directory).returncode == 0
    assert read_all(restored.start()) == expected
    assert info(restored)["repl_backlog_active"] == 0


def test_the_documented_move_from_a_live_redis_and_back_loses_nothing(make_server):
    old, new = make_server(Redis, **QUIET_PRIMARY).start(), make_server(**QUIET_PRIMARY).start()
    follow(new, old)
    for total in (500, 1000):
        admin, straggler = old.connect(), old.connect()
        assert admin.pipeline([("INCR", "count")] * 500)[-1] == total
        assert admin("CLIENT", "PAUSE", 600_000, "WRITE") == OK
        straggler.send("INCR", "count")
        catch_up(new, old)
        assert new.connect()("REPLICAOF", "NO", "ONE") == OK
        assert admin.pipeline([("REPLICAOF", *new.address), ("CLIENT", "UNPAUSE")]) == [OK, OK]
        assert straggler.read().text.startswith(("READONLY", "UNBLOCKED"))
        assert assert_copies(new, old)[0, b"count"][2] == b"%d" % total
        old, new = new, old
    assert sync_counts(old)[0] + sync_counts(new)[0] == 1
