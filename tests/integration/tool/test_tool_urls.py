"""`restore --into` with redis:// and rediss:// addresses."""

import random
import socket
import subprocess
from pathlib import Path

import pytest

from harness import tool
from harness.client import OK
from harness.servers import TOOL_PROGRAM, Holdfast, Redis

LARGE = random.Random(1).randbytes(200_000)


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "source.aof"
    path.write_bytes(tool.commands(("SET", "small", 1), ("SET", "large", LARGE)))
    return path


def test_a_url_logs_in_and_its_password_is_not_shown(server, client, source):
    assert client("ACL", "SETUSER", "ann", "on", ">a@b/c:%", "~*", "+@all") == OK
    assert client("CONFIG", "SET", "requirepass", "sesame") == OK
    place = f"127.0.0.1:{server.port}"
    for url, variable in [(f"redis://:sesame@{place}", "wrong"), (f"REDIS://sesame@{place}/", ""),
                          (f"redis://ann:a%40b%2fc:%25@{place}/0", ""),
                          (f"redis://ann:a@b/c:%25@{place}", ""), (f"redis://{place}", "sesame")]:
        report = tool.report("restore", source, "--into", url, HOLDFAST_PASSWORD=variable)
        assert (report["target"], report["keys"]) == (f"redis://{place}", 2)
        assert client("DEL", "small", "large") == 2
    for url, message in [(f"redis://:guess@{place}", "WRONGPASS"), ("redis://", "form"),
                         (f"redis://:guess@{place}/3", "database"), ("redis://[]", "form"),
                         (f"redis://:guess%4@{place}", "%25"),
                         (f"redis://{place}/0?password=guess", "without options"),
                         (f"rediss://:guess@{place}x", "form")]:
        complaint = tool.complaint("restore", source, "--into", url)
        assert message in complaint and "guess" not in complaint


def test_a_url_with_a_password_leaves_the_list_of_processes(source):
    with socket.create_server(("127.0.0.1", 0)) as listener, subprocess.Popen(
            [TOOL_PROGRAM, "restore", source, "--into",
             "rediss://:sesame@%s:%d" % listener.getsockname()], stderr=subprocess.PIPE) as process:
        listener.settimeout(60)
        with listener.accept()[0]:
            words = Path(f"/proc/{process.pid}/cmdline").read_bytes()
        assert b"--into" in words and b"sesame" not in words
        assert b"cannot connect to rediss://127.0.0.1:" in process.stderr.read()


@pytest.mark.parametrize("kind", [Holdfast, Redis])
def test_keys_are_restored_over_tls(make_tls_server, certificates, source, kind):
    server = make_tls_server(kind).start()
    tool.output("restore", source, "--into", f"rediss://127.0.0.1:{server.port}",
                *certificates.tool_options())
    assert server.connect()("MGET", "small", "large") == [b"1", LARGE]


def test_the_server_must_prove_its_name(make_tls_server, certificates, source):
    server = make_tls_server().start()
    options = certificates.tool_options()
    by_name = f"rediss://localhost:{server.port}"
    by_address = f"rediss://127.0.0.1:{server.port}"
    for words, message in [
            ([by_name, *options], "hostname mismatch"),
            ([by_address, *options, "--tls-server-name", "127.0.0.2"], "IP address mismatch"),
            ([by_address, *options, "--tls-server-name", ""], "is empty"),
            ([by_address, *certificates.tool_options("other-ca")], "certificate is refused"),
            ([by_address, *options[2:]], "certificate is refused"),
            ([by_address, *options[:2]], "lost the connection"),
            ([by_address, *options[:2], *options[4:]], "needs --tls-cert-file"),
            ([by_address, *certificates.tool_options("absent")], "absent.crt: No such file"),
            ([f"127.0.0.1:{server.port}", *options], "without rediss://")]:
        assert message in tool.complaint("restore", source, "--into", *words)
    assert server.connect()("DBSIZE") == 0
    tool.output("restore", source, "--into", by_name, *options, "--tls-server-name=holdfast.test")
    assert server.connect()("DBSIZE") == 2


@pytest.mark.parametrize("reply, message", [
    (b"HTTP/1.1 400\r\n", "does not answer like Redis"), (b"$-7\r\n", "does not answer like Redis"),
    (b"$1\r\nlong\r\n", "does not answer like Redis"), (b"*1\r\n", "does not answer like Redis"),
    (b"$9223372036854775807\r\n", "lost the connection"),
    (b"-MOVED 1 ?:1\r\n", "which is not HOST:PORT"), (b"-ASK \r\n", "which is not HOST:PORT")])
def test_a_reply_that_makes_no_sense_stops_the_work(reply, message):
    with socket.create_server(("127.0.0.1", 0)) as listener, tool.started(
            "restore", "-", "--into", "%s:%d" % listener.getsockname(),
            stdin=tool.commands(("SET", "key", 1))) as process:
        listener.settimeout(60)
        with listener.accept()[0] as connection:
            assert b"RESTORE" in connection.recv(1000)
            connection.sendall(reply)
        assert message in process.stderr.read().decode() and process.wait() == 2
