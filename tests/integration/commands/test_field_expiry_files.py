"""Hash fields with an expiry on their way in and out: payloads, files, the tool and replication."""

import json

import pytest

from harness import tool
from harness.client import OK
from harness.data import read_all
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, rewrite
from harness.fields import FAR, PAST, field_list, read_fields, restore_command
from harness.rdb import payload
from harness.replication import ManualReplica, assert_copies, dump_of, follow
from harness.servers import Redis, wait_until

QUIET = {**NO_BACKGROUND_JOBS, "appendfsync": "no", "enable_debug_command": "yes"}
WIDE = b"w" * 70
HASHES = {b"small": {b"a": (b"1", FAR), b"b": (b"2", -1)},
          b"wide": {WIDE: (b"1", -1), b"a": (b"2", FAR + 5), b"b": (b"3", FAR)}}


def fill(server):
    commands = [("SET", "plain", 1)]
    for key, fields in HASHES.items():
        for field, (value, expiry) in fields.items():
            option = ("PXAT", expiry) if expiry > 0 else ()
            commands.append(("HSETEX", key, *option, "FIELDS", 1, field, value))
    return tool.feed(server, commands)


def hashes_of(server):
    client = server.connect()
    return {key: read_fields(client, key) for key in HASHES}


@pytest.fixture
def server(make_server):
    return fill(make_server(**QUIET, large_key_size=1).start())


def test_restore_takes_each_of_the_five_types(client):
    time = FAR.to_bytes(8, "little")
    triples = b"\x81a\x02\x81x\x02\xf4" + time + b"\x09\x81b\x02\x81y\x02\x00\x01"
    pack = tool.string((len(triples) + 7).to_bytes(4, "little") + b"\x06\x00" + triples + b"\xff")
    for body, version in [
        (b"\x16\x02\x81" + FAR.to_bytes(8, "big") + b"\x01a\x01x\x00\x01b\x01y", 12),
        (b"\x17" + pack, 12),
        (b"\x18" + time + b"\x02\x01\x01a\x01x\x00\x01b\x01y", 12),
        (b"\x19" + time + pack, 12),
        (b"\x16\x02\x01a\x01x" + time + b"\x01b\x01y" + b"\xff" * 8, 80),
    ]:
        assert client("RESTORE", "h", 0, payload(body, version), "REPLACE") == OK
        assert read_fields(client, "h") == {b"a": (b"x", FAR), b"b": (b"y", -1)}
        assert client("DUMP", "h") == payload(b"\x19" + time + pack, 12)


def triples_payload(*triples):
    """Of type 25, from short strings."""
    items = b"".join(bytes([0x80 + len(text)]) + text + bytes([len(text) + 1])
                     for triple in triples for text in triple)
    header = (len(items) + 7).to_bytes(4, "little") + (3 * len(triples)).to_bytes(2, "little")
    return payload(b"\x19" + bytes(8) + tool.string(header + items + b"\xff"), 12)


def test_triples_out_of_order_are_sorted_and_unsound_ones_are_refused(client):
    far = b"%d" % FAR
    for first, second in ([(b"a", b"x", b"0"), (b"b", b"x", b"5")],
                          [(b"a", b"x", far), (b"b", b"x", b"5")],
                          [(b"b", b"x", b"-7"), (b"a", b"x", far)]):
        assert client("RESTORE", "h", 0, triples_payload(first, second), "REPLACE") == OK
        assert client.pipeline([("HLEN", "h"), ("HKEYS", "h")]) == [1, [b"a"]]
    for second in (b"a", b"y", far), (b"b", b"y", b"soon"):
        refusal = client("RESTORE", "bad", 0, triples_payload((b"a", b"x", far), second))
        assert refusal.text == "ERR Bad data format"


def test_a_payload_is_for_redis_7_0_again_once_no_field_has_an_expiry(client, redis_server):
    redis = redis_server.connect()
    for key, fields in HASHES.items():
        assert client("RESTORE", "copy", 0, client("DUMP", key), "REPLACE") == OK
        assert read_fields(client, "copy") == fields
        assert "version" in redis("RESTORE", key, 0, client("DUMP", key)).text
        client("HPERSIST", key, *field_list(*fields))
        assert redis("RESTORE", key, 0, client("DUMP", key)) == OK
        assert redis("HLEN", key) == len(fields)


def versions_written(server):
    """Of a dump, a base, a full sync and a conversion."""
    client = server.connect()
    converted = tool.output("convert", server.directory, "-")
    rewrite(client)
    base = max((server.directory / "wal").glob("*.rdb"))
    with ManualReplica(server.address) as replica:
        files = [dump_of(server), base.read_bytes(), replica.full_sync()[2], converted]
    return {content[:9] for content in files}


@pytest.mark.parametrize("removals", [
    [("HPERSIST", "small", *field_list("a")), ("HSET", "wide", "a", 1), ("HDEL", "wide", "b")],
    [("SET", "small", 1), ("RENAME", "plain", "wide")],
], ids=["in place", "replaced"])
def test_an_export_is_rdb_12_only_while_a_field_has_an_expiry(server, removals):
    assert versions_written(server) == {b"REDIS0012"}
    assert "Redis 7.0 cannot load it" in server.log()
    tool.feed(server, removals[:1]).kill()
    assert tool.output("convert", server.directory, "-")[:9] == b"REDIS0012"
    assert dump_of(server.start())[:9] == b"REDIS0012"
    tool.feed(server, removals[1:]).kill()
    assert versions_written(server.start()) == {b"REDIS0010"}
    assert "cannot load" not in server.log() and "Rebuilding" not in server.log()


def test_a_first_expiry_that_is_only_in_a_patch_makes_an_export_rdb_12(make_server):
    server = make_server(**QUIET, large_key_size=1).start()
    client = server.connect()
    client("HSET", "h", *range(2000))
    checkpoint(client)
    client("HPEXPIREAT", "h", FAR, *field_list(0))
    assert dump_of(server)[:9] == b"REDIS0012"
    assert client.info("persistence")["checkpoint_patches"] == 1


def test_a_server_without_a_log_saves_and_loads_the_expiries(make_server):
    server = fill(make_server(appendonly="no", save="").start())
    assert dump_of(server)[:9] == b"REDIS0012"
    assert "Redis 7.0 cannot load it" in server.log()
    server.stop()
    assert hashes_of(server.start()) == HASHES


@pytest.mark.parametrize("name", ["out.rdb", "out.aof"])
def test_convert_keeps_the_expiries_and_says_who_can_load_them(server, make_server, tmp_path, name):
    result = tool.run("convert", server.directory, tmp_path / name)
    assert result.returncode == 0 and b"Redis 7.0 cannot load it" in result.stderr
    tool.output("diff", server.directory, tmp_path / name)
    assert hashes_of(make_server(import_from=tmp_path / name).start()) == HASHES
    server.connect()("HPEXPIREAT", "small", FAR + 1, *field_list("a"))
    assert b"small" in tool.output("diff", server.directory, tmp_path / name, status=1)


def test_convert_writes_the_oldest_version_that_holds_what_it_is_given(server):
    dump = tool.save(server)
    assert tool.output("convert", dump, "-", "--key", "plain")[:9] == b"REDIS0010"
    for version in 9, 10:
        assert "field expiry" in tool.complaint("convert", dump, "-", "--rdb-version", version)
    assert "--rdb-version 12" in tool.complaint("convert", "-", "-", stdin=dump.read_bytes())
    piped = tool.output("convert", "-", "-", "--rdb-version", 12, stdin=dump.read_bytes())
    assert piped[:9] == b"REDIS0012" and len(tool.lines("dump", "-", stdin=piped)) == 3


def test_the_other_verbs_keep_or_show_the_expiries(server, make_server, tmp_path):
    client = server.connect()
    rewrite(client)
    tool.output("backup", server.directory, tmp_path / "backup")
    assert tool.report("check", tmp_path / "backup")["sound"]
    tool.output("restore", tmp_path / "backup", "--dir", tmp_path / "restored")
    assert hashes_of(make_server(directory=tmp_path / "restored").start()) == HASHES
    target = make_server(**QUIET).start()
    tool.output("restore", server.directory, "--into", "%s:%d" % target.address)
    assert hashes_of(target) == HASHES
    (line,) = tool.lines("get", server.directory, "small")
    assert (line["encoding"], line["value"]) == ("listpackex", [["a", "1", FAR], ["b", "2"]])
    for key in HASHES:
        (kind,) = tool.report("memory", server.directory, "--key", key.decode())["types"]
        assert kind["memory_bytes"] == pytest.approx(client("MEMORY", "USAGE", key), rel=0.25)


@pytest.mark.parametrize("name", ["hash_with_hfe", "hash_as_listpack_with_hfe",
                                  "valkey_hash2_with_hfe"])
def test_real_dumps_are_imported(corpus, make_server, name):
    records = json.loads((corpus / f"rdb/{name}.json").read_text())
    (record,) = [record for record in records if record["type"] == "hash"]
    client = make_server(import_from=corpus / f"rdb/{name}.rdb").start().connect()
    now = int(client("TIME")[0]) * 1000
    expiries = {field: record["expire"].get(field) or -1 for field in record["hash"]}
    assert max(expiries.values()) > now
    assert read_fields(client, record["key"]) == {
        field.encode(): (value.encode(), expiries[field]) for field, value in record["hash"].items()
        if not 0 < expiries[field] < now}


def test_the_dump_and_the_aof_of_redis_7_4_give_the_same_data(corpus, make_server):
    servers = [make_server(import_from=corpus / "redis-7.4" / name).start()
               for name in ("dump.rdb", "appendonlydir")]
    assert read_all(servers[0]) == read_all(servers[1])
    assert read_fields(servers[1].connect(), "renamed")[b"c"] == (b"3", 4102444800000)


def test_a_replica_applies_every_form_that_a_newer_primary_sends(server, make_server,
                                                                 manual_primary):
    rdb = dump_of(server)
    replica = make_server(replicaof=manual_primary.address, appendfsync="no").start()
    manual_primary.accept()
    manual_primary.offer_copy("a" * 40, 0, rdb)
    manual_primary.write(rdb)
    sent = manual_primary.send(*(line.split() for line in f"""
        HSET h a 1 b 1 c 1 d 1 e 1 f 1
        HPEXPIREAT h {FAR} FIELDS 3 a b c
        HPEXPIREAT h {FAR + 1} NX FIELDS 2 a d
        HPEXPIREAT h {FAR + 2} FIELDS 2 b e GT
        HPERSIST h FIELDS 2 c missing
        HSETEX h KEEPTTL FIELDS 1 a 2.5
        HSETEX h FXX FIELDS 1 d 2
        HSETEX h FIELDS 1 g 3 PXAT {FAR + 3} FNX
        HGETDEL h FIELDS 1 f
        HPEXPIREAT h {PAST} FIELDS 1 e
        HINCRBY h e 1
        HPERSIST h FIELDS 1 e
        HSETEX h PXAT {PAST} FIELDS 2 i 1 j 1
        HPEXPIREAT h {2**62} FIELDS 1 i
        HDEL h j""".strip().splitlines()))
    client = replica.connect()
    wait_until(lambda: client.info("replication")["slave_repl_offset"] == sent)
    assert read_fields(client, "h") == {
        b"a": (b"2.5", FAR), b"b": (b"1", FAR + 2), b"c": (b"1", -1), b"d": (b"2", -1),
        b"e": (b"2", -1), b"g": (b"3", FAR + 3), b"i": (b"1", 2**48 - 1)}
    assert hashes_of(replica) == HASHES


def test_redis_7_0_can_follow_while_no_field_gets_an_expiry(make_server):
    primary, replica = make_server(**QUIET).start(), make_server(Redis).start()
    follow(replica, primary)
    tool.feed(primary, [line.split() for line in [
        "HSETEX h FNX FIELDS 5 a 1 b 1 c 1 d 1 e 1", "HSETEX h XX KEEPTTL FIELDS 1 a 2",
        "HSETEX other XX FIELDS 1 a 1", "HGETDEL h FIELDS 1 b", "HGETEX h PERSIST FIELDS 1 a",
        "HGETEX h PXAT 1 FIELDS 1 c", "HEXPIRE h 0 FIELDS 1 d", "HSETEX h EX 0 FIELDS 1 e 1",
        "HINCRBYFLOAT h a 0.5"]])
    assert assert_copies(primary, replica) == {(0, b"h"): ("hash", -1, [(b"a", b"2.5")])}


def test_a_replica_is_sent_the_commands_of_redis_7_4(server, client):
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    client(*restore_command("h", {b"a": FAR, b"b": PAST}))
    with ManualReplica(server.address) as replica:
        replica.full_sync()
        client.pipeline([("HGET", "h", "a"), ("HINCRBYFLOAT", "h", "a", 1),
                         ("HEXPIREAT", "h", FAR // 1000 + 1, "GT", *field_list("a", "b"))])
        expected = ["SELECT 0", "HDEL h b", "MULTI", "HSET h a 2", f"HPEXPIREAT h {FAR} FIELDS 1 a",
                    "EXEC", f"HPEXPIREAT h {FAR + 1000} FIELDS 1 a"]
        assert [b" ".join(replica.read_command()).decode() for _ in expected] == expected
