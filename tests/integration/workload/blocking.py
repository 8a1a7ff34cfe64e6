"""The blocking pops, on one connection; test_blocking.py has those that another one wakes."""

from . import step
from .lists import end

BAD_TIMEOUTS = ["", "x", -1, "-0.5", "nan", "1e5000", " 1"]


def run(draw, pair, keys, command):
    """`command` makes the words for a timeout. Only a transaction says "nothing" without delay."""
    if draw.chance(0.05):
        pair.check(*command(draw.choice(BAD_TIMEOUTS)))
    elif pair.oracle("EXISTS", *keys) and draw.chance(0.8):
        pair.check(*command(draw.choice([0, 1, "0.5", "1e3"])))
    else:
        pair.check("MULTI")
        pair.check(*command(0))
        pair.check("EXEC")


@step(3)
def fill(draw, pair):
    pair.check("RPUSH", draw.key("list"), *draw.elements())
    pair.check("ZADD", draw.key("zset"), draw.randint(1, 30) / 10, draw.element())


@step(3)
def pop(draw, pair):
    name = draw.choice(["BLPOP", "BRPOP", "BZPOPMIN", "BZPOPMAX"])
    keys = draw.keys("zset" if "Z" in name else "list")
    run(draw, pair, keys, lambda timeout: (name, *keys, timeout))


@step(2)
def pop_several(draw, pair):
    name, kind, side = draw.choice([("BLMPOP", "list", end(draw)),
                                    ("BZMPOP", "zset", draw.choice(["MIN", "max", "MAX", "LEFT"]))])
    keys = draw.keys(kind)
    key_count = draw.integer(-1, 5) if draw.chance(0.1) else len(keys)
    options = draw.options(("COUNT", draw.integer(0, 6)), probability=0.5)
    run(draw, pair, keys, lambda timeout: (name, timeout, key_count, *keys, side, *options))


@step(2)
def move(draw, pair):
    source, target = draw.key("list"), draw.key("list")
    name, *ends = ["BRPOPLPUSH"] if draw.chance(0.3) else ["BLMOVE", end(draw), end(draw)]
    run(draw, pair, [source], lambda timeout: (name, source, target, *ends, timeout))
    pair.check("LRANGE", target, 0, -1)
