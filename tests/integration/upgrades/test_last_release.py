"""This build beside the programs of the last release, whose folder HOLDFAST_RELEASE names."""

import os
import shutil
from pathlib import Path

import pytest

import workload
from harness import tool
from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, contents, rewrite
from harness.replication import assert_copies, follow, sync_counts
from harness.servers import Holdfast
from workload.draw import Draw

RELEASE = os.environ.get("HOLDFAST_RELEASE", "")
pytestmark = pytest.mark.skipif(not RELEASE, reason="HOLDFAST_RELEASE names no programs")


class Released(Holdfast):
    program = Path(RELEASE).resolve() / "holdfast-server"


def write(server, number):
    tool.feed(server, [("INCR", "count"), ("RPUSH", "list", number), ("SELECT", 3),
                       ("SET", number, 1, "PXAT", tool.FAR_FUTURE), ("SWAPDB", 3, 4)])


@pytest.mark.parametrize("kinds", [(Released, Holdfast), (Holdfast, Released)],
                         ids=["old-primary", "new-primary"])
def test_they_replicate_and_resume_after_a_kill_and_a_change_of_roles(make_server, kinds):
    primary, replica = (make_server(kind, repl_ping_replica_period=3600).start() for kind in kinds)
    tool.feed(primary, [*tool.VARIED, ("FUNCTION", "LOAD", tool.LIBRARY), ("BF.ADD", "bloom", 1)])
    follow(replica, primary)
    write(primary, 1)
    assert_copies(primary, replica)
    replica.kill()
    write(primary, 2)
    assert_copies(primary, replica.start(replicaof=list(primary.address)))
    assert sync_counts(primary) == (1, 1)
    assert replica.connect()("REPLICAOF", "NO", "ONE") == OK
    follow(primary, replica)
    write(replica, 3)
    assert_copies(replica, primary)
    assert sync_counts(replica) == (0, 1)


@pytest.mark.parametrize("upgraded", [0, 1], ids=["primary", "replica"])
def test_either_end_of_a_link_is_upgraded_without_a_full_sync(make_server, upgraded):
    primary, replica = servers = [make_server(Released).start() for _ in range(2)]
    follow(replica, primary)
    write(primary, 1)
    assert_copies(primary, replica)
    replica.settings["replicaof"] = list(primary.address)
    servers[upgraded].stop()
    servers[upgraded].program = Holdfast.program
    assert "Migrating" in servers[upgraded].start().log()
    write(primary, 2)
    assert_copies(primary, replica)
    assert sync_counts(primary) == (upgraded, 1)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_the_tool_reads_its_live_folder_and_the_server_takes_over(make_server, redis_server, end):
    server = make_server(Released, **NO_BACKGROUND_JOBS).start()
    pair, draw = tool.Driver(server, redis_server), Draw(5)
    for job in rewrite, checkpoint, None:
        workload.run(draw, pair, 300)
        if job:
            job(server.connect())
    before = contents(server.directory / "snapshot")
    assert_same_data(tool.dumped(server.directory), tool.served(server))
    assert tool.report("check", server.directory)["sound"]
    assert tool.report("info", server.directory)["in_use"]
    assert "in use" in tool.complaint("repair", server.directory, "--yes")
    assert contents(server.directory / "snapshot") == before
    expected = read_all(server, exact=True)
    getattr(server, end)()
    server.program = Holdfast.program
    assert_same_data(read_all(server.start(), exact=True), expected)


def test_it_may_run_again_after_a_migration_that_did_not_finish(make_server):
    """The new snapshot is there, but the old one has not gone and the log is untouched."""
    server, migrated = make_server(Released).start(), make_server()
    write(server, 1)
    server.stop()
    shutil.copytree(server.directory, migrated.directory, dirs_exist_ok=True)
    migrated.start().stop()
    shutil.copytree(migrated.directory / "snapshot", server.directory / "snapshot",
                    dirs_exist_ok=True)
    write(server.start(), 2)
    expected = tool.served(server)
    server.kill()
    assert_same_data(tool.dumped(server.directory), expected)
    server.program = Holdfast.program
    assert_same_data(tool.served(server.start()), expected)


def test_it_refuses_a_migrated_folder_and_harms_nothing(make_server):
    server = make_server(Released).start()
    write(server, 1)
    server.stop()
    server.program = Holdfast.program
    write(server.start(), 2)
    expected = read_all(server)
    server.stop()
    server.program = Released.program
    server.launch()
    assert server.wait_for_exit() == 1 and "format version 2" in server.log()
    server.program = Holdfast.program
    assert_same_data(read_all(server.start()), expected)


def test_an_expiry_ends_with_the_last_element_of_its_key_in_an_old_log(make_server):
    server = make_server(Released, **NO_BACKGROUND_JOBS).start()
    tool.feed(server, [("RPUSH", "in-base", "a"), ("EXPIRE", "in-base", 1000), ("SADD", "gone", 1)])
    rewrite(server.connect())
    tool.feed(server, [("RPUSH", "in-tail", "a"), ("EXPIRE", "in-tail", 1000), ("SREM", "gone", 1),
                       *(command for key in ("in-base", "in-tail")
                         for command in [("LPOP", key), ("RPUSH", key, "b")])])
    server.kill()
    server.program = Holdfast.program
    client = server.start().connect()
    assert [client("TTL", key) for key in ("in-base", "in-tail", "gone")] == [-1, -1, -2]
    assert client("DBSIZE") == 2
    assert client("LRANGE", "in-tail", 0, -1) == [b"b"]
