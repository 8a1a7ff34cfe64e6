"""Saves to a dump that is mounted as a single file, and saves and imports that fail or die."""

import itertools
import signal
import subprocess
from pathlib import Path

import pytest

from harness import tool
from harness.arrival import (MEMORY_ONLY, dump_with, keys, keys_in, multi_part, put, refusal,
                             set_aside, unloaded, warnings, write)
from harness.client import OK, Error
from harness.disk import build_library, preload
from harness.servers import SERVER_PROGRAM, StartFailed, wait_until

FOREIGN = dump_with("foreign")
MODES = pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])


@pytest.fixture
def mount(tmp_path):
    """Has a server run as in a container, with a file of the host's in the place of its dump."""
    def mount_dump(server, content, options="rw"):
        host = server.directory.with_suffix(".rdb")
        host.write_bytes(content)
        (server.directory / "dump.rdb").touch()
        server.program = server.directory.with_suffix(".sh")
        server.program.write_text(
            f"#!/bin/sh\nexec unshare -Urm sh -c 'mount --bind -o {options} {host} "
            f"{server.directory}/dump.rdb && exec \"$@\"' sh {SERVER_PROGRAM} \"$@\"\n")
        server.program.chmod(0o700)
        return host
    if subprocess.run(["unshare", "-Urm", "mount", "--bind", tmp_path, tmp_path],
                      capture_output=True).returncode != 0:
        pytest.skip("this user may not mount in a namespace of its own")
    return mount_dump


@pytest.fixture(scope="module")
def sudden_death(tmp_path_factory):
    source = Path(__file__).parents[1] / "harness" / "sudden_death.c"
    return preload(build_library(source, tmp_path_factory.mktemp("library")))


def leftovers(server):
    return [path.name for path in server.directory.iterdir()
            if path.suffix in (".tmp", ".staged") or path.name.startswith("sync-")]


@MODES
def test_a_mounted_dump_is_saved_to(make_server, mount, mode):
    server = make_server(**mode)
    host = mount(server, dump_with(*(f"key {number}" for number in range(100))))
    tool.save(write(tool.feed(server.start(), [("FLUSHALL",)]), "a"))
    assert keys_in(host) == ["a"] and host.stat().st_size < 300
    write(server, "b").connect().send("SHUTDOWN", "SAVE")
    assert server.wait_for_exit() == 0
    assert keys_in(host) == ["a", "b"] and not set_aside(server) and not leftovers(server)


def test_a_mounted_dump_that_is_foreign_is_copied_aside(server, mount):
    write(server, "own").stop()
    host = mount(server, FOREIGN)
    server.start(save="3600 1").stop()
    assert keys_in(host) == ["own"] and set_aside(server) == [FOREIGN]


def test_a_read_only_mount_fails_the_save_but_not_the_stop(server, mount):
    write(server, "own").stop()
    host = mount(server, FOREIGN, "ro")
    assert "Read-only" in server.start(save="3600 1").connect()("SAVE").text
    server.stop()
    assert host.read_bytes() == FOREIGN and not set_aside(server) and not leftovers(server)


@pytest.mark.parametrize("settings, way", [
    ({"save": "3600 1"}, signal.SIGTERM), ({"save": "3600 1"}, signal.SIGINT),
    ({"save": "3600 1"}, "SHUTDOWN"), ({"shutdown_on_sigterm": "save"}, signal.SIGTERM)])
def test_a_failed_save_does_not_hold_up_a_stop_as_the_log_has_everything(make_server, settings,
                                                                         way):
    server = write(make_server(appendonly="no", **settings).start(), "own")
    (server.directory / "dump.rdb").mkdir()
    if way == "SHUTDOWN":
        server.connect().send(way)
    else:
        server.process.send_signal(way)
    assert server.wait_for_exit() == 0
    assert "Stopping without a new dump" in server.log() and not leftovers(server)
    assert keys(server.start()) == ["own"]


def test_a_memory_only_server_does_not_stop_without_its_save(make_server):
    server = write(make_server(shutdown_on_sigterm="save", **MEMORY_ONLY).start(), "own")
    (server.directory / "dump.rdb").mkdir()
    server.process.terminate()
    wait_until(lambda: "Not stopping" in server.log())
    (server.directory / "dump.rdb").rmdir()
    server.stop()
    assert keys(server.start()) == ["own"]


@MODES
def test_a_start_removes_half_a_save_and_keeps_a_whole_dump(make_server, mode):
    server = make_server(**mode)
    put(server, {"dump.rdb.tmp": FOREIGN[:-10], "dump.rdb.staged.tmp": FOREIGN[:-10]}).start()
    assert not leftovers(server) and not set_aside(server)
    server.stop()
    put(server, {"dump.rdb.tmp": FOREIGN}).start()
    assert not leftovers(server) and set_aside(server) == [FOREIGN]


def test_a_save_fails_if_the_ledger_cannot_be_written(make_server, disk):
    server = write(make_server(environment=disk.environment).start(), "own")
    put(server, {"dump.rdb": FOREIGN})
    with disk.fault("fail-rename-holdfast.ledger.tmp-to-holdfast.ledger"):
        assert isinstance(server.connect()("SAVE"), Error)
    assert (server.directory / "dump.rdb").read_bytes() == FOREIGN


def deaths(make_server, sudden_death, prepare, work, **settings):
    """Yields a dead server for each step at which its start and `work` can be interrupted."""
    for step in itertools.count(1):
        server = make_server(**settings)
        prepare(server)
        server.environment = {**sudden_death, "HOLDFAST_DIE_AT": str(step)}
        try:
            is_done = work(server.start())
        except (StartFailed, ConnectionError):
            is_done = False
        if server.is_running():
            server.process.kill()
        server.wait_for_exit()
        server.environment = {}
        if is_done:
            assert step > 2
            return
        yield server


@MODES
@pytest.mark.parametrize("is_mounted", [False, True], ids=["renamed", "mounted"])
@pytest.mark.parametrize("is_foreign", [False, True], ids=["own", "foreign"])
def test_a_kill_at_any_step_of_a_save_loses_no_dump(make_server, sudden_death, request, mode,
                                                    is_mounted, is_foreign):
    def prepare(server):
        dump = server.directory / "dump.rdb"
        if is_mounted:
            dump = request.getfixturevalue("mount")(server, b"")
        dump.write_bytes(dump_with("old"))
        if not mode:
            server.start().stop()
        server.dump = dump

    def save(server):
        if is_foreign:
            server.dump.write_bytes(FOREIGN)
        server.has_begun = True
        return write(server, "new").connect()("SAVE") == OK

    for server in deaths(make_server, sudden_death, prepare, save, **mode):
        server.start()
        assert not leftovers(server)
        before = FOREIGN if is_foreign and hasattr(server, "has_begun") else dump_with("old")
        if server.dump.read_bytes() != before:
            assert keys_in(server.dump) == keys(server) == ["new", "old"] and not unloaded(server)
            assert (FOREIGN in set_aside(server)) == is_foreign
        server.kill()


@pytest.mark.parametrize("earlier", [None, {}, {"dump.rdb": dump_with("earlier")}],
                         ids=["no-store", "empty-store", "imported-store"])
def test_a_kill_at_any_step_of_an_import_leaves_it_whole_and_remembered(make_server, sudden_death,
                                                                        earlier):
    def prepare(server):
        if earlier is not None:
            put(server, earlier).start().stop()
        put(server, {"dump.rdb": FOREIGN})

    for server in deaths(make_server, sudden_death, prepare, lambda _: True):
        assert keys(server.start()) == ["foreign"] and not unloaded(server)
        assert not leftovers(server)
        # A kill between setting the log aside and replacing it leaves one copy more.
        assert [keys_in(log) for log in server.directory.glob("wal.aside-*")] in (
            ([["earlier"]], [["earlier"]] * 2) if earlier else ([],))
        assert all("aside" in line or "snapshot" in line for line in warnings(server))
        server.kill()


def test_a_kill_at_any_step_of_a_refusal_leaves_it_refused(make_server, sudden_death):
    for step in itertools.count(1):
        server = put(make_server(environment={**sudden_death, "HOLDFAST_DIE_AT": str(step)}),
                     {"dump.rdb": FOREIGN, **multi_part([], [])})
        server.launch()
        if server.wait_for_exit() == 1:
            break
        server.environment = {}
        assert "has no keys" in refusal(server)
    assert step > 2
