"""What newer Redis, Valkey and KeyDB write. The files are made by hand, from known layouts."""

import random
import struct
import subprocess
import time

import pytest

from harness import tool
from harness.arrival import keys, put, set_aside
from harness.client import OK, encode
from harness.rdb import crc64, payload
from harness.replication import info
from harness.servers import StartFailed, wait_until
from harness.tool import rdb, string

ID_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"


def strings(text):
    return b"".join(string(word.encode()) for word in text.split())


def listpack(*items):
    """Of small integers and short strings."""
    encoded = [bytes([item]) if isinstance(item, int) else bytes([0x80 | len(item)]) + item
               for item in items]
    body = b"".join(item + bytes([len(item)]) for item in encoded)
    return string(struct.pack("<IH", len(body) + 7, len(items)) + body + b"\xff")


def valkey(*records):
    body = b"VALKEY081" + b"".join(records) + b"\xff"
    return body + crc64(body)


def module_aux(name, fields):
    number = sum(ID_LETTERS.index(letter) << 58 - 6 * place for place, letter in enumerate(name))
    return b"\xf7\x81" + number.to_bytes(8, "big") + b"\2\1" + fields + b"\0"


def compressed(plain):
    """In Valkey's envelope, with one LZ4 block for each 64 KB, which is all literals."""
    def block(data):
        extra = len(data) - 15
        data = b"\xf0" + b"\xff" * (extra // 255) + bytes([extra % 255]) + data
        return struct.pack("<I", len(data)) + data

    blocks = [block(plain[start:start + 60_000]) for start in range(0, len(plain), 60_000)]
    return b"VCS\1\1\0\1" + b"\x04\x22\x4d\x18\x60\x40\x82" + b"".join(blocks) + bytes(4)


def stream(groups, producers):
    """With the entries 1-0 and 2-0."""
    node = listpack(2, 0, 1, b"f", 0, 2, 0, 0, b"a", 4, 2, 1, 0, b"b", 4)
    return (b"\1" + string(ID_1) + node + b"\2\2\0\1\0\0\0\2" + groups
            + b"\x40\x64\x40\x64" + producers + b"\1\0")


ID_1, ID_2, TIME = struct.pack(">QQ", 1, 0), struct.pack(">QQ", 2, 0), struct.pack("<q", 5)
PLAIN = b"\0" + strings("plain 1")
PRODUCER = b"\1" + strings("producer") + b"\1" + strings("message") + b"\1\0"
RELEASING_GROUP = (b"\1" + strings("group") + b"\2\0\2\2" + ID_1 + TIME + b"\1" + ID_2 + TIME
                   + b"\3\1" + strings("ada") + TIME + TIME + b"\1" + ID_1 + b"\1" + ID_2)
EXPIRY = b"\xfc" + struct.pack("<q", tool.FAR_FUTURE)
ARRAY = (b"\x1c" + strings("array") + b"\4\1\x09" + b"\0\0" + strings("text") + b"\5\1"
         + struct.pack("<q", -7) + b"\x40\x64\2" + struct.pack("<d", 1.5) + b"\x40\x65\3\1s")
NEWER = rdb(
    module_aux("ft_index0", b"\2\0"), module_aux("scdtype00", b""),
    b"\xf2\7\2" + strings("age name"), b"\xf2\3\1" + strings("only"), b"\xfe\0\xf4\5\1\0",
    b"\x1a" + strings("quiet") + stream(b"\0", b"\0"),
    b"\x1b" + strings("released") + stream(RELEASING_GROUP, PRODUCER),
    b"\x1e" + strings("packed") + listpack(7, 36, b"Ada"),
    EXPIRY + b"\x6b\x09\xf3\0\x20" + strings("loose") + b"\3" + strings("one"), version=15)
ENTRIES = [(b"1-0", [b"f", b"a"]), (b"2-0", [b"f", b"b"])]
NEWER_KEYS = {
    (0, b"quiet"): ("stream", -1, ENTRIES), (0, b"released"): ("stream", -1, ENTRIES),
    (0, b"packed"): ("hash", -1, [(b"age", b"36"), (b"name", b"Ada")]),
    (0, b"loose"): ("hash", tool.FAR_FUTURE, [(b"only", b"one")]),
}


@pytest.fixture
def file_of(tmp_path):
    def write(content):
        (tmp_path / "source.rdb").write_bytes(content)
        return tmp_path / "source.rdb"
    return write


def send_copy(manual_primary, content):
    manual_primary.accept()
    manual_primary.offer_copy("ab" * 20, 100, content)
    manual_primary.write(content)


def assert_holds_newer_keys(server):
    assert tool.served(server) == NEWER_KEYS
    pending = server.connect()("XPENDING", "released", "group", "-", "+", 9)
    assert [(row[0], row[1], row[3]) for row in pending] == [(b"1-0", b"ada", 1), (b"2-0", b"", 3)]


def assert_remarks(text):
    assert text.count("de-duplication state") == text.count("without an owner") == 1
    assert text.count('(1 in all, first "released")') == 2


@pytest.mark.parametrize("content", [NEWER, compressed(NEWER)], ids=["plain", "compressed"])
def test_the_tool_an_import_and_a_replica_read_newer_layouts(
        make_server, manual_primary, file_of, content):
    assert tool.dumped(file_of(content), "--min-size", 1) == NEWER_KEYS
    assert tool.dumped("-", stdin=content) == NEWER_KEYS
    importer = put(make_server(), {"dump.rdb": content}).start()
    assert_holds_newer_keys(importer)
    assert_remarks(importer.log())
    tool.save(importer)
    assert set_aside(importer) == [content]

    replica = make_server(replicaof=list(manual_primary.address)).start()
    send_copy(manual_primary, content)
    assert manual_primary.read_acknowledgement() == 100
    assert_holds_newer_keys(replica)
    assert_remarks(replica.log())


def test_newer_layouts_reach_redis_7(redis_server, file_of):
    result = tool.run("dump", file_of(NEWER), "--format", "resp")
    assert_remarks(result.stderr.decode())
    subprocess.run(["redis-cli", "-p", str(redis_server.port), "--pipe"], input=result.stdout,
                   check=True, capture_output=True)
    assert_holds_newer_keys(redis_server)


def test_commands_build_on_a_newer_base_in_any_order(file_of):
    names = [b"%d" % number for number in range(3)]
    filler = b"\x80" + struct.pack(">I", 200_000) + random.Random(1).randbytes(200_000)
    body = b"REDIS0015\xf2\1\1\1f" + b"".join(
        b"\x20" + string(name) + b"\1\1v\0" + string(b"filler" + name) + filler for name in names)
    folder = file_of(compressed(body + b"\xff" + bytes(8))).parent
    (folder / "more.aof").write_bytes(tool.commands(*(("HSET", n, "g", n) for n in names[::-1])))
    (folder / "aof.manifest").write_text("file source.rdb seq 1 type b\n"
                                         "file more.aof seq 1 type i\n")
    assert tool.dumped(folder / "aof.manifest", "--type", "hash") == {
        (0, name): ("hash", -1, [(b"f", b"v"), (b"g", name)]) for name in names}


def test_restore_takes_a_stream_of_redis_8_6_also_without_a_checksum(client):
    body = b"\x1a" + stream(b"\0", b"\0")
    assert client("RESTORE", "a", 0, payload(body, 13)) == OK
    assert client("RESTORE", "b", 0, payload(body, 13)[:-8] + bytes(8)) == OK
    assert client("XLEN", "a") == client("XLEN", "b") == 2
    assert "checksum" in client("RESTORE", "c", 0, payload(b"\0\1v")[:-8] + bytes(8)).text


def test_commands_that_drop_deduplication_state_are_reported(make_server, manual_primary, tmp_path):
    server = make_server().start()
    client = server.connect()
    for name, producers in ("none", b"\0"), ("some", PRODUCER):
        assert client("RESTORE", name, 0, payload(b"\x1a" + stream(b"\0", producers), 13)) == OK
    assert client.info("stats")["dropped_deduplications"] == 1
    wait_until(lambda: "de-duplication state" in server.log())

    add = ("XADD", "s", "IDMP", "producer", "message", "1-1", "f", "v")
    replica = make_server(replicaof=list(manual_primary.address)).start()
    send_copy(manual_primary, rdb(PLAIN))
    manual_primary.send(add)
    wait_until(lambda: "de-duplication state" in replica.log())

    (tmp_path / "a.aof").write_bytes(encode(*add))
    assert "de-duplication state" in tool.complaint("dump", tmp_path / "a.aof", status=0)


FOREIGN_KEYS = {
    "arrays": (rdb(ARRAY, PLAIN, version=14), "array",
               [["0", "text"], ["5", "-7"], ["100", "1.5"], ["101", "s"]]),
    "path hashes": (valkey(b"\x17" + strings("key") + b"\1\1p\1" + strings("f v"), PLAIN),
                    "other", ["p", "f", "v"]),
    "cron jobs": (rdb(b"\x40" + strings("key script") + TIME + TIME + b"\1\1k\0", PLAIN, version=9),
                  "other", ["script", "5", "5", "k"]),
}
SKIPPABLE = {
    **{name: case[0] for name, case in FOREIGN_KEYS.items()},
    "ft_index0": rdb(module_aux("ft_index0", b"\2\1\5" + strings("index")), PLAIN, version=12),
    "metadata": rdb(b"\xf3\1four\2\1\5\1x\0", PLAIN, version=13),
}


@pytest.mark.parametrize("name", FOREIGN_KEYS)
def test_the_tool_shows_a_type_that_no_command_can_make(file_of, name):
    content, kind, value = FOREIGN_KEYS[name]
    source = file_of(content)
    assert [line["value"] for line in tool.lines("dump", source, "--type", kind)] == [value]
    assert tool.report("info", source)["types"][kind] == 1
    assert tool.output("dump", source, "--format", "csv").count(b"\n") == 2 + len(value)
    assert name in tool.complaint("dump", source, "--format", "resp")
    assert tool.output("dump", source, "--format", "resp", "--skip-unsupported").endswith(
        tool.commands(("SET", "plain", 1)))


@pytest.mark.parametrize("name", SKIPPABLE)
def test_what_cannot_be_held_is_named_and_can_be_skipped(make_server, file_of, tmp_path, name):
    source = file_of(SKIPPABLE[name])
    assert tool.report("check", source)["sound"]
    complaint = tool.complaint("convert", source, tmp_path / "out.rdb")
    assert name in complaint and "not supported" in complaint and "damage" not in complaint
    server = make_server(import_from=source)
    with pytest.raises(StartFailed, match=f"{name}.*import-skip-unsupported"):
        server.start()
    assert server.wait_for_exit() == 1
    assert keys(server.start(import_skip_unsupported="yes")) == ["plain"] and name in server.log()


def test_a_replica_leaves_data_out_only_if_it_may(make_server, manual_primary):
    replica = make_server(replicaof=list(manual_primary.address)).start()
    send_copy(manual_primary, SKIPPABLE["ft_index0"])
    wait_until(lambda: "import-skip-unsupported" in replica.log())
    assert keys(replica) == []
    replica.stop()
    replica.start(import_skip_unsupported="yes")
    send_copy(manual_primary, SKIPPABLE["ft_index0"])
    assert manual_primary.read_acknowledgement() == 100
    assert keys(replica) == ["plain"] and "Left out" in replica.log()


@pytest.mark.parametrize("content, remark", [
    (rdb(b"\2" + strings("plain") + b"\1\1m\xfa" + strings("keydb-subexpire-key m") + b"\xfa"
         + strings("keydb-subexpire-when 4102444800000"), version=9), "member expiries"),
    (valkey(b"\xf3" + string(b"j" * 40) + b"\1\0\x40\x64", PLAIN), "import of cluster slots"),
], ids=["keydb", "valkey"])
def test_state_beside_the_keys_is_reported(make_server, file_of, tmp_path, content, remark):
    assert remark in tool.complaint("convert", file_of(content), tmp_path / "out.rdb", status=0)
    server = make_server(import_from=file_of(content)).start()
    assert keys(server) == ["plain"] and remark in server.log()


@pytest.mark.parametrize("content, complaint", [
    (rdb(b"\x21" + strings("key value"), version=16), "type 33"),
    (rdb(b"\x1e" + strings("key value"), version=9), "type 30"),
    (rdb(b"\xdc\1", PLAIN, version=9), "type 220"), (valkey(b"\xf2\0"), "opcode 242"),
    (b"VCS\1\2\0\1" + bytes(20), "zstd"), (b"VCS\2\1\0\1" + bytes(20), "version 2"),
    (compressed(NEWER) + tool.commands(("PING",)), "follows a compressed RDB"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_what_cannot_be_skipped_is_not_called_damage(file_of, content, complaint):
    said = tool.complaint("check", file_of(content))
    assert complaint in said and "not supported" in said


@pytest.mark.parametrize("content, complaint", [
    (rdb(b"\x1e" + strings("key value"), version=9)[:-1] + b"?", "has no type 30"),
    (rdb(b"\x20\1k\1\1v", version=15), "is not defined"),
    (rdb(b"\xf2\1\1\1f\xf2\1\1\1g", version=15), "comes twice"),
    (rdb(b"\xf2\1\1\1f\x1e\1k" + listpack(1), version=15), "0 values for 1"),
    (rdb(b"\x1c\1k\1\0\0\4", version=14), "unknown kind 4"),
    (compressed(NEWER)[:-2], "truncated"), (compressed(NEWER)[:40], "truncated"),
    (compressed(NEWER).replace(b"Ada", b"Eve"), "checksum"),
    (b"VCS\1\1\0\1" + bytes(20), "cannot be unpacked"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_damage_to_newer_layouts_is_found(file_of, content, complaint):
    assert complaint in tool.report("check", file_of(content), status=1)["damage"][0]


def test_a_replica_backs_off_after_commands_that_it_cannot_apply(make_server, manual_primary):
    replica = make_server(replicaof=list(manual_primary.address)).start()
    failure_time = time.monotonic()
    for least_rest in 0, 0, 0.25, 0.5:
        send_copy(manual_primary, rdb(PLAIN))
        assert time.monotonic() - failure_time > least_rest - 0.002
        assert manual_primary.read_acknowledgement() == 100
        failure_time = time.monotonic()
        manual_primary.send(("XCFGSET", "stream", "IDMP-MAXSIZE", 5))
        wait_until(lambda: info(replica)["master_link_status"] == "down")
