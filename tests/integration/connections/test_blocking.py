"""Blocking pops with several connections. Most tests also run on stock Redis, which shows that
what they expect is Redis's behaviour."""

import pytest

from harness.client import NULL, NULL_ARRAY, OK, QUEUED, Error, Scalar, Status, encode
from harness.disk import assert_all_copies_agree
from harness.servers import Holdfast, Redis, wait_until

WRONG_TYPE = Error("WRONGTYPE Operation against a key holding the wrong kind of value")
EVERY_COMMAND = ["BLPOP k {}", "BRPOP k {}", "BLMPOP {} 1 k LEFT", "BLMOVE k to LEFT LEFT {}",
                 "BRPOPLPUSH k to {}", "BZPOPMIN k {}", "BZPOPMAX k {}", "BZMPOP {} 1 k MIN"]


class Scene:
    """A server, a client that never waits, and the means to make others wait."""

    def __init__(self, server):
        self.server = server
        self.client = server.connect()

    def __call__(self, line):
        return self.client(*line.split())

    def waiting(self):
        return self.client.info("clients")["blocked_clients"]

    def block(self, *lines, client=None):
        """Sends the lines at once, and returns their client when it waits."""
        client = client or self.server.connect()
        before = self.waiting()
        client.socket.sendall(b"".join(encode(*line.split()) for line in lines))
        wait_until(lambda: self.waiting() == before + 1, interval=0.001)
        return client

    def transaction(self, *lines):
        replies = self.client.pipeline(line.split() for line in ["MULTI", *lines, "EXEC"])
        assert replies[:-1] == [OK] + [QUEUED] * len(lines)
        return replies[-1]


@pytest.fixture(params=[Holdfast, Redis], ids=["holdfast", "redis"])
def scene(request, make_server):
    return Scene(make_server(request.param).start())


def words(line):
    return line.encode().split()


def test_clients_are_served_in_the_order_in_which_they_came(scene):
    clients = [scene.block(line) for line in
               ["BLPOP k 0", "BRPOP k 0", "BLMPOP 0 1 k LEFT COUNT 2", "BLPOP k 0", "BLPOP k 0"]]
    assert scene("RPUSH k a b c d") == 4
    assert [client.read() for client in clients[:3]] == [
        words("k a"), words("k d"), [b"k", words("b c")]]
    assert (scene("EXISTS k"), scene.waiting()) == (0, 2)
    scene.block("BLPOP k 0", client=clients[0])
    scene("RPUSH k e f g")
    assert [clients[index].read()[1] for index in (3, 4, 0)] == words("e f g")


def test_sorted_sets_wake_their_clients_in_both_protocols(scene):
    lowest = scene.block("BZPOPMIN none k 0")
    highest = scene.block("BZPOPMAX k 0", client=scene.server.connect(3))
    several = scene.block("BZMPOP 0 2 none k MAX COUNT 5")
    scene("ZADD k 1 a 2 b 3 c 4.5 d")
    assert lowest.read() == words("k a 1")
    assert highest.read() == [b"k", b"d", Scalar(",", b"4.5")]
    assert several.read() == [b"k", [words("c 3"), words("b 2")]]
    assert scene("EXISTS k") == 0


def test_of_several_keys_the_one_that_was_filled_first_serves(scene):
    client = scene.block("BLPOP first second second 0")
    scene.transaction("RPUSH second a b", "RPUSH first c")
    assert client.read() == words("second a")
    assert (scene("LLEN first"), scene("LLEN second"), scene.waiting()) == (1, 1, 0)


def test_a_timeout_gives_a_null_array_and_ends_the_wait(scene):
    clients = [(scene.server.connect(protocol), line, nothing) for line in EVERY_COMMAND
               for protocol, nothing in [(2, NULL_ARRAY), (3, NULL)]]
    for client, line, _ in clients:
        client.send(*line.format(0.01).split())
    for client, line, nothing in clients:
        assert client.read() == nothing, line
    assert (scene("RPUSH k a"), scene("LLEN k"), scene.waiting()) == (1, 1, 0)


def test_a_timeout_leaves_the_other_clients_in_their_places(scene):
    first = scene.block("BLPOP k 1000")
    assert scene.server.connect()("BLPOP", "k", 0.001) == NULL_ARRAY
    second = scene.block("BLPOP k 0")
    scene("RPUSH k a b")
    assert (first.read(), second.read()) == (words("k a"), words("k b"))


def test_nothing_waits_inside_a_transaction(scene):
    assert scene.transaction(*(line.format(0) for line in EVERY_COMMAND)) == [
        None if " to " in line else NULL_ARRAY for line in EVERY_COMMAND]
    assert scene.transaction("RPUSH k a", "BLPOP k 0") == [1, words("k a")]


def test_a_script_may_use_only_the_newer_commands_and_never_waits(scene):
    def run(line):
        return scene.client("EVAL", "return redis.pcall(unpack(ARGV))", 0, *line.split())

    for line in EVERY_COMMAND:
        reply = run(line.format(0))
        assert reply is None if "MPOP" in line else "not allowed from script" in reply.text
    scene("RPUSH k a")
    assert run("BLMPOP 0 1 k LEFT") == [b"k", [b"a"]]


def test_a_client_is_served_only_after_the_whole_transaction_or_script(scene):
    client = scene.block("BLPOP k 0")
    assert scene.transaction("RPUSH k gone", "LLEN k", "DEL k") == [1, 1, 1]
    assert scene.transaction("RPUSH k gone", "SET k text") == [1, OK]
    assert (scene("DEL k"), scene.waiting()) == (1, 1)
    script = "redis.call('LPUSH', 'k', 'a'); return redis.call('LPUSH', 'k', 'b')"
    assert scene.client("EVAL", script, 0) == 2
    assert client.read() == words("k b")


def test_a_client_is_served_before_the_next_command_of_the_pusher(scene):
    client = scene.block("BLPOP k 0")
    assert scene.client.pipeline([("RPUSH", "k", "a"), ("LPOP", "k")]) == [1, None]
    assert client.read() == words("k a")


def test_any_command_that_brings_a_list_wakes(scene):
    scene("RPUSH model a")
    payload = scene("DUMP model")
    for lines in [["COPY model k"],
                  ["COPY model other", "RENAME other k"],
                  ["COPY model other", "SET k text", "RENAME other k"],
                  ["COPY model other", "LMOVE other k LEFT LEFT"],
                  ["SORT model ALPHA STORE k"],
                  ["SELECT 1", "RPUSH k a", "MOVE k 0", "SELECT 0"],
                  ["SELECT 1", "RPUSH other a", "COPY other k DB 0", "SELECT 0"],
                  ["FLUSHALL", "SELECT 1", "RPUSH k a", "SELECT 0", "SWAPDB 0 1"]]:
        client = scene.block("BLPOP k 0")
        for line in lines:
            assert scene.waiting() == 1 or line == "SELECT 0", lines
            assert not isinstance(scene(line), Error)
        assert client.read() == words("k a"), lines
    client = scene.block("BLPOP k 0")
    assert scene.client("RESTORE", "k", 0, payload) == OK
    assert client.read() == words("k a")


def test_any_command_that_brings_a_sorted_set_wakes(scene):
    scene("GEOADD model 10 10 a")
    for line in ["ZINCRBY k 1 a", "ZUNIONSTORE k 1 model", "ZRANGESTORE k model 0 -1",
                 "GEOADD k 1 1 a", "GEOSEARCHSTORE k model FROMMEMBER a BYRADIUS 1 m"]:
        client = scene.block("BZPOPMIN k 0")
        scene(line)
        assert client.read()[:2] == words("k a"), line


def test_a_key_of_another_type_fails_at_once_but_does_not_end_a_wait(scene):
    for_list, for_zset = scene.block("BLPOP k 0"), scene.block("BZPOPMIN k 0")
    scene("SET k text")
    assert [scene(line.format(0)) for line in EVERY_COMMAND] == [WRONG_TYPE] * len(EVERY_COMMAND)
    assert (scene("DEL k"), scene("ZADD k 1 a 2 b")) == (1, 2)
    assert for_zset.read() == words("k a 1")
    assert (scene("DEL k"), scene("RPUSH k c")) == (1, 1)
    assert for_list.read() == words("k c")


def test_a_move_to_another_type_fails_and_leaves_the_element_to_the_next_client(scene):
    mover, popper = scene.block("BLMOVE k to LEFT LEFT 0"), scene.block("BLPOP k 0")
    scene("SET to text")
    scene("RPUSH k a")
    assert (mover.read(), popper.read()) == (WRONG_TYPE, words("k a"))


def test_an_element_runs_through_a_chain_and_a_ring_of_moves(scene):
    last = scene.block("BLPOP k5 0")
    chain = [scene.block(f"BRPOPLPUSH k{number} k{number + 1} 0") for number in (4, 0, 2, 1, 3)]
    scene("RPUSH k0 a")
    assert [client.read() for client in [*chain, last]] == [b"a"] * 5 + [words("k5 a")]
    ring = [scene.block(f"BLMOVE {keys} LEFT RIGHT 0") for keys in ("x y", "y x", "x x")]
    scene("RPUSH x b")
    assert [client.read() for client in ring] == [b"b"] * 3
    assert (scene("KEYS *"), scene("LRANGE x 0 -1")) == ([b"x"], [b"b"])


def test_a_served_move_breaks_a_watch_on_its_target(scene):
    scene.block("BLMOVE k to LEFT LEFT 0")
    scene("WATCH to")
    scene.server.connect()("RPUSH", "k", "a")
    assert scene.transaction("PING") == NULL_ARRAY


def test_a_client_that_has_left_takes_nothing(scene):
    leaving, staying = scene.block("BLPOP k other 0"), scene.block("BLPOP k 0")
    leaving.close()
    wait_until(lambda: scene.waiting() == 1)
    scene("RPUSH k a b")
    assert (staying.read(), scene("LRANGE k 0 -1")) == (words("k a"), [b"b"])


def test_commands_behind_a_waiting_one_run_afterwards_in_order(scene):
    client = scene.block("BLPOP k 0", "INCR count", "BLPOP k 0", "INCR count")
    client.send("PING")
    assert scene("GET count") is None
    scene("RPUSH k a")
    assert [client.read(), client.read()] == [words("k a"), 1]
    wait_until(scene.waiting)
    assert scene("GET count") == b"1"
    scene("RPUSH k b")
    assert [client.read() for _ in range(3)] == [words("k b"), 2, Status("PONG")]


def test_client_unblock_ends_a_wait_as_a_timeout_or_as_an_error(scene):
    client = scene.server.connect()
    number = client("CLIENT", "ID")
    error = Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
    for option, reply in [("", NULL_ARRAY), ("TIMEOUT", NULL_ARRAY), ("ERROR", error)]:
        assert scene(f"CLIENT UNBLOCK {number} {option}") == 0
        scene.block("BLMOVE k to LEFT LEFT 0", "PING", client=client)
        assert scene(f"CLIENT UNBLOCK {number} {option}") == 1
        assert [client.read(), client.read()] == [reply, Status("PONG")]
    assert (scene("RPUSH k a"), scene("LLEN k")) == (1, 1)


def test_served_clients_cause_the_events_of_the_plain_commands(scene):
    scene("CONFIG SET notify-keyspace-events EA")
    listener = scene.server.connect()
    listener("PSUBSCRIBE", "__keyevent@0__:*")
    for line in ["BLMOVE k to RIGHT LEFT 0", "BLPOP to 0", "BZPOPMAX z 0"]:
        scene.block(line)
    scene("RPUSH k a")
    scene("ZADD z 1 a")
    expected = words("rpush:k lpush:to rpop:k del:k lpop:to del:to zadd:z zpopmax:z del:z")
    events = [listener.read() for _ in expected]
    assert [event[2].split(b":")[1] + b":" + event[3] for event in events] == expected


def test_what_was_served_stays_served_after_kill_9(server, make_server):
    scene = Scene(server)
    clients = [server.connect() for _ in EVERY_COMMAND]
    for client, line in zip(clients, EVERY_COMMAND):
        client("SELECT", 2 if "Z" in line else 1)
        scene.block(line.format(0), client=client)
    scene.transaction("SELECT 1", "RPUSH k a b c d e f", "SELECT 2", "ZADD k 1 a 2 b 3 c 4 d")
    assert [client.read() for client in clients] == [
        words("k a"), words("k f"), [b"k", [b"b"]], b"c", b"e",
        words("k a 1"), words("k d 4"), [b"k", [words("b 2")]]]
    assert assert_all_copies_agree(server, make_server) == {
        (1, b"k"): ("list", -1, [b"d"]), (1, b"to"): ("list", -1, words("e c")),
        (2, b"k"): ("zset", -1, words("c 3"))}
