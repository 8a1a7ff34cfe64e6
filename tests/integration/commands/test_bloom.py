"""Bloom filters. Stock Redis has none, so the oracle is a model of RedisBloom's format."""

import math
import os
import shutil
import struct

import pytest

from harness.bloom import count_yes, false_positive_rate, read_chunks
from harness.client import NULL, OK, Aggregate, Error, Scalar, Status
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, rewrite
from harness.rdb import payload
from harness.servers import Redis, StartFailed

SEED = int(os.environ.get("HOLDFAST_SEED", 1))
MASK = 2**64 - 1
MULTIPLIER = 0xC6A4A7935BD1E995
MODULE_ID = bytes.fromhex("81 3016e5a289bef804")  # MBbloom--, version 4


def murmur(data, seed):
    state = seed ^ len(data) * MULTIPLIER & MASK
    whole = len(data) // 8 * 8
    for word, in struct.iter_unpack("<Q", data[:whole]):
        word = word * MULTIPLIER & MASK
        state = (state ^ (word ^ word >> 47) * MULTIPLIER) * MULTIPLIER & MASK
    if data[whole:]:
        state = (state ^ int.from_bytes(data[whole:], "little")) * MULTIPLIER & MASK
    state = (state ^ state >> 47) * MULTIPLIER & MASK
    return state ^ state >> 47


class Layer:
    def __init__(self, capacity, error):
        self.capacity, self.error, self.items, self.exponent, self.bitmap = capacity, error, 0, 0, 0
        self.bits_per_item = -math.log(error) / 0.480453013918201
        self.hashes = math.ceil(math.log(2) * self.bits_per_item)
        self.bits = -(-int(capacity * self.bits_per_item) // 64) * 64
        self.size = self.bits // 8

    def mask(self, item):
        start = murmur(item, MULTIPLIER)
        step = murmur(item, start)
        modulus = 2**self.exponent if self.exponent else self.bits
        return sum({1 << (start + n * step & MASK) % modulus for n in range(self.hashes)})


class Model:
    def __init__(self, error=0.01, capacity=100, growth=2):
        self.layers, self.growth, self.options = [Layer(capacity, error / 2)], growth, 5

    def contains(self, item):
        return any(layer.mask(item) & ~layer.bitmap == 0 for layer in self.layers)

    def add(self, item):
        if self.contains(item):
            return 0
        last = self.layers[-1]
        if last.items == last.capacity:
            self.layers.append(last := Layer(last.capacity * self.growth, last.error / 2))
        last.bitmap |= last.mask(item)
        last.items += 1
        return 1

    def header(self):
        return [sum(layer.items for layer in self.layers), len(self.layers), self.options,
                self.growth]

    def fields(self):
        return self.header() + [
            field for layer in self.layers for field in (
                layer.capacity, layer.error, layer.hashes, layer.bits_per_item, layer.bits,
                layer.exponent, layer.bitmap.to_bytes(layer.size, "little"), layer.items)]

    def chunks(self):
        chunks = [[1, struct.pack("<QIII", *self.header()) + b"".join(
            struct.pack("<QQQddIQB", layer.size, layer.bits, layer.items, layer.error,
                        layer.bits_per_item, layer.hashes, layer.capacity, layer.exponent)
            for layer in self.layers)]]
        for layer in self.layers:
            chunks.append([chunks[-1][0] + layer.size, layer.bitmap.to_bytes(layer.size, "little")])
        return chunks


def payload_of(fields, module_id=MODULE_ID):
    def encode(field):
        if isinstance(field, bytes):
            return b"\5\x81" + struct.pack(">Q", len(field)) + field
        if isinstance(field, float):
            return b"\4" + struct.pack("<d", field)
        return b"\2\x81" + struct.pack(">Q", field)
    return payload(b"\7" + module_id + b"".join(map(encode, fields)) + b"\0")


def filled_model(count=40):
    model = Model(0.01, 10, 2)
    for number in range(count):
        model.add(b"item %d" % number)
    return model


@pytest.mark.parametrize("error, capacity, growth", [(0.01, 100, 2), (0.2, 3, 1), (1e-9, 7, 5)])
def test_a_filter_has_the_bits_of_the_format(client, error, capacity, growth):
    model = Model(error, capacity, growth)
    items = [b"", b"\0\xff", *(b"%d:%d" % (SEED, n % 110) * (n % 3 + 1) for n in range(150))]
    assert client("BF.RESERVE", "f", error, capacity, "EXPANSION", growth) == OK
    assert client("BF.MADD", "f", *items) == [model.add(item) for item in items]
    assert len(model.layers) > 1 and read_chunks(client, "f") == model.chunks()
    others = [b"other %d" % number for number in range(50)]
    assert client("BF.MEXISTS", "f", *others) == [model.contains(item) for item in others]
    assert client("BF.CARD", "f") == model.header()[0]
    assert client("RESTORE", "copy", 0, payload_of(model.fields())) == OK
    assert client("DUMP", "copy") == client("DUMP", "f")
    assert client("DUMP", "f").startswith(b"\7" + MODULE_ID)


def test_an_old_filter_with_a_power_of_two_size_is_used_as_it_is(client):
    model = Model(0.01, 50)
    model.options, model.layers[0].exponent = 4, 9
    model.add(b"old")
    assert client("RESTORE", "f", 0, payload_of(model.fields())) == OK
    assert client("BF.MADD", "f", "old", "new") == [0, model.add(b"new")]
    assert read_chunks(client, "f") == model.chunks()


def test_the_replies_are_redisbloom_s(server):
    client, modern = server.connect(), server.connect(3)
    assert [client("BF.ADD", "f", "a"), client("BF.ADD", "f", "a")] == [1, 0]
    assert [client("BF.EXISTS", "f", "a"), client("BF.EXISTS", "none", "a")] == [1, 0]
    assert [client("TYPE", "f"), client("BF.CARD", "none")] == [Status("MBbloom--"), 0]
    facts = [Status("Capacity"), 100, Status("Size"), 240, Status("Number of filters"), 1,
             Status("Number of items inserted"), 1, Status("Expansion rate"), 2]
    assert [client("BF.INFO", "f"), modern("BF.INFO", "f")] == [facts, Aggregate("%", facts)]
    assert client("BF.INFO", "f", "size") == [240]
    assert modern("BF.INFO", "f", "SIZE") == Aggregate("%", facts[2:4])
    assert modern("BF.MEXISTS", "f", "a", "b") == [Scalar("#", b"t"), Scalar("#", b"f")]
    assert client("BF.INSERT", "g", "CAPACITY", 2, "ERROR", 1e-6, "NONSCALING",
                  "ITEMS", "a", "b", "a", "c", "d") == [
        1, 1, 0, Error("ERR non scaling filter is full")]
    assert client("BF.ADD", "g", "c") == Error("ERR non scaling filter is full")
    assert modern("BF.INFO", "g", "EXPANSION").items[1] == NULL


def test_a_bad_request_is_named_and_changes_nothing(server, client):
    client("BF.ADD", "f", "a")
    client("SET", "text", "a")
    before = read_all(server)
    for line, cause in [
        ("BF.RESERVE f 0.1 10", "item exists"), ("BF.RESERVE n x 10", "bad error rate"),
        ("BF.RESERVE n 0 10", "error rate must"), ("BF.RESERVE n 1 10", "error rate must"),
        ("BF.RESERVE n nan 10", "bad error rate"), ("BF.RESERVE n 0.1 1.5", "bad capacity"),
        ("BF.RESERVE n 0.1 0", "capacity must"), ("BF.RESERVE n 0.1 1073741825", "capacity must"),
        ("BF.RESERVE n 0.1 1 EXPANSION", "no expansion"), ("BF.RESERVE n 0.1 1 WHAT", "syntax"),
        ("BF.RESERVE n 0.1 1 EXPANSION -1", "expansion must"),
        ("BF.RESERVE n 0.1 1 NONSCALING EXPANSION 2", "cannot expand"),
        ("BF.RESERVE n 1e-300 1073741824", "maximum allowed size"),
        ("BF.INSERT n NOCREATE ITEMS a", "not found"), ("BF.INSERT n ERROR 2 ITEMS a", "Bad error"),
        ("BF.INSERT n CAPACITY 0 ITEMS a", "Bad capacity"), ("BF.INSERT n WHAT a", "Unknown"),
        ("BF.INSERT n NONSCALING ITEMS", "wrong number"), ("BF.INSERT n ERROR .1", "wrong number"),
        ("BF.INFO n", "not found"), ("BF.INFO f WHAT", "Invalid information"),
        ("BF.SCANDUMP n 0", "not found"), ("BF.SCANDUMP f x", "numeric"),
        ("BF.LOADCHUNK n 2 a", "not found"), ("BF.LOADCHUNK n 1 a", "bad data"),
        ("BF.LOADCHUNK f -1 a", "bad data"), ("BF.LOADCHUNK f 1 a", "no link"),
        ("BF.LOADCHUNK f 146 a", "no link"), ("BF.LOADCHUNK f 146 ab", "Too big"),
        ("GET f", "WRONGTYPE"),
        *[(f"BF.{line}", "WRONGTYPE") for line in (
            "ADD text a", "MADD text a", "INSERT text ITEMS a", "RESERVE text 0.1 1", "CARD text",
            "INFO text", "SCANDUMP text 0", "LOADCHUNK text 1 a")],
    ]:
        reply = client(*line.split())
        assert isinstance(reply, Error) and cause in reply.text, (line, reply)
    assert_same_data(read_all(server), before)


def test_a_damaged_or_foreign_filter_is_refused(client):
    sound = filled_model().fields()
    for index, value in [
        (0, 1), (1, 0), (1, 2), (1, 2**61 + 3), (2, 1), (2, 21), (3, 0), (3, 2**32), (4, 0),
        (4, 9), (4, MASK), (5, 0.0), (5, math.nan), (5, 1), (6, 0), (6, 2**40), (7, math.inf),
        (8, 0), (8, 129), (9, 8), (9, 64), (10, b""), (10, 0), (11, 11),
    ]:
        fields = [*sound[:index], value, *sound[index + 1:]]
        assert isinstance(client("RESTORE", "f", 0, payload_of(fields)), Error), (index, value)
    for wrong in [payload_of(sound[:-1]), payload_of(sound + [0]), payload_of([]),
                  payload_of(sound, MODULE_ID[:-1] + b"\5")]:
        assert isinstance(client("RESTORE", "f", 0, wrong), Error)
    assert client("RESTORE", "f", 0, payload_of(sound)) == OK


def test_chunks_rebuild_a_filter_and_a_header_cannot_ask_for_too_much(client):
    model = filled_model()
    for cursor, chunk in model.chunks():
        assert client("BF.LOADCHUNK", "f", cursor, chunk) == OK
    assert count_yes(client, "BF.MEXISTS", "f", "item ", 40) == 40
    header = model.chunks()[0][1]
    for wrong in [header + b"\0", *(header[:length] for length in range(len(header)))]:
        assert "bad data" in client("BF.LOADCHUNK", "g", 1, wrong).text
    huge = header[:20] + struct.pack("<Q", 2**40) + header[28:]
    assert "the limit is" in client("BF.LOADCHUNK", "g", 1, huge).text


def test_a_filter_that_met_its_size_limit_replays_the_same_under_another(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start(proto_max_bulk_len="1mb")
    client = server.connect()
    assert client("BF.RESERVE", "f", 1e-9, 10, "EXPANSION", 32768) == OK
    *added, failure = client("BF.MADD", "f", *range(20))
    assert added == [1] * 10 and "proto-max-bulk-len" in failure.text
    before = read_all(server)
    server.kill()
    assert_same_data(read_all(server.start()), before)
    assert server.connect()("BF.ADD", "f", "more") == 1
    before = read_all(server)
    server.kill()
    assert_same_data(read_all(server.start(proto_max_bulk_len="1mb")), before)


def test_a_filter_that_never_widens_stops_when_its_error_rate_cannot_be_halved(client):
    assert client("BF.RESERVE", "f", 1e-300, 1, "EXPANSION", 1) == OK
    assert "problem inserting" in client("BF.MADD", "f", *range(200))[-1].text
    assert client("RESTORE", "copy", 0, client("DUMP", "f")) == OK


def write_in_every_way(client, prefix):
    client("BF.RESERVE", f"{prefix}reserved", 0.001, 5000)
    client("BF.ADD", "shared", prefix)
    count_yes(client, "BF.MADD", "shared", prefix, 500)
    client("BF.INSERT", f"{prefix}full", "CAPACITY", 3, "NONSCALING", "ITEMS", *range(9))
    for chunk in read_chunks(client, "shared"):
        client("BF.LOADCHUNK", f"{prefix}loaded", *chunk)
    client("COPY", "shared", f"{prefix}copy")
    client("PEXPIREAT", f"{prefix}copy", 4_000_000_000_000)


def test_filters_survive_checkpoints_rewrites_and_kills(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client = server.connect()
    for prefix, save in ("a", rewrite), ("b", checkpoint):
        write_in_every_way(client, prefix)
        save(client)
    write_in_every_way(client, "c")
    data = assert_all_copies_agree(server, make_server)
    assert len(data) == 13
    assert data[0, b"shared"][2] == data[0, b"cloaded"][2] == data[0, b"ccopy"][2]


@pytest.mark.parametrize("settings", [{}, {"appendonly": "no", "save": ""}],
                         ids=["durable", "memory-only"])
def test_an_export_imports_again_and_warns_that_redis_cannot_load_it(make_server, settings):
    server = make_server(**settings).start()
    client = server.connect()
    assert client("SET", "k", "v") == client("SAVE") == OK
    assert "Bloom" not in server.log()
    write_in_every_way(client, "a")
    assert client("SAVE") == OK
    assert "holds Bloom filters (5)" in server.log()
    again, redis = make_server(), make_server(Redis)
    for other in again, redis:
        shutil.copy(server.directory / "dump.rdb", other.directory)
    assert_same_data(read_all(again.start()), read_all(server))
    with pytest.raises(StartFailed, match="MBbloom--"):
        redis.start()
    redis.wait_for_exit()


@pytest.mark.parametrize("rate, options, item_count", [
    (0.1, [10_000, "NONSCALING"], 9_000), (0.01, [10_000, "NONSCALING"], 10_000),
    (0.01, [1000], 15_000), (0.001, [1000, "EXPANSION", 4], 21_000)])
def test_false_positives_stay_within_the_rate_that_was_asked_for(client, rate, options, item_count):
    probes = 50_000
    assert client("BF.RESERVE", "f", rate, *options) == OK
    measured = false_positive_rate(client, "f", item_count, probes, SEED)
    # A tenth for how full this filter happens to be, and four deviations of the sample.
    assert rate / 3 < measured < rate * 1.1 + 4 * math.sqrt(rate / probes)
