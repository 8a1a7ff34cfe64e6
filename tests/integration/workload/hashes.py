"""The hash commands."""

from harness.client import Error
from harness.data import unordered, unordered_pairs
from harness.sampling import draw_count, drawn, forbids_repeats, shape

from . import step

FLOATS = ["0.1", "-2.5", "1e-20", "3.0e3", "1e4932", "-1e4932", "0x10", "inf", "nan", "1e99999"]


@step(5)
def put(draw, pair):
    words = [word for field in draw.elements() for word in (field, draw.element())]
    if draw.chance(0.03):
        words.pop()
    pair.check(draw.choice(["HSET", "HSET", "HMSET"]), draw.key("hash"), *words)


@step()
def put_if_missing(draw, pair):
    pair.check("HSETNX", draw.key("hash"), draw.element(), draw.element())


@step(2)
def remove(draw, pair):
    pair.check("HDEL", draw.key("hash"), *draw.elements())


@step()
def remove_nearly_all(draw, pair):
    """A hash never converts back, so it has to go for the key to be a listpack again."""
    key = draw.key("hash")
    fields = sorted(drawn(pair.oracle("HKEYS", key)))
    pair.check("HDEL", key, *fields[draw.choice([0, 0, 1]):])


@step(2)
def increment(draw, pair):
    pair.check("HINCRBY", draw.key("hash"), draw.element(), draw.integer())


@step(2)
def increment_by_float(draw, pair):
    amount = draw.choice([draw.integer(), draw.choice(FLOATS), draw.uniform(-100, 100)])
    pair.check("HINCRBYFLOAT", draw.key("hash"), draw.element(), amount)


@step(4)
def read_fields(draw, pair):
    key = draw.key("hash")
    pair.check(draw.choice(["HGET", "HEXISTS", "HSTRLEN"]), key, draw.element())
    pair.check("HMGET", key, *draw.elements())


@step(3)
def read_whole(draw, pair):
    key = draw.key("hash")
    length = pair.check("HLEN", key)
    name, view = draw.choice([("HKEYS", unordered), ("HVALS", unordered),
                              ("HGETALL", unordered_pairs)])
    pair.check(name, key, view=view)
    if pair.encodings_agree and not isinstance(length, Error):
        pair.check("OBJECT", "ENCODING", key)


@step(3)
def sample(draw, pair):
    key = draw.key("hash")
    arguments = [draw_count(draw), *draw.options("WITHVALUES", probability=0.5)]
    arguments = arguments if draw.chance(0.8) else []
    fields = strings = drawn(pair.check("HRANDFIELD", key, *arguments, view=shape))
    if not strings:
        return
    whole = drawn(pair.oracle("HGETALL", key))
    values = dict(zip(whole[::2], whole[1::2]))
    if "WITHVALUES" in arguments:
        fields = strings[::2]
        pair.require(strings[1::2] == [values.get(field) for field in fields], strings, values)
    pair.require(set(fields) <= set(values), fields, values)
    if forbids_repeats(arguments):
        pair.require(len(set(fields)) == len(fields), fields, "no repeats")
