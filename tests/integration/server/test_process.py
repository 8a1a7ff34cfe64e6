"""The server as a program: its flags, its files and the background."""

import os
import re
import signal
import socket
import subprocess

import pytest

from harness.client import OK, Client
from harness.servers import SERVER_PROGRAM, wait_until
from harness.wire import setting


def run(*arguments, **options):
    return subprocess.run([SERVER_PROGRAM, *map(str, arguments)], capture_output=True, text=True,
                          timeout=60, **options)


def test_version_is_the_one_in_info(client):
    version = client.info("server")["holdfast_version"]
    assert run("--version").stdout == run("-v").stdout == f"holdfast-server {version}\n"


def test_help_lists_settings_with_their_true_defaults(client):
    result = run("--help")
    defaults = dict(re.findall(r"^  --(\S+) (.*)$", result.stdout, re.MULTILINE))
    assert result.returncode == 0 and defaults["port"] == "6379"
    for name in ["appendfsync", "bind", "maxmemory-policy", "databases"]:
        assert defaults[name] == setting(client, name)


@pytest.mark.parametrize("arguments, message", [
    (["--prot", "1"], 'Did you mean "port"'), (["--port"], "needs a value"),
    (["--port", "70000"], "between 0 and 65535"), (["missing.conf"], "missing.conf"),
    (["/dev/null", "second.conf"], "only the first argument"), (["--"], "names no setting"),
    (["."], "Is a directory"), (["--dir", "/dev/null/data"], "/dev/null"),
    (["--logfile", "no/such/folder"], "cannot open the logfile")])
def test_a_bad_command_line_names_its_cause(tmp_path, arguments, message):
    result = run(*arguments, cwd=tmp_path)
    assert result.returncode == 1 and message in result.stderr


def test_the_configuration_may_come_from_standard_input(tmp_path):
    assert "line 2" in run("-", input="timeout 1\ntimeout x\n", cwd=tmp_path).stderr


def test_a_daemon_is_ready_when_its_parent_returns(make_server, tmp_path):
    server = make_server()
    pid_file = tmp_path / "pid"
    flags = ["--port", server.port, "--dir", server.directory, "--daemonize", "yes",
             "--pidfile", pid_file]
    assert run(*flags).returncode == 0
    pid = int(pid_file.read_text())
    try:
        with Client(server.address) as client:
            assert client.info("server")["process_id"] == os.getsid(pid) == pid
        second = run(*flags, "--logfile", "second.log")
        assert second.returncode == 1 and "already in use" in second.stderr
        assert int(pid_file.read_text()) == pid
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not pid_file.exists())


def test_the_logfile_follows_the_level_and_can_be_rotated(make_server):
    server = make_server(logfile="server.log").start()
    client = server.connect()
    log = server.directory / "server.log"
    assert re.search(r"^\d+:M \d+ \w+ \d+ [\d:.]+ \* Ready to accept", log.read_text(), re.M)
    log.rename(log.with_suffix(".old"))
    assert client("CONFIG", "SET", "loglevel", "warning") == OK
    client("EVAL", "redis.log(redis.LOG_NOTICE, 'quiet') redis.log(redis.LOG_WARNING, 'loud')", 0)
    assert "loud" in log.read_text() and "quiet" not in log.read_text()
    assert server.log() == ""


def test_a_pid_file_that_cannot_be_written_is_only_reported(make_server):
    assert "Cannot write the pid file" in make_server(pidfile="no/such/pid").start().log()


def test_closed_standard_descriptors_are_not_reused(make_server, tmp_path):
    server = make_server()
    server.program = tmp_path / "closed"
    server.program.write_text(f'#!/bin/sh\nexec "{SERVER_PROGRAM}" "$@" <&- >&- 2>&-\n')
    server.program.chmod(0o700)
    pid = server.start().process.pid
    assert {os.readlink(f"/proc/{pid}/fd/{number}") for number in range(3)} == {"/dev/null"}


def test_systemd_hears_of_the_start_and_the_stop(make_server):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")  # a free abstract address
        manager.settimeout(60)
        address = "@" + manager.getsockname()[1:].decode()
        server = make_server(environment={"NOTIFY_SOCKET": address}, supervised="auto").start()
        assert manager.recv(100) == b"READY=1"
        server.stop()
        assert manager.recv(100) == b"STOPPING=1"
