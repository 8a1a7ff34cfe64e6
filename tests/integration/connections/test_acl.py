"""Passwords, users and their permissions."""

import hashlib
import random

import pytest

from harness.client import OK, Error, Status
from harness.data import unordered
from harness.servers import Redis, wait_until
from harness.wire import as_dict, is_error, read_to_end, setting, wait_for_blocked

RULES = """on off nopass resetpass >pw <pw allkeys resetkeys ~a* ~b %R~r* %W~w* %RW~x %R~w* &news.*
    &exact allchannels resetchannels +@all -@all +@read +@write -@write -@dangerous +@pubsub
    +@string -@slow +get -get +set -set +client -client|kill +config|get -config +select|1 +eval
    +sort +copy reset clearselectors +nonsense +@nonsense +config|nonsense  % nonsense #short
    +config|get|x (nonsense)""".split() + ["(+set ~s*)", "(+@all %R~* &other)"]
REQUESTS = [line.split() for line in """GET a1,GET r1,GET w1,GET z,SET a1 v,SET r1 v,SET w1 v
    SET w1 v GET,SET s1 v,MSET a1 v b v,MSET a1 v z v,COPY r1 w1,COPY w1 r1,LPUSH w1 v,LPOP w1
    STRLEN w1,EXISTS z,SORT r1 STORE w1,SORT a1 STORE z,EVAL s 1 a1,EVAL s 1 r1,EVAL s 0,SELECT 1
    SELECT 2,CLIENT ID,CLIENT KILL x,CONFIG GET x,CONFIG SET x y,FLUSHALL,PUBLISH news.a m,AUTH x
    PUBLISH other m,SUBSCRIBE exact news.b,SUBSCRIBE exact z,PSUBSCRIBE news.*,PSUBSCRIBE news.a*
    SPUBLISH exact m,SSUBSCRIBE z,UNSUBSCRIBE z,XREAD STREAMS r1 z 0 0,ZUNIONSTORE w1 2 r1 z
    BITFIELD r1 GET u8 0,BITFIELD r1 SET u8 0 1,GET,nonsense""".replace("\n", ",").split(",")]


def log_in(pair, *rules):
    pair.check("ACL", "SETUSER", "bob", "on", ">pw", *rules)
    assert pair.check("AUTH", "bob", "pw") == OK


def refusals(reply):
    """ACL LOG without the parts that differ from run to run."""
    return [{**as_dict(entry), "age-seconds": 0, "client-info": 0} for entry in reply]


def test_requirepass_guards_everything_but_the_handshake(make_pair):
    pair = make_pair(requirepass="secret")
    for line in ["GET k", "PING", "MULTI", "EXEC", "nonsense", "GET", "HELLO 3", "AUTH wrong",
                 "AUTH a b c", "AUTH bob secret", "HELLO 3 AUTH default wrong", "SUBSCRIBE c",
                 "AUTH secret", "GET k", "AUTH wrong", "GET k", "RESET", "GET k",
                 "AUTH default secret", "ACL WHOAMI", "CONFIG SET requirepass other", "GET k",
                 "AUTH secret", "RESET"]:
        pair.check(*line.split())
    pair.check("HELLO", 3, "AUTH", "default", "other", view=lambda reply: reply.kind)
    pair.check("CONFIG", "SET", "requirepass", "")
    pair.check("AUTH", "other")
    pair.check("ACL", "LOG", view=refusals)


def test_random_rules_allow_what_they_do_in_redis_and_describe_themselves(make_pair):
    pair = make_pair()
    draw = random.Random(1)
    for _ in range(150):
        pair.check("ACL", "SETUSER", "bob", *draw.choices(RULES, k=draw.randint(0, 4)))
        if pair.check("ACL", "USERS") == [b"default"]:
            continue
        pair.check("ACL", "GETUSER", "bob", view=lambda reply: [
            as_dict(reply)[part] for part in ("flags", "passwords", "keys", "channels")])
        rules = pair.subject("ACL", "LIST")[0].split()[2:]
        assert pair.subject("ACL", "SETUSER", "copy", *rules) == OK
        expected = pair.oracle.pipeline(("ACL", "DRYRUN", "bob", *words) for words in REQUESTS)
        for name in ["bob", "copy"]:
            actual = pair.subject.pipeline(("ACL", "DRYRUN", name, *words) for words in REQUESTS)
            for request, ours, theirs in zip(REQUESTS, actual, expected):
                assert ours == theirs, (rules, request)
        assert pair.subject("ACL", "DELUSER", "copy") == 1


def test_refusals_are_worded_and_logged_as_in_redis(pair):
    log_in(pair, "+@all", "-del", "~a*", "%R~r*", "&news")
    for line in ["DEL a", "DEL a", "GET z", "SET r 1", "PUBLISH other m", "SUBSCRIBE news other",
                 "SORT a BY z*", "SORT a GET z*", "MULTI", "SET a 1", "GET z", "EXEC", "GET a",
                 "ACL DRYRUN nobody GET a", "ACL LOG x", "ACL DELUSER default", "ACL CAT nonsense",
                 "ACL GENPASS 0", "ACL GETUSER nobody", "ACL SETUSER x (+get"]:
        pair.check(*line.split())
    for call in ["'del', 'a'", "'get', 'z'", "'publish', 'other', 'm'", "'get', 'a'"]:
        pair.check("EVAL", f"return redis.pcall({call})", 0)
        pair.check("EVAL", f"return redis.acl_check_cmd({call})", 0)
    assert len(pair.check("ACL", "LOG", 100, view=refusals)) > 5
    pair.check("ACL", "LOG", 2, view=refusals)
    pair.check("ACL", "LOG", "RESET")
    pair.check("ACL", "LOG")


def test_a_right_that_is_lost_after_queueing_is_checked_at_exec(make_pair):
    pair = make_pair()
    log_in(pair, "+@all", "~*")
    for line in ["MULTI", "SET a 1", "INCR b", "INCR a"]:
        pair.check(*line.split())
    for server in (pair.holdfast, pair.redis):
        assert server.connect()("ACL", "SETUSER", "bob", "-set", "resetkeys", "~a") == OK
    assert pair.check("EXEC")[2] == 1


def test_categories_hold_the_commands_that_they_do_in_redis(make_pair):
    pair = make_pair()
    ours, theirs = map(set, pair.both("COMMAND", "LIST"))
    for category in pair.check("ACL", "CAT", view=unordered):
        pair.check("ACL", "CAT", category, view=lambda names: set(names) & ours & theirs)


def test_a_user_that_loses_its_rights_loses_its_connections(server, client):
    assert client("ACL", "SETUSER", "bob", "on", "nopass", "+@all", "~*", "&a", "&b") == OK
    on_a, on_b, blocked = connections = [server.connect() for _ in range(3)]
    assert [each("AUTH", "bob", "any") for each in connections] == [OK] * 3
    on_a("SUBSCRIBE", "a")
    on_b("SUBSCRIBE", "b")
    blocked.send("BLPOP", "list", 0)
    wait_for_blocked(client)
    assert client("ACL", "SETUSER", "bob", "resetchannels", "&a", "off") == OK
    assert read_to_end(on_b) == b"" and on_a("PING") == [b"pong", b""]
    assert is_error(server.connect()("AUTH", "bob", "any"), "WRONGPASS")
    assert client.pipeline([("ACL", "DELUSER", "bob"), ("RPUSH", "list", 1), ("LLEN", "list")]) == [
        1, 1, 1]
    assert read_to_end(on_a) == read_to_end(blocked) == b""


def test_a_transaction_that_deletes_its_own_user_can_do_no_more(server, client):
    assert client("ACL", "SETUSER", "bob", "on", "nopass", "+@all", "~*") == OK
    own = server.connect()
    replies = own.pipeline([("AUTH", "bob", "x"), ("MULTI",), ("ACL", "DELUSER", "bob"),
                            ("SET", "k", 1), ("EXEC",)])
    assert replies[-1][0] == 1 and is_error(replies[-1][1], "NOPERM")
    assert read_to_end(own) == b"" and client("EXISTS", "k") == 0


def test_generated_passwords_have_their_length_and_differ(client):
    assert [len(client("ACL", "GENPASS", *bits)) for bits in ([], [5], [4096])] == [64, 2, 1024]
    assert client("ACL", "GENPASS") != client("ACL", "GENPASS")


def test_the_acl_file_is_loaded_whole_or_not_at_all_and_redis_reads_it(make_server, tmp_path):
    path = tmp_path / "users.acl"
    digest = hashlib.sha256(b"pw").hexdigest()
    path.write_bytes(f"\ufeff# ours\r\n\r\nuser\tbob on #{digest} ~a* +get (~b +set)\r\n".encode())
    server = make_server(aclfile=path).start()
    client = server.connect()
    assert client("ACL", "SETUSER", "carol", "on", ">secret", "%R~x", "&c", "+@read") == OK
    assert client("ACL", "SAVE") == OK
    users = client("ACL", "LIST")
    saved = path.read_text()
    assert "secret" not in saved
    for each in (server, make_server(Redis, aclfile=path).start()):
        assert each.connect().pipeline([("AUTH", "bob", "pw"), ("SET", "b", 1), ("GET", "a")]) == [
            OK, OK, None]
    for bad in ["user dave +nonsense", "user bob on", "dave on", "user dave (+get"]:
        path.write_text(f"{saved}{bad}\n")
        assert is_error(client("ACL", "LOAD"), "users.acl, line 4")
        assert client("ACL", "LIST") == users
    server.stop()
    server.launch()
    assert server.wait_for_exit() == 1 and "users.acl, line 4" in server.log()
    path.write_text(saved)
    client = server.start().connect()
    assert client("ACL", "LIST") == users
    path.write_text("user dave on\n")
    assert client.pipeline([("ACL", "LOAD"), ("ACL", "USERS")]) == [OK, [b"dave", b"default"]]


def test_no_user_is_saved_in_a_form_that_cannot_be_loaded(make_server, tmp_path):
    (tmp_path / "users.acl").touch()
    client = make_server(aclfile=tmp_path / "users.acl").start().connect()
    assert is_error(client("ACL", "SETUSER", ""), "empty")
    assert is_error(client("ACL", "SETUSER", "bob", "(~a) +get)"), "cannot end in ')'")
    assert client("ACL", "SETUSER", "bob", "%R~*", "~a)", "%W~*", "(~a[)] +get)") == OK
    users = client("ACL", "LIST")
    assert client.pipeline([("ACL", "SAVE"), ("ACL", "LOAD"), ("ACL", "LIST")]) == [OK, OK, users]
    assert client("ACL", "DRYRUN", "bob", "GET", "a)") == OK


def test_requirepass_guards_a_default_user_that_the_acl_file_leaves_out(make_server, tmp_path):
    (tmp_path / "users.acl").write_text("user bob on\n")
    client = make_server(aclfile=tmp_path / "users.acl", requirepass="secret").start().connect()
    assert is_error(client("GET", "k"), "NOAUTH")
    assert client("AUTH", "secret") == OK


def test_without_an_acl_file_load_and_save_say_so(client):
    assert is_error(client("ACL", "LOAD"), "not configured to use an ACL file")
    assert is_error(client("ACL", "SAVE"), "not configured to use an ACL file")


@pytest.mark.parametrize("switch, local, other", [
    ("no", False, False), ("local", True, False), ("yes", True, True)])
def test_debug_and_protected_settings_need_their_switches(make_server, switch, local, other):
    server = make_server(enable_debug_command=switch, enable_protected_configs=switch,
                         protected_mode="no").start()
    for source, allowed in [("127.0.0.1", local), ("127.0.0.2", other)]:
        client = server.connect(source=source)
        assert (client("DEBUG", "SLEEP", 0) == OK) == allowed
        replies = client.pipeline([("MULTI",), ("DEBUG", "SLEEP", 0), ("EXEC",)])
        assert (replies[2] == [OK]) == allowed
        assert (client("CONFIG", "SET", "dbfilename", source) == OK) == allowed
        assert (setting(client, "dbfilename") == source) == allowed
        assert isinstance(client("EVAL", "return redis.call('debug', 'sleep', 0)", 0), Error)
        assert isinstance(client("CONFIG", "SET", "enable-debug-command", "yes"), Error)
        assert isinstance(client("CONFIG", "SET", "dir", "."), Error)
        assert client("PING") == Status("PONG")


def test_a_password_may_hold_any_bytes(make_server, tmp_path):
    password = bytes(range(256))
    (tmp_path / "holdfast.conf").touch()
    primary = make_server(config_file=tmp_path / "holdfast.conf").start()
    client = primary.connect()
    assert client("CONFIG", "SET", "requirepass", password, "masterauth", password) == OK
    assert client("AUTH", password) == client("CONFIG", "REWRITE") == OK
    assert client("ACL", "SETUSER", "bob", "on", b">" + password) == OK
    assert client("AUTH", "bob", password) == OK
    primary.stop()
    client = primary.start().connect()
    assert is_error(client("AUTH", b"\0"), "WRONGPASS") and client("AUTH", password) == OK
    assert client("CONFIG", "GET", "masterauth") == [b"masterauth", password]
    replica = make_server().start().connect()
    assert replica("CONFIG", "SET", "masterauth", password) == OK
    assert replica("REPLICAOF", *primary.address) == OK
    wait_until(lambda: replica.info("replication")["master_link_status"] == "up")
