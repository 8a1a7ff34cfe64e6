"""The commands that work on keys of any type, on their expiries and on whole databases."""

from harness.client import Error
from harness.data import unordered
from harness.scanning import scan_all

from . import step
from .deadlines import draw_time
from .draw import KINDS

PATTERNS = ["*", "", "s*", "*:[0-2]", "*:[^1]", "?ist:?", "e1*", "*1", "k*a", "\\e?", "[a-", "**t*"]


def draw_database(draw):
    """Mostly the first, where the other workloads have left the most."""
    if draw.chance(0.08):
        return draw.choice([15, 16, -1, 2**31, -2**31 - 1, 2**63, "x", ""])
    return draw.choice([0, 0, 0, 1, 2])


def draw_key_pair(draw):
    """Mostly of one kind, so that the other workloads still find their types."""
    kind = draw.choice(KINDS)
    return draw.key(kind), draw.key(kind)


@step(4)
def create(draw, pair):
    kind, name, *words = draw.choice([("string", "SET"), ("list", "RPUSH"), ("set", "SADD"),
                                      ("hash", "HSET", "field"), ("zset", "ZADD", 1.5)])
    pair.check(name, draw.key(kind), *words, draw.element())


@step()
def remove(draw, pair):
    pair.check(draw.choice(["DEL", "UNLINK"]), *draw.keys(most=3))


@step(2)
def inspect(draw, pair):
    key = draw.key()
    pair.check(draw.choice(["EXISTS", "TOUCH"]), key, *draw.keys())
    pair.check("TYPE", key)
    pair.check("DBSIZE")
    if pair.encodings_agree:
        pair.check("OBJECT", "ENCODING", key)


@step(4)
def expire(draw, pair):
    key = draw.key()
    name, unit = draw.choice([("EXPIRE", "EX"), ("PEXPIRE", "PX"), ("EXPIREAT", "EXAT"),
                              ("PEXPIREAT", "PXAT")])
    time = draw_time(draw, unit)
    # Whether the same relative time is later than the last depends on the clock.
    repeatable = unit.endswith("AT") or not isinstance(time, int) or time < 2**53
    conditions = ["NX", "xx", "GT", "LT"] if repeatable else ["NX", "xx"]
    pair.check(name, key, time, *draw.options(*conditions, probability=0.2))
    pair.align_expiry(key)


@step()
def persist(draw, pair):
    pair.check("PERSIST", draw.key())


@step(2)
def ask_for_expiry(draw, pair):
    key = draw.key()
    pair.check(draw.choice(["EXPIRETIME", "PEXPIRETIME"]), key)
    name, tolerance = draw.choice([("TTL", 30), ("PTTL", 30_000)])
    actual, expected = pair.both(name, key)
    pair.require(abs(actual - expected) <= (tolerance if expected > 0 else 0), actual, expected)


@step(2)
def rename(draw, pair):
    source, target = draw_key_pair(draw)
    pair.check(draw.choice(["RENAME", "RENAMENX"]), source, target)
    pair.check("EXISTS", source)
    pair.check_key(target)


@step(2)
def copy(draw, pair):
    source, target = draw_key_pair(draw)
    options = draw.options("REPLACE", ("DB", draw_database(draw)), probability=0.5)
    pair.check("COPY", source, target, *options, *draw.options("DB", probability=0.02))
    pair.check_key(target)


@step()
def move(draw, pair):
    pair.check("MOVE", draw.key(), draw_database(draw))


@step(0.5)
def select(draw, pair):
    pair.select(draw_database(draw))


@step(0.3)
def swap(draw, pair):
    pair.check("SWAPDB", draw_database(draw), draw_database(draw))


@step(0.1)
def flush(draw, pair):
    pair.check(draw.choice(["FLUSHDB", "FLUSHDB", "FLUSHALL"]), *draw.options("SYNC", "async"))


@step(0.3)
def list_keys(draw, pair):
    pair.check("KEYS", draw.choice(PATTERNS), view=unordered)
    key = pair.subject("RANDOMKEY")
    keys = pair.oracle("KEYS", "*")
    pair.require(key in keys if keys else not isinstance(key, bytes), key, keys)


@step(1.5)
def scan(draw, pair):
    name, kind = draw.choice([("SCAN", None), ("HSCAN", "hash"), ("SSCAN", "set"),
                              ("ZSCAN", "zset"), ("HSCAN", "hash"), ("ZSCAN", "zset")])
    command = (name, draw.key(kind)) if kind else (name,)
    options = draw.options(("MATCH", draw.choice(PATTERNS)), ("COUNT", draw.integer(0, 30)))
    options += draw.options(("TYPE", draw.choice([*KINDS, "LIST", "other"])), "COUNT",
                            probability=0.03 if kind else 0.3)
    cursor = draw.choice(["x", "1.0", " 1", 2**64]) if draw.chance(0.05) else 0
    if not isinstance(pair.check(*command, cursor, *options, view=len), Error):
        actual, expected = (scan_all(client, command, *options)
                            for client in (pair.subject, pair.oracle))
        if name == "ZSCAN" and not pair.encodings_agree:  # the encoding decides how 1e17 is written
            actual, expected = ({(member, float(score)) for member, score in found}
                                for found in (actual, expected))
        pair.require(actual == expected, actual, expected)
