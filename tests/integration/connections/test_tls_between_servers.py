"""Connections that a server makes, with TLS and from bind-source-addr: replication and MIGRATE."""

import random
import socket

import pytest

from harness.client import OK
from harness.replication import REDIS_PRIMARY
from harness.servers import Holdfast, Redis, Server, wait_until
from harness.wire import as_dict, is_error

VALUES = {b"key:%d" % size: random.Random(size).randbytes(size) for size in (1, 70_000, 1 << 20)}


class Sentinel(Server):
    program = "redis-server"
    defaults = {"sentinel": []}


def fill(client, prefix=b""):
    for key, value in VALUES.items():
        assert client("SET", prefix + key, value) == OK


def await_values(client, prefix=b""):
    keys = [prefix + key for key in VALUES]
    wait_until(lambda: client("EXISTS", *keys) == len(keys))
    assert client("MGET", *keys) == list(VALUES.values())


@pytest.mark.parametrize("kinds", [(Redis, Holdfast), (Holdfast, Redis)],
                         ids=["from-redis", "to-redis"])
def test_a_replica_syncs_follows_and_resumes(make_tls_server, certificates, kinds):
    primary = make_tls_server(kinds[0], **REDIS_PRIMARY).start()
    writer = primary.connect()
    fill(writer)
    replica = make_tls_server(kinds[1], tls_replication="yes", replicaof=primary.address,
                              **certificates.identity("serving-only"),
                              **certificates.identity("client", "tls_client")).start()
    reader = replica.connect()
    await_values(reader)
    fill(writer, b"streamed:")
    await_values(reader, b"streamed:")
    assert writer("WAIT", 1, 0) == 1
    assert f"port={replica.port}," in writer.info("replication")["slave0"]
    assert writer("CLIENT", "KILL", "TYPE", "replica") == 1 and writer("SET", "last", 1) == OK
    wait_until(lambda: reader("GET", "last") == b"1")
    assert [writer.info("stats")[name] for name in ("sync_full", "sync_partial_ok")] == [1, 1]


def test_a_replica_names_a_primary_that_it_does_not_trust(make_tls_server, certificates):
    primary = make_tls_server(**certificates.identity("stranger")).start()
    writer = primary.connect()
    assert writer("SET", "key", 1) == OK
    replica = make_tls_server(tls_replication="yes", replicaof=primary.address).start()
    wait_until(lambda: "handshake has failed: unable to get local issuer" in replica.log())
    reader = replica.connect()
    assert reader("DBSIZE") == 0
    assert reader("CONFIG", "SET", "tls-ca-cert-file", certificates.certificate("other-ca")) == OK
    wait_until(lambda: reader("GET", "key") == b"1")


def test_a_peer_that_never_answers_the_handshake_is_given_up(make_tls_server):
    server = make_tls_server(tls_replication="yes", tls_cluster="yes", repl_timeout=1).start()
    client = server.connect()
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert client("SET", "key", 1) == OK
        assert is_error(client("MIGRATE", *mute.getsockname(), "key", 0, 20), "IOERR")
        assert client("REPLICAOF", *mute.getsockname()) == OK and client("GET", "key") == b"1"
        wait_until(lambda: "nothing within repl-timeout" in server.log())


def test_migrate_moves_keys_to_redis_and_back(make_tls_server, certificates):
    servers = [make_tls_server(kind, tls_cluster="yes").start() for kind in (Holdfast, Redis)]
    ours, theirs = [server.connect() for server in servers]
    fill(ours)
    for source, target, server in [(ours, theirs, servers[1]), (theirs, ours, servers[0])]:
        assert source("MIGRATE", *server.address, "", 0, 60_000, "KEYS", *VALUES) == OK
        assert source("DBSIZE") == 0
        await_values(target)
    assert ours("CONFIG", "SET", "tls-ca-cert-file", certificates.certificate("other-ca")) == OK
    reply = ours("MIGRATE", *servers[1].address, "key:1", 0, 60_000)
    assert is_error(reply, "IOERR") and "certificate" in reply.text
    assert (ours("DBSIZE"), theirs("DBSIZE")) == (len(VALUES), 0)


def test_stock_sentinel_finds_the_replica_and_promotes_it(make_tls_server, tmp_path):
    primary = make_tls_server(tls_replication="yes").start()
    replica = make_tls_server(tls_replication="yes", replicaof=primary.address).start()
    writer = primary.connect()
    assert writer("SET", "key", 1) == OK
    wait_until(lambda: replica.connect()("GET", "key") == b"1", interval=0.02)
    wait_until(lambda: "state=online" in writer.info("replication")["slave0"])
    path = tmp_path / "sentinel.conf"
    path.write_text(f"bind 127.0.0.1\nsentinel monitor group 127.0.0.1 {primary.port} 1\n")
    sentinel = make_tls_server(Sentinel, config_file=path, tls_replication="yes").start().connect()
    assert sentinel("SENTINEL", "DEBUG", "info-period", 100, "tilt-trigger", 60_000) == OK
    wait_until(lambda: [as_dict(each).get("master-link-status")
                        for each in sentinel("SENTINEL", "REPLICAS", "group")] == [b"ok"])
    wait_until(lambda: sentinel("SENTINEL", "FAILOVER", "group") == OK)
    wait_until(lambda: "This server is a primary now" in replica.log())
    assert replica.connect()("INCR", "key") == 2


def test_a_replica_and_migrate_connect_from_bind_source_addr(make_server, manual_primary):
    target = make_server(Redis, protected_mode="no").start()
    watcher = target.connect()
    assert watcher("MONITOR") == OK
    server = make_server(bind_source_addr="127.0.0.7").start()
    client = server.connect()
    assert client("SET", "key", 1) == OK
    # An address of the other family cannot be used, and Redis does without it too.
    for source, seen in [("::1", "127.0.0.1"), ("127.0.0.7", "127.0.0.7")]:
        assert client("CONFIG", "SET", "bind-source-addr", source) == OK
        assert client("MIGRATE", *target.address, "key", 0, 60_000, "COPY", "REPLACE") == OK
        assert all(f" {seen}:" in watcher.read().text for _ in ("SELECT", "RESTORE"))
    assert server.log().count("Cannot connect from bind-source-addr") == 1
    assert client("REPLICAOF", *manual_primary.address) == OK
    manual_primary.accept()
    assert manual_primary.link.socket.getpeername()[0] == "127.0.0.7"
