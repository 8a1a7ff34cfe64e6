"""CLIENT, RESET and the other commands about a connection."""

import time

from harness.client import NULL_ARRAY, OK, Error, Status, encode
from harness.servers import wait_until
from harness.wire import (as_dict, as_text, client_lines, exchange, is_error, read_to_end,
                          wait_for_blocked)

STABLE_FIELDS = "name flags db sub psub ssub multi cmd user redir resp".split()


def test_replies_and_errors_are_those_of_redis(pair):
    for line in """GETNAME,SETNAME a,GETNAME,SETNAME é,GETNAME,LIST TYPE x,LIST ID x,LIST x,REPLY x
            LIST TYPE master,LIST ID 9999,NO-EVICT on,NO-EVICT x,KILL 127.0.0.1:1,KILL ID 0
            KILL ID 9999,KILL TYPE x,KILL USER x,KILL SKIPME x,KILL ID 1 x,KILL TYPE pubsub,PAUSE x
            PAUSE -1,PAUSE 0 x,PAUSE 0 ALL x,PAUSE 0,UNPAUSE,UNBLOCK x,UNBLOCK 9999,UNBLOCK 1 x
            KILL ID x,TRACKING off,GETREDIR,nonsense""".replace("\n", ",").split(","):
        pair.check("CLIENT", *line.split())
    for command in [("CLIENT", "SETNAME", "a b"), ("CLIENT", "SETNAME", ""), ("CLIENT", "GETNAME"),
                    ("PING", "a", "b"), ("CLUSTER", "INFO"), ("READONLY",), ("MODULE", "LIST")]:
        pair.check(*command)


def test_the_list_has_the_fields_and_states_of_redis(server, redis_server):
    def lines_of(each):
        observer = each.connect()
        wait_until(lambda: len(client_lines(observer)) == 1)
        each.connect(3).pipeline([("CLIENT", "SETNAME", "n"), ("MULTI",), ("GET", "k")])
        each.connect().pipeline([("SELECT", 3), ("WATCH", "w"), ("SET", "w", 1)])
        each.connect().pipeline([("SUBSCRIBE", "a"), ("PSUBSCRIBE", "b"), ("SSUBSCRIBE", "c")])
        each.connect().pipeline([("CLIENT", "NO-EVICT", "on"), ("RESET",)])
        each.connect().send("BLPOP", "list", 0)
        wait_for_blocked(observer)
        each.connect()("MONITOR")
        assert len(client_lines(observer, "TYPE", "pubsub")) == 1
        assert as_text(observer("CLIENT", "INFO")).startswith(f"id={observer('CLIENT', 'ID')} ")
        return [(list(line), [line[name] for name in STABLE_FIELDS])
                for line in client_lines(observer)]

    assert lines_of(server) == lines_of(redis_server)


def test_kill_picks_clients_by_each_filter(server, client):
    assert client("ACL", "SETUSER", "bob", "on", "nopass", "+@all") == OK
    by_id, by_address, by_old_form, by_user, by_type, other = (server.connect() for _ in range(6))
    by_user("AUTH", "bob", "x")
    by_type("SUBSCRIBE", "c")
    assert client("CLIENT", "KILL", "ID", by_id("CLIENT", "ID")) == 1
    assert client("CLIENT", "KILL", "ADDR", "%s:%d" % by_address.socket.getsockname()) == 1
    assert client("CLIENT", "KILL", "%s:%d" % by_old_form.socket.getsockname()) == OK
    assert client("CLIENT", "KILL", "USER", "bob", "TYPE", "pubsub") == 0
    assert client("CLIENT", "KILL", "USER", "bob") == 1
    assert client("CLIENT", "KILL", "TYPE", "pubsub") == 1
    assert {read_to_end(c) for c in (by_id, by_address, by_old_form, by_user, by_type)} == {b""}
    assert other("PING") == Status("PONG")
    assert client("CLIENT", "KILL", "LADDR", "%s:%d" % server.address, "SKIPME", "no") == 2
    assert read_to_end(client) == read_to_end(other) == b""


def test_reply_modes_drop_what_they_do_in_redis(server, redis_server):
    lines = ["CLIENT REPLY SKIP", "INCR n", "INCR n", "CLIENT REPLY OFF", "INCR n", "nonsense",
             "CLIENT REPLY SKIP", "INCR n", "CLIENT REPLY ON", "INCR n", "CLIENT REPLY SKIP",
             "CLIENT REPLY SKIP", "INCR n", "INCR n", "CLIENT REPLY OFF", "RESET", "INCR n"]
    requests = b"".join(encode(*line.split()) for line in lines)
    assert exchange(server, requests) == exchange(redis_server, requests)


def test_unblock_ends_a_wait_and_the_pipeline_goes_on(server, client):
    waiter = server.connect()
    number = waiter("CLIENT", "ID")
    for reason in ["TIMEOUT", "ERROR"]:
        waiter.socket.sendall(encode("BLPOP", "list", 0) + encode("ECHO", "next"))
        wait_until(lambda: client("CLIENT", "UNBLOCK", number, reason) == 1)
        reply = waiter.read()
        assert reply == NULL_ARRAY if reason == "TIMEOUT" else is_error(reply, "UNBLOCKED")
        assert waiter.read() == b"next"
    assert client("CLIENT", "UNBLOCK", number) == 0


def test_reset_undoes_the_state_of_a_connection(make_pair):
    pair = make_pair(3)
    for line in ["SET k 0", "ACL SETUSER bob on nopass +@all ~* &*", "AUTH bob x", "SELECT 1",
                 "CLIENT SETNAME n", "WATCH k", "SET k 1", "SUBSCRIBE c", "MULTI", "SET k 2",
                 "RESET", "EXEC", "GET k", "GET missing", "ACL WHOAMI", "CLIENT GETNAME",
                 "PUBLISH c m", "MULTI", "EXEC"]:
        pair.check(*line.split())


def test_setinfo_labels_a_connection(client):
    assert "lib-name" not in client_lines(client)[0]
    assert client("CLIENT", "SETINFO", "LIB-NAME", "demo") == OK
    assert client("CLIENT", "SETINFO", "lib-ver", "1.0") == client("CLIENT", "CAPA", "x") == OK
    assert client("CLIENT", "SETINFO", "COLOUR", "red") == Error("ERR Unrecognized option 'COLOUR'")
    assert is_error(client("CLIENT", "SETINFO", "lib-ver", "a b"), "lib-ver cannot contain spaces")
    assert is_error(client("CLIENT", "SETINFO", "lib-ver", "a" * 1025), "longer than 1024")
    assert as_text(client("CLIENT", "INFO")).endswith(" resp=2 lib-name=demo lib-ver=1.0\n")


def test_no_touch_leaves_the_usage_of_keys_alone(server, client):
    assert client("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu", "lfu-log-factor", 0,
                  "lfu-decay-time", 0) == client("SET", "k", 1) == OK
    assert client("CLIENT", "NO-TOUCH", "MAYBE") == Error("ERR syntax error")
    assert client("CLIENT", "NO-TOUCH", "ON") == OK and client_lines(client)[0]["flags"] == "T"
    client.pipeline([("GET", "k"), ("SET", "k", 2), ("EVAL", "redis.call('incr', 'k')", 0)])
    assert client("OBJECT", "FREQ", "k") == 5
    assert client("TOUCH", "k") == 1 and server.connect()("GET", "k") == b"3"
    assert client.pipeline([("RESET",), ("GET", "k"), ("OBJECT", "FREQ", "k")])[-1] == 8


def test_kill_by_age_spares_younger_clients(server, client):
    old = server.connect()
    assert client("CLIENT", "KILL", "MAXAGE", 100_000) == 0
    assert is_error(client("CLIENT", "KILL", "MAXAGE", 0), "greater than 0")
    wait_until(lambda: client("CLIENT", "KILL", "MAXAGE", 1) == 1, interval=0.05)
    assert read_to_end(old) == b""


def test_a_setting_chooses_the_reported_version(client):
    assert as_dict(client("HELLO"))["version"] == b"7.0.15"
    for wrong in ["", "7", "7.2", "7..2", "7.2.", "7.2.0.1", "7.2.x", "1000.0.0", "7.2.0\r\n"]:
        assert is_error(client("CONFIG", "SET", "reported-redis-version", wrong), "such as 7.2.0")
    assert client("CONFIG", "SET", "reported-redis-version", "10.0.1") == OK
    assert as_dict(client("HELLO"))["version"] == b"10.0.1"
    assert client.info("server")["redis_version"] == "10.0.1"
    assert client_lines(client)[0]["lib-name"] == ""


def test_time_is_the_clock_of_the_machine(client):
    before = time.time()
    seconds, microseconds = map(int, client("TIME"))
    assert before - 0.001 <= seconds + microseconds / 1e6 <= time.time()


def test_what_is_not_supported_says_so(client):
    assert is_error(client("MODULE", "LOAD", "x"), "not supported")


def test_the_largest_clients_are_evicted_unless_they_are_exempt(make_pair):
    pair = make_pair()
    for value in ["10%", "101%", "x%", "-1", "1kb", "0"]:
        pair.check("CONFIG", "SET", "maxmemory-clients", value)
        pair.check("CONFIG", "GET", "maxmemory-clients")
    large, small, exempt = (pair.holdfast.connect() for _ in range(3))
    assert exempt("CLIENT", "NO-EVICT", "on") == OK
    for each, size in (large, 3_000_000), (small, 1_000_000), (exempt, 5_000_000):
        each.pipeline([("MULTI",), ("SET", "k", "x" * size)])
    assert pair.subject("CONFIG", "SET", "maxmemory", "300mb", "maxmemory-clients", "1%") == OK
    assert read_to_end(large) == b"" and small("DISCARD") == exempt("DISCARD") == OK
    assert pair.subject.info("stats")["evicted_clients"] == 1
