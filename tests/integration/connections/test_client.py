"""CLIENT, RESET and the other commands about a connection."""

import time

from harness.client import NULL_ARRAY, OK, Status, encode
from harness.servers import wait_until
from harness.wire import as_text, client_lines, exchange, is_error, read_to_end, wait_for_blocked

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


def test_time_is_the_clock_of_the_machine(client):
    before = time.time()
    seconds, microseconds = map(int, client("TIME"))
    assert before - 0.001 <= seconds + microseconds / 1e6 <= time.time()


def test_what_is_not_supported_says_so(client):
    assert is_error(client("CLIENT", "TRACKING", "ON"), "not supported")
    assert is_error(client("MODULE", "LOAD", "x"), "not supported")
