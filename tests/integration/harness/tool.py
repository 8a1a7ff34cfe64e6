"""Runs the `holdfast` program, and makes sources for it."""

import base64
import json
import os
import pty
import re
import subprocess
from contextlib import contextmanager, suppress

from .client import OK, Error, encode
from .data import unordered
from .pair import Pair
from .rdb import crc64
from .servers import TOOL_PROGRAM, wait_until

FAR_FUTURE = 4102444800000
LARGEST_ID = "18446744073709551615-18446744073709551615"
LIBRARY = "#!lua name=kept\nredis.register_function('seven', function() return 7 end)"

# Every type in each of its encodings, with names and values that have broken other tools.
VARIED = [
    ("SET", "plain", "value"), ("SET", "number", -12345), ("SET", "", "empty name"),
    ("SET", "file", "a key named file"), ("SET", "crème brûlée", "naïve ☃"),
    ("SET", b"\xff\x00binary\r\n", bytes(range(256))), ("SET", "long", "ab" * 40_000),
    ("SET", "expiring", "soon", "PXAT", FAR_FUTURE),
    ("RPUSH", "list", "a", 1, "", -70_000, 2**40, "x" * 300, "y" * 20_000, "z"),
    ("RPUSH", "list:10k", *[f"{number}" * 10_240 for number in range(5)]),
    ("RPUSH", "list:long", *range(3000)),
    ("SADD", "set:integers", 1, -40_000, 2**50), ("SADD", "set:words", *map(hex, range(700))),
    ("ZADD", "zset:small", "-inf", "low", 0.1, "tenth", -2.5, "minus", 1e300, "big", "inf", "up"),
    ("ZADD", "zset:large", *[word for n in range(300) for word in (n / 7, f"m{n}")]),
    ("HSET", "hash:small", "name", "Zoë", "age", 7, b"\x80", ""),
    ("HSET", "hash:large", *[word for n in range(600) for word in (f"f{n}", n)]),
    ("PEXPIREAT", "hash:small", FAR_FUTURE + 1),
    ("XADD", "stream", "0-1", "a", 1), ("XADD", "stream", f"{2**63}-{2**63}", "b", 2, "b", 3),
    ("XADD", "stream", LARGEST_ID, "c", b"\xfe"),
    ("SELECT", 9), ("SET", "plain", "in another database"), ("SELECT", 0),
]


class Driver(Pair):
    """Runs a workload for the data that it leaves. Comparing the replies is for other tests."""

    def require(self, condition, actual, expected):
        pass


def run(*arguments, stdin=b"", **environment):
    words = [word if isinstance(word, bytes) else str(word) for word in arguments]
    return subprocess.run([TOOL_PROGRAM, *words], input=stdin, capture_output=True,
                          env={**os.environ, **environment})


@contextmanager
def started(*arguments, stdin=b"", **environment):
    """A run that goes on beside the test. Read its `stdout` and `stderr` if they may be long."""
    with subprocess.Popen([TOOL_PROGRAM, *map(str, arguments)], env={**os.environ, **environment},
                          stdin=subprocess.PIPE if isinstance(stdin, bytes) else stdin,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            if isinstance(stdin, bytes):
                process.stdin.write(stdin)
                process.stdin.close()
            yield process
        finally:
            process.kill()


def output(*arguments, status=0, **options):
    """Standard output, as bytes, of a run that must end with `status`."""
    result = run(*arguments, **options)
    assert result.returncode == status, result.stdout[-2000:] + result.stderr
    return result.stdout


def complaint(*arguments, status=2, **options):
    """Standard error of such a run."""
    result = run(*arguments, **options)
    assert result.returncode == status, result.stdout[-2000:] + result.stderr
    return result.stderr.decode()


def warnings(result):
    """Standard error, without the lines that only say how a time was understood."""
    return re.sub(r"(?m)^holdfast: --.* is taken as \S+Z( \(.*\))?\n", "", result.stderr.decode())


def on_terminal(*arguments):
    """All that the program writes to a terminal."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen([TOOL_PROGRAM, *arguments], stdout=theirs, stderr=theirs)
    os.close(theirs)
    shown = b""
    with suppress(OSError):  # which is how a terminal says that the other end has gone
        while True:
            shown += os.read(ours, 65536)
    os.close(ours)
    process.wait()
    return shown


def refuse_constant(name):
    raise ValueError(f"{name} is not JSON")


def lines(*arguments, **options):
    text = output(*arguments, **options).decode()
    return [json.loads(line, parse_constant=refuse_constant) for line in text.split("\n")[:-1]]


def report(*arguments, **options):
    (line,) = lines(*arguments, "--json", **options)
    return line


def raw(text):
    return text.encode() if isinstance(text, str) else base64.b64decode(text["base64"])


def names(source, *options):
    return sorted(raw(line["key"]) for line in lines("dump", source, *options))


def comparable_value(kind, value):
    if kind == "string":
        return raw(value)
    if kind == "stream":
        return [(entry["id"].encode(), [raw(text) for pair in entry["fields"] for text in pair])
                for entry in value["entries"]]
    if kind == "zset":
        return sorted((raw(member), float(score)) for member, score in value)
    if kind == "hash":
        return sorted((raw(field), raw(text)) for field, text in value)
    return [*map(raw, value)] if kind == "list" else unordered([*map(raw, value)])


def dumped(source, *options, **keywords):
    """What `dump` prints, in the form of `served`."""
    found = [line for line in lines("dump", source, *options, **keywords)
             if line["type"] != "module"]
    data = {(line["db"], raw(line["key"])): (line["type"], line["expire_at_ms"] or -1,
                                             comparable_value(line["type"], line["value"]))
            for line in found}
    assert len(data) == len(found)
    return data


def pairs(items):
    return zip(items[::2], items[1::2])


READERS = {
    "string": lambda client, key: client("GET", key),
    "list": lambda client, key: client("LRANGE", key, 0, -1),
    "set": lambda client, key: unordered(client("SMEMBERS", key)),
    "hash": lambda client, key: sorted(pairs(client("HGETALL", key))),
    "zset": lambda client, key: sorted(
        (member, float(score))
        for member, score in pairs(client("ZRANGE", key, 0, -1, "WITHSCORES"))),
    "stream": lambda client, key: [*map(tuple, client("XRANGE", key, "-", "+"))],
}


def served(server):
    """Like data.read_all, but with scores as numbers, streams as their entries alone, and no
    Bloom filters."""
    client = server.connect()
    data = {}
    for database in range(16):
        client("SELECT", database)
        for key in client("KEYS", "*"):
            kind, expiry = client.pipeline([("TYPE", key), ("PEXPIRETIME", key)])
            if kind.text in READERS:
                data[database, key] = (kind.text, expiry, READERS[kind.text](client, key))
    return data


def feed(server, commands):
    replies = server.connect().pipeline(commands)
    assert not [reply for reply in replies if isinstance(reply, Error)]
    return server


def save(server):
    assert server.connect()("SAVE") == OK
    return server.directory / "dump.rdb"


def rewrite_aof(redis):
    client = redis.connect()
    client("BGREWRITEAOF")
    wait_until(lambda: not client.info("persistence")["aof_rewrite_in_progress"])


def aof_parts(redis):
    """The base and the increments of a Redis 7, in order."""
    return sorted(path for path in (redis.directory / "appendonlydir").iterdir()
                  if path.suffix != ".manifest")


def commands(*all_words):
    return b"".join(encode(*words) for words in all_words)


def commands_file(folder, *all_words):
    (folder / "keys").write_bytes(commands(*all_words))
    return folder / "keys"


def rdb(*records, version=10):
    """A file of hand-made records."""
    body = b"REDIS%04d" % version + b"".join(records) + b"\xff"
    return body + crc64(body)


def string(text):
    assert len(text) < 64
    return bytes([len(text)]) + text
