"""The set commands."""

from harness.client import Error
from harness.data import unordered
from harness.sampling import draw_count, drawn, forbids_repeats, shape

from . import step
from .draw import INTEGER_EDGES


def draw_members(draw):
    """Often integers alone, so that intsets live long enough to be tested."""
    if draw.chance(0.4):
        return draw.elements()
    return [draw.choice(INTEGER_EDGES) if draw.chance(0.1) else draw.randrange(-3, 20)
            for _ in range(draw.randint(1, 5))]


def check_encoding(pair, key):
    if pair.encodings_agree:
        pair.check("OBJECT", "ENCODING", key)


@step(8)
def add(draw, pair):
    pair.check("SADD", draw.key("set"), *draw_members(draw))


@step(2)
def remove(draw, pair):
    pair.check("SREM", draw.key("set"), *draw_members(draw))


@step(2)
def move(draw, pair):
    pair.check("SMOVE", draw.key("set"), draw.key("set"), draw_members(draw)[0])


@step(2)
def pop(draw, pair):
    """Holdfast chooses. Redis pops from a copy to show the reply's shape, then follows suit."""
    key = draw.key("set")
    count = draw.choice([draw.integer(-1, 5), draw.integer(0, 600)])
    arguments = [count, *draw.options()] if draw.chance(0.6) else []
    spare = "spare for SPOP"
    pair.oracle("COPY", key, spare)
    expected = pair.oracle("SPOP", spare, *arguments)
    pair.oracle("DEL", spare)
    pair.history.append(("SPOP", key, *arguments))
    actual = pair.subject("SPOP", key, *arguments)
    pair.require(shape(actual) == shape(expected), actual, expected)
    if members := drawn(actual):
        pair.require(pair.oracle("SREM", key, *members) == len(members), actual, "distinct members")
    pair.check("SCARD", key)


@step(3)
def read_members(draw, pair):
    key = draw.key("set")
    members = draw_members(draw)
    pair.check("SISMEMBER", key, members[0])
    pair.check("SMISMEMBER", key, *members)


@step(2)
def read_whole(draw, pair):
    key = draw.key("set")
    pair.check("SMEMBERS", key, view=unordered)
    if not isinstance(pair.check("SCARD", key), Error):
        check_encoding(pair, key)


@step(2)
def sample(draw, pair):
    key = draw.key("set")
    arguments = [draw_count(draw), *draw.options()] if draw.chance(0.8) else []
    members = drawn(pair.check("SRANDMEMBER", key, *arguments, view=shape))
    whole = set(drawn(pair.oracle("SMEMBERS", key)))
    pair.require(set(members) <= whole, members, whole)
    if forbids_repeats(arguments):
        pair.require(len(set(members)) == len(members), members, "no repeats")


@step(3)
def combine(draw, pair):
    pair.check(draw.choice(["SINTER", "SUNION", "SDIFF"]), *draw.keys("set"), view=unordered)


@step(2)
def combine_and_store(draw, pair):
    name = draw.choice(["SINTERSTORE", "SUNIONSTORE", "SDIFFSTORE"])
    target = draw.key("set")
    if not isinstance(pair.check(name, target, *draw.keys("set")), Error):
        pair.check("SMEMBERS", target, view=unordered)
        check_encoding(pair, target)


@step(2)
def count_intersection(draw, pair):
    keys = draw.keys("set", most=3)
    key_count = len(keys) if draw.chance(0.9) else draw.integer(-1, 5)
    options = draw.options(("LIMIT", draw.integer(-1, 4)), ("limit", 2))
    pair.check("SINTERCARD", key_count, *keys, *options)
