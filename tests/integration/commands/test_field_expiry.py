"""The commands about the expiry of hash fields, and what becomes of a field whose time is up."""

import itertools
import json
import random

import pytest

from harness.client import OK, Error, Status
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, rewrite
from harness.fields import FAR, PAST, field_list, read_fields, restore_command
from harness.replication import assert_copies, follow
from harness.servers import wait_until

QUIET = {**NO_BACKGROUND_JOBS, "appendfsync": "no", "enable_debug_command": "yes"}


@pytest.fixture
def server(make_server):
    return make_server(**QUIET).start()


def stop_active_expiry(client):
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK


def as_recorded(reply):
    if isinstance(reply, list):
        return [*map(as_recorded, reply)]
    if isinstance(reply, Error):
        return {"error": reply.text}
    if isinstance(reply, Status):
        return reply.text
    return reply.decode() if isinstance(reply, bytes) else reply


def test_the_replies_are_those_of_redis_7_4(corpus, client):
    lines = map(json.loads, (corpus / "redis-7.4/replies.jsonl").read_text().splitlines())
    about_fields = [*itertools.takewhile(lambda line: line["command"][0] != "HSCAN", lines)]
    assert len(about_fields) > 50
    for line in about_fields:
        assert as_recorded(client(*line["command"])) == line["reply"], line


def test_relative_times_count_from_one_moment_and_seconds_are_rounded_up(client):
    a = field_list("a")
    replies = client.pipeline([
        ("MULTI",), ("HSETEX", "h", "PX", 100_001, "FIELDS", 1, "a", 1), ("HTTL", "h", *a),
        ("HEXPIRE", "h", 200, *a), ("HPTTL", "h", *a), ("HPEXPIRE", "h", 300_000, *a),
        ("HTTL", "h", *a), ("HGETEX", "h", "EX", 400, *a), ("HPTTL", "h", *a), ("EXEC",)])
    assert replies[-1] == [1, [101], [1], [200_000], [1], [300], [b"1"], [400_000]]


def test_bad_arguments_are_named_and_change_nothing(client):
    client("HSET", "h", "a", 1)
    for command, error in [
        ("HSETEX h FNX FXX FIELDS 1 a 2", "Only one of FXX or FNX"),
        ("HSETEX h EX 1 KEEPTTL FIELDS 1 a 2", "Only one of EX, PX, EXAT, PXAT or KEEPTTL"),
        ("HSETEX h PERSIST FIELDS 1 a 2", "unknown argument: PERSIST"),
        ("HSETEX h FIELDS 2 a 2 b", "wrong number of arguments"),
        ("HSETEX h FIELDS 9223372036854775807 a 2", "wrong number of arguments"),
        ("HSETEX h FIELDS 0 a 2", "invalid number of fields"),
        ("HSETEX h FIELDS 1 a 2 EX", "wrong number of arguments"),
        ("HSETEX h EX -1 FIELDS 1 a 2", "invalid expire time, must be >= 0"),
        ("HGETEX h EX 1 PERSIST FIELDS 1 a", "Only one of EX, PX, EXAT, PXAT or PERSIST"),
        ("HGETEX h PX 9223372036854775807 FIELDS 1 a", "invalid expire time in 'hgetex'"),
        ("HGETEX h EX 1 FIELDS", "wrong number of arguments"),
        ("HGETDEL h FIELDS 1 a b", "must match the number of arguments"),
    ]:
        assert error in client(*command.split()).text, command
    assert read_fields(client, "h") == {b"a": (b"1", -1)}


class Model:
    """Each step changes the model, and returns a command with the reply that it must get."""

    def __init__(self, seed, field_count):
        self.random = random.Random(seed)
        self.names = [b"f%d" % number for number in range(field_count)]
        self.hashes = {b"h%d" % number: {} for number in range(3)}

    def step(self):
        self.key = self.random.choice([*self.hashes])
        self.hash = self.hashes[self.key]
        self.fields = self.random.choices(self.names, k=self.random.randint(1, 4))
        self.time = self.random.choice([PAST, *(FAR + 1000 * step for step in range(8))])
        return self.random.choice([
            self.restore, self.copy, self.hset, self.hdel, self.increment, self.hlen, self.hgetdel,
            self.hgetex, self.hpersist, *[self.hsetex, self.hexpire] * 2])()

    def expire(self, field, time):
        if time == PAST:
            del self.hash[field]
        else:
            self.hash[field] = (self.hash[field][0], time)

    def restore(self):
        expiries = {name: self.random.choice([PAST, PAST, -1, self.time]) for name in self.names}
        self.hashes[self.key] = {name: (b"1", time) for name, time in expiries.items()
                                 if time != PAST}
        return restore_command(self.key, expiries), OK

    def copy(self):
        target = self.random.choice([key for key in self.hashes if key != self.key])
        if not self.hash:
            return self.hlen()
        self.hashes[target] = dict(self.hash)
        if self.random.random() < 0.5:
            return ("COPY", self.key, target, "REPLACE"), 1
        self.hash.clear()
        return ("RENAME", self.key, target), OK

    def hlen(self):
        return ("HLEN", self.key), len(self.hash)

    def hset(self):
        field = self.fields[0]
        is_new = field not in self.hash
        name = self.random.choice(["HSET", "HSETNX"])
        if is_new or name == "HSET":
            self.hash[field] = (b"5", -1)
        return (name, self.key, field, 5), is_new

    def hdel(self):
        return ("HDEL", self.key, *self.fields), sum(
            self.hash.pop(field, None) is not None for field in self.fields)

    def increment(self):
        old, time = self.hash.get(self.fields[0], (b"0", -1))
        new = b"%d" % (int(old) + 2)
        self.hash[self.fields[0]] = (new, time)
        name, reply = self.random.choice([("HINCRBY", int(new)), ("HINCRBYFLOAT", new)])
        return (name, self.key, self.fields[0], 2), reply

    def hgetdel(self):
        return ("HGETDEL", self.key, *field_list(*self.fields)), [
            self.hash.pop(field, [None])[0] for field in self.fields]

    def hgetex(self):
        option, time = self.random.choice([
            ((), None), (("PERSIST",), -1), (("EXAT", self.time // 1000), self.time)])
        values = []
        for field in self.fields:
            values.append(self.hash.get(field, [None])[0])
            if field in self.hash and time is not None:
                self.expire(field, time)
        return ("HGETEX", self.key, *option, *field_list(*self.fields)), values

    def hpersist(self):
        codes = []
        for field in self.fields:
            codes.append(-2 if field not in self.hash else -1 if self.hash[field][1] < 0 else 1)
            if field in self.hash:
                self.expire(field, -1)
        return ("HPERSIST", self.key, *field_list(*self.fields)), codes

    def hexpire(self):
        condition = self.random.choice([(), ("NX",), ("XX",), ("GT",), ("LT",)])
        codes = []
        for field in self.fields:
            old = self.hash.get(field, (None, -1))[1]
            allowed = {(): True, ("NX",): old < 0, ("XX",): old > 0, ("GT",): 0 < old < self.time,
                       ("LT",): old < 0 or self.time < old}[condition]
            codes.append(-2 if field not in self.hash else allowed * (1 + (self.time == PAST)))
            if codes[-1] > 0:
                self.expire(field, self.time)
        name, unit = self.random.choice([("HEXPIREAT", 1000), ("HPEXPIREAT", 1)])
        return (name, self.key, self.time // unit, *condition, *field_list(*self.fields)), codes

    def hsetex(self):
        condition = self.random.choice([(), (), ("FNX",), ("FXX",)])
        option = self.random.choice([(), ("KEEPTTL",), ("PXAT", self.time)])
        present = [field in self.hash for field in self.fields]
        allowed = {(): True, ("FNX",): not any(present), ("FXX",): all(present)}[condition]
        for field in self.fields if allowed else []:
            kept = self.hash.get(field, (None, -1))[1] if option == ("KEEPTTL",) else -1
            self.hash[field] = (b"7", kept)
            if len(option) == 2:
                self.expire(field, self.time)
        words = [word for field in self.fields for word in (field, 7)]
        return ("HSETEX", self.key, *condition, *option, "FIELDS", len(self.fields),
                *words), allowed


# Of 520 fields, more have expired than one command deletes.
@pytest.mark.parametrize("field_count, settings", [
    (6, {}), (6, {"hash_max_listpack_entries": 3, "large_key_size": 1}),
    (520, {"large_key_size": 1})], ids=["listpack", "patches", "hashtable"])
def test_random_commands_follow_a_model_in_every_copy(make_server, field_count, settings):
    server = make_server(**QUIET, **settings).start()
    replica = make_server(**QUIET).start()
    follow(replica, server)
    client = server.connect()
    stop_active_expiry(client)
    model = Model(field_count, field_count)
    for round_number in range(8):
        steps = [model.step() for _ in range(15 if round_number % 2 else 100)]
        for (command, expected), reply in zip(steps, client.pipeline(step[0] for step in steps)):
            assert reply == expected, command
        if round_number < 7:
            (rewrite if round_number == 3 else checkpoint)(client)
    assert {key: read_fields(client, key) for key in model.hashes} == model.hashes
    for key in model.hashes:  # so that no copy has an expired field to delete at its own pace
        client.pipeline([("HLEN", key)] * 8)
    assert_copies(server, replica)
    assert_all_copies_agree(server, make_server)


def test_each_relative_command_replays_to_the_same_time(make_server):
    server = make_server(**QUIET, large_key_size=1).start()
    client = server.connect()
    client("HSET", "h", *(word for name in "abcd" for word in (name, 1)))
    checkpoint(client)
    client.pipeline([
        ("HEXPIRE", "h", 10**6, *field_list("a")), ("HPEXPIRE", "h", 10**9, *field_list("b")),
        ("HGETEX", "h", "PX", 10**9, *field_list("c")),
        ("HSETEX", "h", "EX", 10**6, "FIELDS", 1, "d", 2), ("PEXPIREAT", "h", FAR)])
    checkpoint(client)
    assert client.info("persistence")["checkpoint_patches"] == 1
    assert all(expiry > 0 for _, expiry in read_fields(client, "h").values())
    assert_all_copies_agree(server, make_server)


def test_a_key_whose_fields_have_all_expired_is_gone_in_every_copy(make_server):
    server = make_server(**QUIET, large_key_size=1).start()
    client = server.connect()
    stop_active_expiry(client)
    for key in "read", "written", "swept":
        client.pipeline([restore_command(key, {b"a": PAST}), ("PEXPIREAT", key, FAR)])
    checkpoint(client)
    assert client.pipeline([("HGET", "read", "a"), ("HINCRBY", "written", "a", 5),
                            ("PEXPIRETIME", "written"), ("DBSIZE",)]) == [None, 5, -1, 2]
    client("DEBUG", "SET-ACTIVE-EXPIRE", 1)
    wait_until(lambda: client("DBSIZE") == 1)
    checkpoint(client)
    assert [*assert_all_copies_agree(server, make_server)] == [(0, b"written")]


def test_active_expiry_reaches_large_hashes_and_those_that_warm_up_loads(server, client):
    stop_active_expiry(client)
    large = {b"%d" % number: PAST + number if number % 2 else FAR for number in range(2000)}
    client.pipeline([restore_command("large", large), ("SELECT", 3),
                     *(restore_command(number, {b"a": PAST}) for number in range(200)),
                     ("PEXPIREAT", 7, FAR), ("SWAPDB", 3, 4)])
    checkpoint(client)
    server.kill()
    client = server.start().connect()
    wait_until(lambda: client.info("stats")["expired_subkeys"] == 1200)
    assert (client("HLEN", "large"), [*client.info("keyspace")]) == (1000, ["db0"])


def test_the_events_are_those_of_redis_7_4(server, client):
    stop_active_expiry(client)
    client("CONFIG", "SET", "notify-keyspace-events", "Kgh")
    listener = server.connect()
    listener("SUBSCRIBE", "__keyspace@0__:h")
    client.pipeline([
        ("HSETEX", "h", "PXAT", FAR, "FIELDS", 2, "a", 1, "b", 1),
        ("HPEXPIREAT", "h", FAR, "NX", *field_list("a")), ("HPERSIST", "h", *field_list("a")),
        ("HEXPIRE", "h", 0, *field_list("a")), ("HGETDEL", "h", *field_list("b")),
        restore_command("h", {b"a": PAST}), ("HEXISTS", "h", "a")])
    expected = b"hset hexpire hpersist hdel hdel del restore hexpired del".split()
    assert [listener.read()[2] for _ in expected] == expected


@pytest.mark.parametrize("expired", [1, 600], ids=["listpackex", "hashtable"])
def test_a_replica_hides_an_expired_field_until_its_primary_deletes_it(server, client,
                                                                       make_server, expired):
    stop_active_expiry(client)
    fields = {b"gone%d" % number: PAST for number in range(expired)}
    client.pipeline([restore_command("h", {**fields, b"kept": FAR}), restore_command("all", fields),
                     ("RPUSH", "list", "h")])
    replica = make_server(**QUIET).start()
    follow(replica, server)
    reader = replica.connect()
    assert reader.pipeline([
        ("HGET", "h", "gone0"), ("HMGET", "h", "gone0", "kept"), ("HEXISTS", "h", "gone0"),
        ("HSTRLEN", "h", "gone0"), ("HLEN", "h"), ("HKEYS", "h"), ("HVALS", "h"),
        ("HTTL", "h", *field_list("gone0")), ("HSCAN", "h", 0, "COUNT", 5000),
        ("HRANDFIELD", "h", 5), ("HRANDFIELD", "h", -3), ("HRANDFIELD", "all"), ("HGETALL", "all"),
        ("SORT_RO", "list", "BY", "nosort", "GET", "*->gone0", "GET", "*->kept"), ("DBSIZE",)]) == [
            None, [None, b"1"], 0, 0, 1, [b"kept"], [b"1"], [-2], [b"0", [b"kept", b"1"]],
            [b"kept"], [b"kept"] * 3, None, [], [None, b"1"], 3]
    client("DEBUG", "SET-ACTIVE-EXPIRE", 1)
    wait_until(lambda: client.info("stats")["expired_subkeys"] == 2 * expired)
    assert len(assert_copies(server, replica)) == 2
    assert reader("DEBUG", "DIGEST") == client("DEBUG", "DIGEST")
    assert reader.info("stats")["expired_subkeys"] == 0


def test_only_a_hash_with_an_expiry_pays_for_it(client):
    for key, count in ("small", 20), ("large", 600):
        client("HSET", key, *range(2 * count))
        plain = client("MEMORY", "USAGE", key, "SAMPLES", 0)
        client("HPERSIST", key, *field_list(0))
        client("HSETEX", key, "KEEPTTL", "FIELDS", 1, 0, 1)
        assert client("MEMORY", "USAGE", key, "SAMPLES", 0) == plain
        client("HPEXPIREAT", key, FAR, *field_list(0))
        assert plain < client("MEMORY", "USAGE", key, "SAMPLES", 0) < plain + 512
