"""Where the server listens, and whom it lets in."""

import socket
import stat
import tempfile
from pathlib import Path

import pytest

from harness.client import OK, Client, Status
from harness.servers import StartFailed, reserve_port
from harness.wire import client_lines, is_error, setting

PONG = Status("PONG")


@pytest.fixture
def socket_path():
    with tempfile.TemporaryDirectory() as folder:  # tmp_path can be too long for a socket
        yield Path(folder) / "socket"


def answers(address):
    try:
        with Client(address) as client:
            return client("PING") == PONG
    except ConnectionRefusedError:
        return False


def ping_as_stranger(server):
    """127.0.0.2 is on this machine, but protected mode does not count it as local."""
    return server.connect(source="127.0.0.2")("PING")


def test_by_default_it_listens_on_loopback_only(server, client):
    assert setting(client, "bind") == "127.0.0.1 -::1"
    assert answers(("127.0.0.1", server.port))
    assert not answers(("127.0.0.2", server.port))


def test_ipv6(make_server):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    server = make_server(bind=["127.0.0.1", "::1"]).start()
    with Client(("::1", server.port)) as client:
        assert f"[::1]:{server.port}" in [line["laddr"] for line in client_lines(client)]


def test_only_an_optional_address_may_be_missing(make_server):
    assert answers(make_server(bind=["127.0.0.1", "-192.0.2.1"]).start().address)
    server = make_server(bind=["127.0.0.1", "192.0.2.1"])
    server.launch()
    assert server.wait_for_exit() == 1
    assert "cannot listen on 192.0.2.1" in server.log()


def test_a_unix_socket_has_its_permissions_and_survives_a_kill(make_server, socket_path):
    server = make_server(unixsocket=socket_path, unixsocketperm=640).start()
    assert stat.S_IMODE(socket_path.stat().st_mode) == 0o640
    with Client(socket_path) as client:
        assert client("SET", "k", "v") == OK
        assert "U" in [line["flags"] for line in client_lines(client)]
    server.kill()
    server.start()
    with Client(socket_path) as client:
        assert client("GET", "k") == b"v"
    server.stop()
    assert not socket_path.exists()


def test_a_socket_path_that_is_in_use_is_left_alone(make_server, socket_path):
    def assert_refused():
        second = make_server(unixsocket=socket_path)
        with pytest.raises(StartFailed, match="Address already in use"):
            second.start()
        assert second.wait_for_exit() == 1

    first = make_server(unixsocket=socket_path).start()
    assert_refused()
    assert answers(socket_path)
    first.stop()
    socket_path.write_text("precious")
    assert_refused()
    assert socket_path.read_text() == "precious"


@pytest.mark.parametrize("is_taken", [True, False])
def test_a_start_without_a_port_fails_before_it_makes_a_store(make_server, server, is_taken):
    second = make_server()
    second.launch(port=server.port if is_taken else 0)
    assert second.wait_for_exit() == 1
    assert (f"port {server.port}: Address already in use" if is_taken
            else "nothing to listen on") in second.log()
    assert not (second.directory / "wal").exists()


def test_config_set_moves_the_listeners_or_leaves_them(server, client, redis_server):
    assert is_error(client("CONFIG", "SET", "port", redis_server.port), "already in use")
    assert answers(server.address)
    with reserve_port() as holder:
        port = holder.getsockname()[1]
        assert client("CONFIG", "SET", "port", port, "bind", "127.0.0.2") == OK
        assert answers(("127.0.0.2", port))
        assert not answers(server.address) and not answers(("127.0.0.1", port))


def test_protected_mode_turns_strangers_away_until_there_is_a_password(server, client):
    assert is_error(ping_as_stranger(server), "DENIED ")
    assert client.info("stats")["rejected_connections"] == 1
    assert client("CONFIG", "SET", "requirepass", "secret") == OK
    assert is_error(ping_as_stranger(server), "NOAUTH ")
    assert client("CONFIG", "SET", "requirepass", "", "protected-mode", "no") == OK
    assert ping_as_stranger(server) == PONG
