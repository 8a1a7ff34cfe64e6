"""`check` on RDB files, and the memory that reading one takes."""

import json
import random
import re
import struct
import subprocess

import pytest

from harness import tool
from harness.disk import flip
from harness.servers import BUILD, TOOL_PROGRAM
from harness.tool import VARIED, rdb, string


def test_check_tells_a_sound_dump_from_a_damaged_one(redis_server):
    dump = tool.save(tool.feed(redis_server, [("SET", "a", "<value>"), ("SADD", "b", 1)]))
    assert tool.output("check", dump).endswith(b"is sound: RDB 10 with 2 keys\n")
    flip(dump, dump.read_bytes().index(b"<value>"))
    assert re.search(rb"Damage: .*offset \d+: the checksum", tool.output("check", dump, status=1))
    assert "cannot be repaired in place" in tool.complaint("repair", dump, "--yes", status=1)


def test_the_next_command_saves_the_keys_before_the_damage(tmp_path):
    whole = rdb(*[b"\0" + string(key) + string(b"value") for key in (b"a", b"b", b"c")])
    (tmp_path / "it's cut").write_bytes(whole[:-12])
    found = tool.report("check", tmp_path / "it's cut", status=1)
    assert re.search('offset 27 .*key "c"', found["damage"][0])
    assert "2 keys" in found["recoverable"][0]
    subprocess.run(found["next"][0], shell=True, cwd=tmp_path, env={"PATH": BUILD})
    assert tool.names(tmp_path / "saved.aof") == [b"a", b"b"]
    assert found["next"][0].split(" --")[0].replace("dump", "check", 1) in tool.complaint(
        "info", tmp_path / "it's cut", status=1)


@pytest.mark.parametrize("content, advice", [
    (rdb(b"\0\1a\1b")[:-1], ["holdfast dump - --format resp > saved.aof"]),
    (tool.commands(("SET", "a", 1)) + b"garbage", [])], ids=["rdb", "aof"])
def test_the_advice_for_a_file_on_standard_input_can_be_followed(tmp_path, content, advice):
    (tmp_path / "source").write_bytes(content)
    with open(tmp_path / "source", "rb") as source:
        result = subprocess.run([TOOL_PROGRAM, "check", "-", "--json"], stdin=source,
                                stdout=subprocess.PIPE)
    assert json.loads(result.stdout)["next"] == advice


def test_a_dump_without_a_checksum_is_said_to_have_none():
    assert "no checksum" in tool.report("check", "-", stdin=rdb()[:-8] + bytes(8))["notes"][0]


def repeatable_dump(redis):
    """What SAVE writes differs from run to run, in its times and in the order of its keys."""
    client = redis.connect()
    records = [b"\xfa" + string(b"redis-bits") + b"\xc0\x40", b"\xfe\0"]
    for key in sorted(client("KEYS", "*")):
        payload, expiry = client("DUMP", key), client("PEXPIRETIME", key)
        records += [b"\xfc" + struct.pack("<q", expiry)] if expiry > 0 else []
        records += [payload[:1] + string(key) + payload[1:-10]]
    return rdb(*records)


def test_no_changed_byte_passes_or_crashes_a_verb(redis_server):
    small = [command for command in VARIED if len(repr(command)) < 200]
    whole = repeatable_dump(tool.feed(redis_server, small))
    assert tool.report("check", "-", stdin=whole)["sound"]
    draw = random.Random(4)
    verbs = [["check"], ["dump"], ["dump", "--format", "csv"], ["dump", "--format", "resp"],
             ["memory", "--min-size", 1], ["convert", "-", "--rdb-version", 9]]
    for number in range(120):
        damaged = bytearray(whole)
        damaged[draw.randrange(len(whole))] ^= 1 << draw.randrange(8)
        verb, *options = verbs[number % len(verbs)]
        result = tool.run(verb, "-", *options, stdin=bytes(damaged))
        assert result.returncode in (1, 2) and b"Sanitizer" not in result.stderr, result.stderr
        assert b"runtime error" not in result.stderr, result.stderr


@pytest.fixture(scope="module")
def large_dump(tmp_path_factory):
    """A set of 10 million members, and 400,000 keys with names that have no prefix in common."""
    path = tmp_path_factory.mktemp("large") / "dump.rdb"
    with open(path, "wb") as file:
        file.write(b"REDIS0010\x02" + string(b"huge") + b"\x80" + struct.pack(">I", 10_000_000))
        block = b"".join(b"\x08@@%06d" % number for number in range(100_000))
        file.writelines(block.replace(b"@@", b"%02d" % number) for number in range(100))
        file.writelines(b"\0\x40\xb0" + b"key%07d:" % number * 16 + b"\x01v"
                        for number in range(400_000))
        file.write(b"\xff" + bytes(8))
    yield path
    path.unlink()


@pytest.mark.parametrize("arguments", [
    ["check"], ["dump"], ["dump", "--format", "resp", "--min-size", "1mb"], ["memory"]], ids=str)
def test_reading_stays_under_64_mb(large_dump, arguments):
    if b"__asan_init" in TOOL_PROGRAM.read_bytes():
        pytest.skip("the sanitizer needs more memory than the program")
    # The limit is on all address space, and so stricter than one on what is resident.
    subprocess.run(["prlimit", f"--as={64 << 20}", TOOL_PROGRAM, *arguments, large_dump],
                   stdout=subprocess.DEVNULL, check=True)
