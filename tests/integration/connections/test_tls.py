"""The TLS port: who gets in, what the settings do, and what no client can do to the others."""

import os
import random
import shutil
import signal
import socket
import ssl
import subprocess

import pytest

from harness.arrival import refusal
from harness.client import OK, Client, Error, Status, encode
from harness.servers import Holdfast, Redis, reserve_port, wait_until
from harness.tls import PASSPHRASE, ManualTlsClient, TlsClient, openssl
from harness.wire import is_error, is_silent, read_to_end, send_regardless, setting

PONG = Status("PONG")
VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]


def gets_in(server, name="client", version=None):
    try:
        return server.connect(name, version)("PING") == PONG
    except (ssl.SSLError, ConnectionError):
        return False


def configure(client, **settings):
    return client("CONFIG", "SET", *[word for name, value in settings.items()
                                     for word in (name.replace("_", "-"), value)])


def test_clients_are_admitted_as_by_redis(make_tls_server):
    expected = {"yes": {"client"}, "optional": {"client", None},
                "no": {"client", None, "stranger", "serving-only"}}
    for kind in (Redis, Holdfast):
        server = make_tls_server(kind).start()
        client = server.connect()
        assert client.info("server")["tcp_port"] == server.port
        for rule, names in expected.items():
            assert configure(client, tls_auth_clients=rule) == OK
            for version in VERSIONS:
                assert {name for name in expected["no"] if gets_in(server, name, version)} == names


def test_a_certificate_does_not_lift_protected_mode_or_a_password(make_tls_server, certificates):
    server = make_tls_server().start()
    with TlsClient(server.address, certificates.context(), source="127.0.0.9") as remote:
        assert is_error(remote.read(), "DENIED")
    assert configure(server.connect(), requirepass="sesame") == OK
    assert is_error(server.connect()("PING"), "NOAUTH")


def test_redis_cli_connects(make_tls_server, certificates):
    server = make_tls_server().start()
    command = ["redis-cli", "-p", str(server.port), "--tls", "--cacert",
               certificates.certificate("ca"), "--cert", certificates.certificate("client"),
               "--key", certificates.key("client"), "ECHO", "hello"]
    assert subprocess.check_output(command, timeout=60) == b"hello\n"


def test_a_tls_port_comes_and_goes_beside_the_plain_one(server, client, certificates):
    with reserve_port() as holder:
        address = holder.getsockname()
        assert is_error(configure(client, tls_port=address[1]), "tls-cert-file")
        assert is_error(configure(client, tls_port=server.port, **certificates.settings), "same")
        assert configure(client, tls_port=address[1], **certificates.settings) == OK
        with TlsClient(address, certificates.context()) as secure:
            assert secure("SET", "key", 1) == OK and server.connect()("GET", "key") == b"1"
            assert configure(client, tls_port=0) == OK
            assert secure("PING") == server.connect()("PING") == PONG
        with pytest.raises(ConnectionRefusedError):
            Client(address)


@pytest.mark.parametrize("version", VERSIONS)
def test_large_values_and_long_pipelines_arrive_whole(make_tls_server, version):
    server = make_tls_server(appendonly="no", save="").start()
    client = server.connect(version=version)
    values = [random.Random(size).randbytes(size) for size in (1, 16383, 16384, 65537, 3 << 20)]
    assert client.pipeline(("SET", len(value), value) for value in values) == [OK] * len(values)
    # More than the sockets hold, so the server has to stop in the middle of a record.
    for value in values * 5:
        client.send("GET", len(value))
    observer = server.connect()
    wait_until(lambda: b"events=rw" in observer("CLIENT", "LIST"))
    client.send("QUIT")
    assert [client.read() for _ in values * 5] == values * 5 and client.read() == OK
    assert observer.pipeline([("INCR", "count")] * 5000, batch=5000) == [*range(1, 5001)]


def test_records_are_served_however_they_are_cut(make_tls_server, certificates):
    server = make_tls_server().start()
    observer = server.connect()
    with ManualTlsClient(server.address, certificates.context()) as client:
        # Many records in the same packet as the end of the handshake, and half of one more.
        for _ in range(101):
            client.session.write(encode("INCR", "count"))
        data = client.outgoing.read()
        client.socket.sendall(data[:-10])
        wait_until(lambda: observer("GET", "count") == b"100")
        client.socket.sendall(data[-10:])
        replies = b""
        while not replies.endswith(b":101\r\n"):
            replies += client.receive()
        # A request and the goodbye together, on a socket that stays open.
        client.session.write(encode("INCR", "count"))
        with pytest.raises(ssl.SSLWantReadError):
            client.session.unwrap()
        client.flush()
        assert client.receive() == b":102\r\n" and client.receive() == b""


def test_a_forged_record_ends_only_its_connection(make_tls_server, certificates):
    server = make_tls_server().start()
    with ManualTlsClient(server.address, certificates.context()) as client:
        for name in ("sound", "forged"):
            client.session.write(encode("SET", name, 1))
        data = client.outgoing.read()
        client.socket.sendall(data[:-1] + bytes([data[-1] ^ 1]))
        read_to_end(client)
    assert server.connect()("KEYS", "*") == [b"sound"]


def test_a_request_behind_a_handshake_keeps_its_place(make_tls_server, certificates):
    server = make_tls_server().start()
    before, after = server.connect(), server.connect()
    assert before("PING") == after("PING") == PONG
    with ManualTlsClient(server.address, certificates.context()) as new:
        server.process.send_signal(signal.SIGSTOP)
        os.waitpid(server.process.pid, os.WUNTRACED)
        before.send("RPUSH", "list", "before")
        new.session.write(encode("RPUSH", "list", "new"))
        new.flush()
        after.send("RPUSH", "list", "after")
        server.process.send_signal(signal.SIGCONT)
        assert (before.read(), new.receive(), after.read()) == (1, b":2\r\n", 3)


def test_tls_answers_during_the_start_and_replies_wait_for_the_sync(make_tls_server, disk):
    server = make_tls_server(environment=disk.environment).start()
    writer, observer = server.connect(), server.connect()
    assert writer("SET", "first", 1) == OK
    with disk.fault("stall-log-sync"):
        writer.send("SET", "second", 2)
        disk.wait_until_met("stall-log-sync")
        assert observer("GET", "first") == b"1" and is_silent(writer)
    assert writer.read() == OK
    server.kill()
    with disk.fault("stall-log-sync"):
        server.launch()
        wait_until(lambda: "PING answers LOADING" in server.log())
        client = server.connect()
        assert is_error(client("PING"), "LOADING")
        client.send("GET", "second")
    assert client.read() == b"2"


def test_slow_and_garbled_handshakes_hold_up_nobody_and_end(make_tls_server):
    server = make_tls_server(loglevel="verbose", tls_handshake_timeout=600_000).start()
    half_hello = b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03"
    with Client(server.address) as silent, Client(server.address) as slow:
        slow.socket.sendall(half_hello)
        for data in (encode("SET", "key", 1), b"GET / HTTP/1.1\r\n\r\n", b"\x16\x03\x01\xff\xff",
                     half_hello + bytes(600), random.Random(1).randbytes(100_000)):
            with Client(server.address) as garbled:
                send_regardless(garbled, data)
                assert read_to_end(garbled)[:1] in (b"", b"\x15")  # at most an alert
        client = server.connect()
        assert client("DBSIZE") == 0
        assert server.log().count("the TLS handshake has failed") == 5
        assert configure(client, tls_handshake_timeout=20) == OK
        for data in (b"", half_hello):
            with Client(server.address) as late:
                send_regardless(late, data)
                assert read_to_end(late) == b""
        assert server.log().count("passed tls-handshake-timeout") == 2
        assert is_silent(silent)
        server.stop()  # with two handshakes under way


def test_handshakes_cannot_use_up_the_places_of_clients(make_tls_server):
    server = make_tls_server(maxclients=3, tls_handshake_timeout=600_000).start()
    silent = [Client(server.address) for _ in range(40)]
    server.clients += silent
    assert [read_to_end(each) for each in silent[:21]] == [b""] * 21
    assert [server.connect()("PING") for _ in range(3)] == [PONG] * 3
    assert server.connect().read() == Error("ERR max number of clients reached")


def test_a_crowd_of_handshakes_is_served_to_the_last(make_tls_server, certificates):
    server = make_tls_server().start()
    context = certificates.context()
    crowd = [ManualTlsClient(server.address, context) for _ in range(30)]
    server.clients += crowd
    server.process.send_signal(signal.SIGSTOP)
    for client in crowd:
        client.session.write(encode("PING"))
        client.flush()
    server.process.send_signal(signal.SIGCONT)
    assert {client.receive() for client in crowd} == {b"+PONG\r\n"}


def test_config_set_takes_new_certificates_or_changes_nothing(make_tls_server, certificates,
                                                              tmp_path):
    files = {name: shutil.copy(path, tmp_path) for name, path in certificates.settings.items()}
    server = make_tls_server(**files).start()
    client = server.connect()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert is_error(configure(client, tls_port=taken.getsockname()[1],
                                  **certificates.identity("stranger")), "cannot listen")
    for change, message in [
            ({"tls_cert_file": "absent.crt"}, "absent.crt: No such file"),
            ({"tls_cert_file": certificates.key("server")}, "tls-cert-file"),
            ({"tls_key_file": certificates.key("client")}, "key values mismatch"),
            ({"tls_key_file": certificates.key("encrypted")}, "check tls-key-file-pass"),
            ({"tls_client_cert_file": certificates.certificate("client")}, "tls-client-key-file"),
            ({"tls_ca_cert_file": ""}, "need tls-ca-cert-file"),
            ({"tls_ca_cert_dir": "absent"}, "absent: No such file"),
            ({"tls_dh_params_file": certificates.key("server")}, "tls-dh-params-file"),
            ({"tls_protocols": "TLSv1.2 SSLv3"}, "tls-protocols"),
            ({"tls_ciphers": "none"}, "tls-ciphers"), ({"tls_ciphersuites": "none"}, "suites")]:
        reply = configure(client, **change)
        assert is_error(reply, message) and "Unable to update TLS configuration" in reply.text
    assert setting(client, "tls-cert-file") == files["tls_cert_file"]
    shutil.copy(certificates.certificate("stranger"), files["tls_cert_file"])
    shutil.copy(certificates.key("stranger"), files["tls_key_file"])
    assert configure(client, timeout=0) == OK and server.connect().server_name() == "server"
    assert configure(client, tls_cert_file=files["tls_cert_file"]) == OK
    assert server.connect().server_name() == "stranger" and client("PING") == PONG
    assert configure(client, tls_cert_file=certificates.certificate("server"),
                     tls_key_file=certificates.key("encrypted"), tls_key_file_pass=PASSPHRASE) == OK
    assert server.connect().server_name() == "server"


def test_a_start_without_its_certificate_is_refused(make_tls_server):
    assert "tls-key-file absent.key" in refusal(make_tls_server(tls_key_file="absent.key"))


def test_a_folder_of_authorities_is_trusted(make_tls_server, certificates, tmp_path):
    server = make_tls_server().start()
    shutil.copy(certificates.certificate("other-ca"), tmp_path)
    openssl("rehash", tmp_path)
    assert configure(server.connect(), tls_ca_cert_file="", tls_ca_cert_dir=tmp_path) == OK
    assert gets_in(server, "stranger") and not gets_in(server, "client")


def test_versions_and_ciphers_are_chosen_as_by_redis(make_tls_server):
    ciphers = ["ECDHE-ECDSA-AES128-GCM-SHA256", "ECDHE-ECDSA-AES256-GCM-SHA384"]
    for kind in (Redis, Holdfast):
        server = make_tls_server(kind, tls_ciphers=":".join(ciphers),
                                 tls_ciphersuites="TLS_CHACHA20_POLY1305_SHA256").start()
        client = server.connect()
        assert client.socket.cipher()[0] == "TLS_CHACHA20_POLY1305_SHA256"
        for prefers, cipher in zip(("yes", "no"), ciphers):
            assert configure(client, tls_prefer_server_ciphers=prefers) == OK
            assert server.connect(version=VERSIONS[0]).socket.cipher()[0] == cipher
        for names, allowed in [("TLSv1.2", [True, False]), ("tlsv1.3", [False, True]),
                               ("TLSv1.2 TLSv1.3", [True, True])]:
            assert configure(client, tls_protocols=names) == OK
            assert [gets_in(server, version=version) for version in VERSIONS] == allowed


@pytest.mark.parametrize("version", VERSIONS)
def test_a_session_is_resumed_until_the_settings_change(make_tls_server, certificates, version):
    server = make_tls_server().start()
    context = certificates.context(version=version)

    def visit(session=None):
        with TlsClient(server.address, context, session) as client:
            assert client("PING") == PONG
            return client.socket.session, client.socket.session_reused

    session, _ = visit()
    assert visit(session)[1]
    assert configure(server.connect(), tls_session_cache_timeout=77) == OK
    session, is_resumed = visit(session)
    assert not is_resumed and session.ticket_lifetime_hint == 77
    assert configure(server.connect(), tls_session_caching="no") == OK
    assert not visit(visit()[0])[1]
