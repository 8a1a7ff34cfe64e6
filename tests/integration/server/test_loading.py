"""A server that is still importing, rebuilding or replaying: it listens, and it can be stopped."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness.client import OK, Client, Error, Status, encode
from harness.disk import NO_BACKGROUND_JOBS, rewrite
from harness.fixtures import describe
from harness.servers import ROOT, SERVER_PROGRAM, wait_until
from harness.wire import client_lines, is_error, is_silent, read_to_end, wait_for_blocked

KEYS = 2000
LOADING = Error("LOADING Redis is loading the dataset in memory")
UNSHARE = ["unshare", "--map-root-user", "--pid", "--fork", "--mount-proc", "--kill-child"]
EVERY_START = pytest.mark.parametrize("start", ["import", "rebuild", "replay"])


@pytest.fixture
def stall():
    """Holds the disk's fault until it is closed."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def filled(make_server, disk):
    """Makes a stopped server with a dump, whose next start has the given work to do."""
    def make(start="import", **settings):
        server = make_server(environment=disk.environment, **NO_BACKGROUND_JOBS).start()
        writes = [("SET", f"key:{number}", number) for number in range(KEYS)]
        assert server.connect().pipeline([*writes, ("SAVE",), *writes])[KEYS] == OK
        if start == "rebuild":
            rewrite(server.connect())
        server.kill()
        for name in {"import": ["wal", "snapshot"], "rebuild": ["snapshot"], "replay": []}[start]:
            shutil.rmtree(server.directory / name)
        server.settings.update(settings)
        return server
    return make


@pytest.fixture
def hold(disk, stall):
    """Launches a server, which cannot finish its start until `stall` is closed."""
    def launch(server):
        stall.enter_context(disk.fault("stall-log-sync"))
        server.launch()
        wait_until(lambda: "PING answers LOADING" in server.log())
        return server
    return launch


def assert_starts_whole(server):
    assert server.start().connect()("DBSIZE") == KEYS
    assert not list(server.directory.rglob("*.tmp"))


@EVERY_START
def test_ping_says_loading_and_info_says_how_far(filled, hold, disk, stall, start):
    client = hold(filled(start)).connect()
    assert client("PING") == LOADING
    disk.wait_until_met("stall-log-sync")
    during = client.info("everything")
    assert (during["loading"], during["warmup_in_progress"], during["role"]) == (1, 1, "master")
    assert during["loading_start_time"] <= during["server_time_usec"] // 10**6
    assert during["loading_eta_seconds"] >= 0 and during["used_memory"] > 0
    if start != "rebuild":  # which syncs the log before it reads
        assert during["loading_activity"] == {"import": "Writing", "replay": "Replaying"}[start]
        assert during["loading_loaded_bytes"] > 0
    if start == "import":
        assert during["loading_loaded_bytes"] <= during["loading_total_bytes"]
        assert 0 < float(during["loading_loaded_perc"]) <= 100
    stall.close()
    assert client("DBSIZE") == KEYS and client("PING") == Status("PONG")
    after = client.info("everything")
    assert after["loading"] == 0 and "loading_loaded_bytes" not in after
    assert after["run_id"] == during["run_id"]


def test_other_commands_wait_and_then_run_in_order(filled, hold, stall):
    server = hold(filled())
    clients = [server.connect() for _ in range(5)][::-1]
    for client in clients:
        client.send("INCR", "key:10")
    clients[-1].send("PING")
    wait_for_blocked(server.connect(), 5)
    assert is_silent(clients[0])
    stall.close()
    assert [client.read() for client in clients] == [11, 12, 13, 14, 15]
    assert clients[-1].read() == Status("PONG")


def test_what_a_connection_has_chosen_outlasts_the_loading(filled, hold, stall):
    server = hold(filled())
    client, idle = server.connect(protocol=3), server.connect()
    assert client.pipeline([("SELECT", 3), ("CLIENT", "SETNAME", "early")]) == [OK, OK]
    assert client("CLIENT", "SETINFO", "lib-name", "x") == OK
    assert is_error(client("CLIENT", "nonsense"), "unknown subcommand")
    assert idle("COMMAND", "COUNT") > 200 and idle("CONFIG", "GET", "port")[0] == b"port"
    stall.close()
    assert client("DBSIZE") == 0
    seen = [(line["name"], line["db"], line["resp"], line["cmd"]) for line in client_lines(client)]
    assert seen == [("early", "3", "3", "client|list"), ("", "0", "2", "config|get")]


def test_passwords_rules_and_renames_hold_meanwhile(filled, hold, stall):
    server = hold(filled(requirepass="secret", rename_command=["shutdown", "halt"],
                         user=["reader", "on", ">word", "~key:1", "+get", "+ping"]))
    client = server.connect()
    for command in (["PING"], ["INFO"], ["HALT"], ["GET", "key:1"]):
        assert is_error(client(*command), "NOAUTH")
    assert is_error(client("AUTH", "wrong"), "WRONGPASS") and client("AUTH", "secret") == OK
    assert is_error(client("SHUTDOWN"), "unknown command")
    assert client("AUTH", "reader", "word") == OK and client("PING") == LOADING
    assert is_error(client("INFO"), "NOPERM") and is_error(client("HALT"), "NOPERM")
    client.socket.sendall(encode("GET", "key:1") + encode("GET", "key:2"))
    stall.close()
    assert client.read() == b"1" and is_error(client.read(), "NOPERM")
    assert is_error(client("SHUTDOWN"), "unknown command")


def test_protected_mode_holds_meanwhile(filled, hold):
    assert is_error(hold(filled()).connect(source="127.0.0.2").read(), "DENIED")


def test_a_replica_does_not_pass_for_a_primary_meanwhile(filled, hold, manual_primary):
    info = hold(filled(replicaof=manual_primary.address)).connect().info()
    assert (info["role"], info["master_link_status"]) == ("slave", "down")


@EVERY_START
@pytest.mark.parametrize("how", ["SIGTERM", "SHUTDOWN"])
def test_a_stop_ends_the_work_and_loses_nothing(filled, hold, stall, start, how):
    server = filled(start, save=[1, 1], pidfile="pid")
    dump = (server.directory / "dump.rdb").read_bytes()
    writer = hold(server).connect()
    writer.send("FLUSHALL")
    wait_until((server.directory / "pid").exists)
    if how == "SIGTERM":
        server.process.terminate()
    else:
        server.connect().send("SHUTDOWN", "SAVE")
    assert read_to_end(writer) == b"" and server.wait_for_exit() == 0
    assert (server.directory / "dump.rdb").read_bytes() == dump
    assert not (server.directory / "pid").exists()
    stall.close()
    assert_starts_whole(server)


def test_a_migration_listens_and_can_be_stopped(make_server, disk, hold, stall):
    fixture = ROOT / "tests" / "fixtures" / "format-1"
    server = make_server(environment=disk.environment)
    shutil.copytree(fixture / "data", server.directory, dirs_exist_ok=True)
    assert hold(server).connect()("PING") == LOADING
    server.stop()
    stall.close()
    assert describe(server.start()) == (fixture / "expected.txt").read_text()


def test_systemd_hears_of_readiness_only_once_the_data_is_there(filled, hold, stall):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")  # a free abstract address
        server = filled(supervised="auto")
        server.environment = {**server.environment,
                              "NOTIFY_SOCKET": "@" + manager.getsockname()[1:].decode()}
        assert hold(server).connect()("PING") == LOADING
        with pytest.raises(BlockingIOError):
            manager.recv(100, socket.MSG_DONTWAIT)
        stall.close()
        manager.settimeout(60)
        assert manager.recv(100) == b"READY=1"
        assert server.connect()("PING") == Status("PONG")


def test_a_client_that_is_there_first_sees_no_loading_in_a_short_start(filled):
    server = filled("replay")
    server.launch()

    def first_reply():
        try:
            with Client(server.address) as client:
                return client("PING")
        except ConnectionRefusedError:
            return None

    reply = wait_until(first_reply, interval=0)
    wait_until(lambda: "Ready to accept" in server.log())
    took = int(server.log().split("Ready to accept connections, ")[1].split()[0])
    assert reply == Status("PONG") or took >= 500


def test_a_mistake_in_the_users_is_found_before_the_import(filled):
    server = filled(user=["reader", "+nonsense"])
    server.launch()
    assert server.wait_for_exit() == 1 and "Importing" not in server.log()


@pytest.fixture
def as_first_process(tmp_path):
    """A program that runs the server as process 1 of a namespace, like a container does."""
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"]).returncode != 0:
        pytest.skip("this machine does not allow new user and process namespaces")
    program = tmp_path / "contained"
    # The disk's faults are for the server, and would stop unshare from forking.
    program.write_text('#!/bin/sh\nlibrary=$LD_PRELOAD\nLD_PRELOAD= exec ' + " ".join(UNSHARE)
                       + f' env "LD_PRELOAD=$library" "{SERVER_PROGRAM}" "$@"\n')
    program.chmod(0o700)
    return program


def signal_first_process(unshare, number):
    def parent_of(status):
        try:
            return int(status.read_text().rsplit(")", 1)[1].split()[1])
        except OSError:
            return None  # it has ended meanwhile

    [child] = [path for path in Path("/proc").glob("[0-9]*")
               if parent_of(path / "stat") == unshare.pid]
    os.kill(int(child.name), number)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_process_1_obeys_a_signal_during_an_import(filled, hold, stall, as_first_process, number):
    server = filled()
    server.program = as_first_process
    assert hold(server).connect().info("server")["process_id"] == 1
    signal_first_process(server.process, number)
    assert server.wait_for_exit() == 0
    stall.close()
    server.program = SERVER_PROGRAM
    assert_starts_whole(server)


def test_process_1_obeys_a_signal_while_it_reads_its_configuration(as_first_process, tmp_path):
    with subprocess.Popen([as_first_process, "-"], stdin=subprocess.PIPE, cwd=tmp_path) as process:
        try:
            process.stdin.write(b"# More than a pipe holds, so the server is reading.\n" * 5000)
            process.stdin.flush()
            signal_first_process(process, signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()
