"""What a primary sends, when it sends it, and what a replica may cost it."""

import random
import subprocess

import pytest

from harness import tool
from harness.arrival import MEMORY_ONLY
from harness.client import OK, QUEUED, Error
from harness.data import assert_same_data, read_all
from harness.replication import ManualReplica, assert_copies, catch_up, follow, info, sync_counts
from harness.servers import Redis, wait_until
from harness.wire import is_silent

# For replicas that a test plays by hand: they read no pings, and would hold a stop up.
MANUAL = {"repl_ping_replica_period": 3600, "shutdown_timeout": 0}


def attach(server):
    replica = ManualReplica(server.address)
    server.clients.append(replica)
    return replica


def wait_for_state(server, number, state):
    """A replica may have read the last byte of its copy well before it counts as online."""
    wait_until(lambda: f",state={state}," in info(server).get(f"slave{number}", ""))


def fill(client, megabytes, name="key"):
    value = random.Random(0).randbytes(64 * 1024)
    assert set(client.pipeline((("SET", f"{name}:{n}", value) for n in range(megabytes * 16)),
                               batch=4)) == {OK}


def test_the_stream_has_effects_and_keeps_units_whole(make_server):
    server = make_server(rename_command=["publish", "shout"], **MANUAL).start()
    client, replica = server.connect(), attach(server)
    _, start, _ = replica.full_sync()
    assert client.pipeline([
        ("SADD", "set", "only"), ("SMEMBERS", "set"), ("SHOUT", "news", 1), ("SELECT", 3),
        ("MULTI",), ("SET", "a", 1), ("SPUBLISH", "news", 2), ("EXEC",),
        ("EVAL", "redis.call('INCRBYFLOAT', 'a', 0.5)", 0)])[-2] == [OK, 0]
    assert [b" ".join(replica.read()).upper() for _ in range(9)] == [
        b"SELECT 0", b"SADD SET ONLY", b"PUBLISH NEWS 1", b"MULTI", b"SELECT 3", b"SET A 1",
        b"SPUBLISH NEWS 2", b"EXEC", b"SET A 1.5 KEEPTTL"]
    assert start == 0 and client("ROLE")[:2] == [b"master", info(server)["master_repl_offset"]]


def test_no_replica_is_sent_a_write_before_it_is_synced(make_server, disk):
    server = make_server(environment=disk.environment, **MANUAL).start()
    writer, replica = server.connect(), attach(server)
    replica.full_sync()
    wait_for_state(server, 0, "online")
    with disk.fault("stall-log-sync"):
        writer.send("SET", "secret", 1)
        wait_until(lambda: info(server)["master_repl_offset"] > 0)
        assert server.connect()("PUBLISH", "after", "it") == 0
        late = attach(server)
        late.send("PSYNC", "?", -1)
        wait_for_state(server, 1, "wait_bgsave")
        assert is_silent(replica)
        assert info(server)["slave1"].split(",")[2] == "state=wait_bgsave"
    assert [replica.read()[0].upper() for _ in range(3)] == [b"SELECT", b"SET", b"PUBLISH"]
    assert late.read_line().startswith("+FULLRESYNC")


def test_without_replicas_there_is_no_backlog(make_server):
    server = make_server(repl_backlog_ttl=1).start()
    client = server.connect()
    assert client("SET", "a", 1) == OK
    assert (info(server)["repl_backlog_active"], info(server)["master_repl_offset"]) == (0, 0)
    with attach(server) as replica:
        stream_id, offset, _ = replica.full_sync()
        assert info(server)["repl_backlog_active"] == 1
        wait_until(lambda: client.info("clients")["connected_clients"] == 1)
    wait_until(lambda: info(server)["repl_backlog_active"] == 0)
    assert client("SET", "unseen", 1) == OK
    with attach(server) as replica:
        assert replica.ask("PSYNC", stream_id, offset + 1).startswith("+FULLRESYNC")


def test_psync_resumes_only_within_the_backlog(make_server):
    server = make_server(repl_backlog_size="64kb", **MANUAL).start()
    stream_id, _, _ = attach(server).full_sync()
    assert server.connect()("CLIENT", "KILL", "TYPE", "replica") == 1
    fill(server.connect(), 1)
    state = info(server)
    first, end = state["repl_backlog_first_byte_offset"], state["master_repl_offset"]
    assert 64 * 1024 <= end - first + 1 == state["repl_backlog_histlen"] < 128 * 1024
    for asked_id, offset, answer in [
            (stream_id, first, "+CONTINUE"), (stream_id, end + 1, "+CONTINUE"),
            (stream_id, first - 1, "+FULLRESYNC"), (stream_id, end + 2, "+FULLRESYNC"),
            (stream_id, -2**63, "+FULLRESYNC"), ("0" * 40, -1, "+FULLRESYNC"),
            ("f" * 40, first, "+FULLRESYNC"), ("nonsense", first, "+FULLRESYNC")]:
        with attach(server) as replica:
            assert replica.ask("PSYNC", asked_id, offset).split()[0] == answer


@pytest.mark.parametrize("settings", [{}, {"appendonly": "no", "save": ""}], ids=["log", "memory"])
def test_redis_cli_gets_a_dump_that_redis_loads(make_server, settings):
    server, loader = make_server(**settings).start(), make_server(Redis)
    client = server.connect()
    fill(client, 3)
    assert client.pipeline([("SELECT", 5), ("ZADD", "z", 1, "m"), ("EXPIRE", "z", 9999)])[-1] == 1
    subprocess.run(["redis-cli", "-p", str(server.port), "--rdb", loader.directory / "dump.rdb"],
                   check=True, capture_output=True, timeout=60)
    assert_same_data(read_all(loader.start()), read_all(server))


def test_a_client_of_sync_is_told_the_database(make_server):
    server = make_server(**MANUAL).start()
    client, replica = server.connect(), attach(server)
    attach(server).full_sync()
    assert client.pipeline([("SELECT", 4), ("SET", "a", 1)]) == [OK, OK]
    assert replica.stream.read(int(replica.ask("SYNC")[1:])).startswith(b"REDIS0010")
    assert client("DEL", "a") == 1
    assert [replica.read(), replica.read()] == [[b"SELECT", b"4"], [b"DEL", b"a"]]


def test_a_full_sync_does_not_fork_and_misses_no_write(make_server, disk):
    primary = make_server(environment=disk.environment, checkpoint_log_size="4kb").start()
    client = primary.connect()
    fill(client, 4)
    replicas = [make_server(replicaof=list(primary.address)) for _ in range(2)]
    for replica in replicas:
        replica.launch()

    def write_until_both_are_online():
        count = client.pipeline([("INCR", "count")] * 20)[-1]
        return str(client.info("replication")).count("state=online") == 2 and count

    count = wait_until(write_until_both_are_online, interval=0.001)
    for replica in replicas:
        assert assert_copies(primary, replica)[0, b"count"][2] == b"%d" % count
    assert sync_counts(primary) == (2, 0)


@pytest.mark.parametrize("reads_copy", [False, True])
def test_a_replica_that_stops_reading_costs_bounded_memory(make_server, reads_copy):
    server = make_server(client_output_buffer_limit="replica 4mb 0 0", appendfsync="no").start()
    client, replica = server.connect(), attach(server)
    fill(client, 16)
    if reads_copy:
        replica.full_sync()
    else:
        assert replica.ask("PSYNC", "?", -1).startswith("+FULLRESYNC")
    for _ in range(64):
        fill(client, 1)
        assert client.info("memory")["mem_total_replication_buffers"] <= 5 * 2**20
        if info(server)["connected_slaves"] == 0:
            break
    assert client.info("stats")["client_output_buffer_limit_disconnections"] == 1
    assert client.info("memory")["mem_clients_slaves"] <= 32 * 1024


def test_too_many_full_syncs_at_once_are_refused(make_server, disk):
    server = make_server(environment=disk.environment, **MANUAL).start()
    with disk.fault("stall-log-sync"):
        for _ in range(32):
            attach(server).send("SYNC")
        wait_until(lambda: info(server)["connected_slaves"] == 32)
        assert attach(server)("SYNC").text.startswith("ERR 32 full syncs are running")
    wait_for_state(server, 31, "online")


def test_a_silent_replica_is_dropped(server, client):
    attach(server).full_sync()
    assert client("CONFIG", "SET", "repl-timeout", 1) == OK
    wait_until(lambda: info(server)["connected_slaves"] == 0)
    assert "repl-timeout" in server.log()


def test_wait_counts_the_replicas_that_have_acknowledged(make_server):
    server = make_server(**MANUAL).start()
    client, replica = server.connect(), attach(server)
    assert client("WAIT", 0, 0) == 0
    assert replica("REPLCONF", "listening-port", 1234, "ip-address", "replica.test") == OK
    replica.full_sync()
    wait_for_state(server, 0, "online")
    assert client("SET", "a", 1) == OK
    offset = info(server)["master_repl_offset"]
    replica.send("REPLCONF", "ACK", offset - 1)
    assert client("WAIT", 1, 50) == 0
    assert client.pipeline([("MULTI",), ("WAIT", 1, 0), ("EXEC",)]) == [OK, QUEUED, [0]]
    client.send("WAIT", 1, 0)
    assert [replica.read() for _ in range(3)][-1] == [b"REPLCONF", b"GETACK", b"*"]
    replica.send("REPLCONF", "ACK", offset)
    assert client.read() == 1
    assert client("WAIT", 2, 20) == 1
    assert client("ROLE")[2] == [[b"replica.test", b"1234", b"%d" % offset]]
    assert info(server)["slave0"].startswith(
        f"ip=replica.test,port=1234,state=online,offset={offset},lag=")


def test_min_replicas_to_write_refuses_writes_without_good_replicas(make_server):
    server = make_server(min_replicas_to_write=1, min_replicas_max_lag=1, **MANUAL).start()
    client = server.connect()
    refusal = Error("NOREPLICAS Not enough good replicas to write.")
    assert client("SET", "a", 1) == refusal
    assert client("EVAL", "return redis.call('SET', 'a', 1)", 0).text.startswith("NOREPLICAS")
    assert client("GET", "a") is None
    replica = attach(server)
    replica.full_sync()
    wait_until(lambda: replica.send("REPLCONF", "ACK", 0) or client("SET", "a", 1) == OK)
    wait_until(lambda: info(server)["min_slaves_good_slaves"] == 0)
    assert client("SET", "a", 2) == refusal


def test_a_stop_gives_the_replicas_the_rest_of_the_stream(make_server, disk):
    primary = make_server(appendfsync="no").start()
    replica = make_server(environment=disk.environment).start()
    follow(replica, primary)
    wait_for_state(primary, 0, "online")
    client = primary.connect()
    with disk.fault("stall-log-sync"):
        fill(client, 2)
        client.send("SHUTDOWN")
        assert is_silent(client) and primary.is_running()
    assert primary.wait_for_exit() == 0
    assert "not confirmed" not in primary.log()
    assert replica.connect()("DBSIZE") == 32
    catch_up(replica, primary.start())
    assert sync_counts(primary) == (0, 1)


@pytest.mark.parametrize("command, waits", [(["SHUTDOWN"], True), (["SHUTDOWN", "NOW"], False)])
def test_a_stop_gives_up_on_a_replica_that_does_not_answer(make_server, command, waits):
    server = make_server(shutdown_timeout=1).start()
    client = server.connect()
    attach(server).full_sync()
    wait_for_state(server, 0, "online")
    assert client("SET", "a", 1) == OK
    client.send(*command)
    assert server.wait_for_exit() == 0
    assert ("not confirmed" in server.log()) == waits


def test_bad_requests_get_errors_as_in_redis(pair):
    for command in [
            ("REPLICAOF", "localhost", "port"), ("REPLICAOF", "localhost", 65536),
            ("REPLICAOF", "no", "one"), ("REPLCONF",), ("REPLCONF", "odd"),
            ("REPLCONF", "unknown", 1), ("REPLCONF", "listening-port", "x"),
            ("REPLCONF", "capa", "new"), ("REPLCONF", "rdb-only", 2), ("WAIT", "x", 0),
            ("WAIT", 0, -1), ("WAIT", -1, 0), ("ROLE",), ("CLIENT", "KILL", "TYPE", "master"),
            ("MULTI",), ("SYNC",), ("PSYNC", "?", -1), ("EXEC",)]:
        pair.check(*command)
    assert "not a host name" in pair.subject("REPLICAOF", "a\r\nrole:master", 1).text
    assert "not a host name" in pair.subject("REPLCONF", "ip-address", "a,port=1").text


def test_a_replica_may_not_touch_the_data(server):
    replica = attach(server)
    replica.full_sync()
    replica.send("SET", "a", 1)
    wait_until(lambda: info(server)["connected_slaves"] == 0)
    assert server.connect()("DBSIZE") == 0


@pytest.mark.parametrize("mode", [{}, MEMORY_ONLY], ids=["durable", "memory-only"])
def test_redis_cli_fetches_the_functions_alone(make_server, tmp_path, mode):
    server = make_server(**mode).start()
    tool.feed(server, [("FUNCTION", "LOAD", tool.LIBRARY), ("SET", "a", 1)])
    subprocess.run(["redis-cli", "-p", str(server.port), "--functions-rdb", tmp_path / "dump.rdb"],
                   check=True, capture_output=True)
    redis = make_server(Redis, directory=tmp_path / "redis")
    (tmp_path / "dump.rdb").rename(redis.directory / "dump.rdb")
    assert redis.start().connect().pipeline([("FCALL", "seven", 0), ("DBSIZE",)]) == [7, 0]
    with ManualReplica(server.address) as link:
        assert "Unrecognized" in link("REPLCONF", "rdb-filter-only", "keys").text
        assert link("REPLCONF", "rdb-filter-only", "") == OK
        contents = tool.report("info", "-", stdin=link.full_sync()[2])
        assert (contents["keys"], contents["function_libraries"]) == (0, 0)
