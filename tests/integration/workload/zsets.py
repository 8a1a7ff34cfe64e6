"""The sorted-set commands.

Holdfast stores a score of -0 as 0. Redis does so in a listpack only, so the steps that could give
it a -0 take the sign away again.
"""

from harness.client import Error, Scalar, items_of
from harness.sampling import draw_count, drawn, forbids_repeats, shape

from . import step

ODD_SCORES = ["inf", "-inf", "+inf", "1e308", "-1e308", "5e-324", 2**53 + 1, 2**62, -2**63, "1e17",
              "0x10", ".5", "5.", "+3"]
NOT_SCORES = ["", "x", "nan", " 1", "1 ", "1e999", "1e-999", "(1", b"1\x00"]


def draw_score(draw):
    roll = draw.random()
    if roll < 0.6:
        return draw.randint(-5, 10)
    if roll < 0.92:
        return draw.randint(-50, 100) / 10
    return draw.choice(ODD_SCORES if roll < 0.99 else NOT_SCORES)


def draw_score_bound(draw):
    bound = draw.choice(NOT_SCORES + ["-0"]) if draw.chance(0.06) else draw_score(draw)
    return f"({bound}" if draw.chance(0.3) and not isinstance(bound, bytes) else bound


def draw_member_bound(draw):
    if draw.chance(0.1):
        return draw.choice(["-", "+", "[", "(", "", "e1", "++"])
    return draw.choice([b"[", b"("]) + draw.element()


def draw_bounds(draw, kind, reverse=False):
    """The two ends for BYSCORE, BYLEX or, with no kind, ranks. One is often open."""
    draw_bound, lowest, highest = {
        "BYSCORE": (draw_score_bound, "-inf", "+inf"),
        "BYLEX": (draw_member_bound, "-", "+"),
        None: (lambda draw: draw.integer(-12, 12), 0, -1),
    }[kind]
    bounds = [end if draw.chance(0.3) else draw_bound(draw) for end in (lowest, highest)]
    return bounds[::-1] if reverse and kind else bounds


def draw_limit(draw):
    return ("LIMIT", draw.integer(-1, 4), draw.integer(-2, 6))


def draw_key(draw, pair, kind):
    """A range of members has a meaning only where all scores are equal, so make such a set."""
    key = draw.key("zset")
    if kind != "BYLEX" or pair.oracle("TYPE", key).text != "zset":
        return key
    level = b"zset:level"
    pair.check("ZUNIONSTORE", level, 1, key, "WEIGHTS", 0)
    unsign_zeros(pair, level)
    return level


def unsign_zeros(pair, key):
    members = drawn(pair.oracle("ZRANGE", key, 0, 0, "BYSCORE"))
    for score in (1, 0) if members else ():
        pair.check("ZADD", key, *(word for member in members for word in (score, member)))


def with_unsigned_zeros(reply):
    """For a reply to WITHSCORES."""
    if reply and isinstance(reply[0], list):
        zeros = {Scalar(",", b"-0"): Scalar(",", b"0")}
        return [[member, zeros.get(score, score)] for member, score in reply]
    return [b"0" if index % 2 and item == b"-0" else item for index, item in enumerate(reply)]


def check_whole(pair, key):
    reply = pair.check("ZRANGE", key, 0, -1, "WITHSCORES")
    if pair.encodings_agree and not isinstance(reply, Error):
        pair.check("OBJECT", "ENCODING", key)


@step(14)
def add(draw, pair):
    options = draw.options("NX", "XX", "GT", "LT", "CH", "INCR", probability=0.1)
    members = [draw.element()] if "INCR" in options and draw.chance(0.9) else draw.elements()
    scores = [draw_score(draw) for _ in members[:5]]
    words = [word for index, member in enumerate(members) for word in (scores[index % 5], member)]
    pair.check("ZADD", draw.key("zset"), *options, *words[:-1 if draw.chance(0.02) else None])


@step(3)
def increment(draw, pair):
    pair.check("ZINCRBY", draw.key("zset"), draw_score(draw), draw.element())


@step(2)
def remove(draw, pair):
    pair.check("ZREM", draw.key("zset"), *draw.elements())


@step(3)
def read_members(draw, pair):
    key = draw.key("zset")
    members = draw.elements()
    pair.check("ZMSCORE", key, *members)
    for name in ("ZSCORE", "ZRANK", "ZREVRANK"):
        pair.check(name, key, members[0])


@step(2)
def read_whole(draw, pair):
    key = draw.key("zset")
    pair.check("ZCARD", key)
    check_whole(pair, key)


@step(1)
def pop(draw, pair):
    arguments = [draw.integer(-1, 4), *draw.options()] if draw.chance(0.5) else []
    pair.check(draw.choice(["ZPOPMIN", "ZPOPMAX"]), draw.key("zset"), *arguments)


@step(1)
def pop_from_several(draw, pair):
    keys = draw.keys("zset", most=3)
    key_count = len(keys) if draw.chance(0.9) else draw.integer(-1, 5)
    end = draw.choice(["MIN", "max"]) if draw.chance(0.95) else "LEFT"
    pair.check("ZMPOP", key_count, *keys, end, *draw.options(("COUNT", draw.integer(-1, 4))))


def scored(reply):
    """A reply to WITHSCORES as (member, score) pairs, in either protocol."""
    items = items_of(reply)
    nested = items and isinstance(items[0], list)
    return list(map(tuple, items) if nested else zip(items[::2], items[1::2]))


@step(2)
def sample(draw, pair):
    key = draw.key("zset")
    arguments = [draw_count(draw), *draw.options("WITHSCORES")] if draw.chance(0.8) else []
    actual, expected = pair.both("ZRANDMEMBER", key, *arguments)
    whole = pair.oracle("ZRANGE", key, 0, -1, *arguments[1:])
    if "WITHSCORES" in arguments and isinstance(actual, list) and isinstance(expected, list):
        pair.require(shape(drawn(actual)) == shape(drawn(expected)), actual, expected)
        picks, whole = scored(actual), scored(whole)
    else:
        pair.require(shape(actual) == shape(expected), actual, expected)
        picks, whole = drawn(actual), drawn(whole)
    pair.require(set(picks) <= set(whole), picks, whole)
    if forbids_repeats(arguments):
        pair.require(len(set(picks)) == len(picks), picks, "no repeats")


def draw_query(draw, pair):
    """The arguments of ZRANGE."""
    kind = draw.choice([None, "BYSCORE", "BYLEX"])
    reverse = draw.chance(0.4)
    options = draw.options(draw_limit(draw), probability=0.5 if kind else 0.05)
    options += [word for word in (kind, reverse and "REV") if word]
    options += draw.options("REV", *(["BYSCORE", "BYLEX"] if kind else []), probability=0.02)
    return [draw_key(draw, pair, kind), *draw_bounds(draw, kind, reverse), *options]


@step(5)
def read_range(draw, pair):
    pair.check("ZRANGE", *draw_query(draw, pair), *draw.options("WITHSCORES"))


@step(4)
def read_range_by_an_older_name(draw, pair):
    kind = draw.choice([None, "BYSCORE", "BYLEX"])
    reverse = not kind or draw.chance(0.5)
    name = ("ZREVRANGE" if reverse else "ZRANGE") + (kind or "")
    options = draw.options("WITHSCORES", draw_limit(draw)) + draw.options("REV", probability=0.02)
    pair.check(name, draw_key(draw, pair, kind), *draw_bounds(draw, kind, reverse), *options)


@step(1)
def store_range(draw, pair):
    target = draw.key("zset")
    options = draw.options("WITHSCORES", probability=0.03)
    pair.check("ZRANGESTORE", target, *draw_query(draw, pair), *options)
    check_whole(pair, target)


@step(2)
def count_range(draw, pair):
    name, kind = draw.choice([("ZCOUNT", "BYSCORE"), ("ZLEXCOUNT", "BYLEX")])
    pair.check(name, draw_key(draw, pair, kind), *draw_bounds(draw, kind))


@step(1.5)
def remove_range(draw, pair):
    kind = draw.choice([None, "BYSCORE", "BYLEX"])
    key = draw_key(draw, pair, kind)
    pair.check("ZREMRANGE" + (kind or "BYRANK"), key, *draw_bounds(draw, kind))
    check_whole(pair, key)


def draw_operands(draw):
    keys = [draw.key("set" if draw.chance(0.15) else "zset")
            for _ in range(draw.choice([1, 2, 2, 3, 3, 8]))]
    return [len(keys) if draw.chance(0.95) else draw.integer(-1, 5), *keys]


def draw_combination(draw):
    """A command's name, and its arguments from the number of keys on."""
    name = draw.choice(["ZUNION", "ZINTER", "ZDIFF"])
    operands = draw_operands(draw)
    weights = [draw_score(draw) for _ in operands[2 if draw.chance(0.03) else 1:]]
    aggregate = draw.choice(["SUM", "min", "MAX"]) if draw.chance(0.95) else "MEAN"
    return name, operands + draw.options(("WEIGHTS", *weights), ("AGGREGATE", aggregate),
                                         probability=0.03 if name == "ZDIFF" else 0.5)


@step(4)
def combine(draw, pair):
    name, arguments = draw_combination(draw)
    if draw.chance(0.7):
        pair.check(name, *arguments, "WITHSCORES", view=with_unsigned_zeros)
    else:
        pair.check(name, *arguments)


@step(2)
def combine_and_store(draw, pair):
    name, arguments = draw_combination(draw)
    target = draw.key("zset")
    pair.check(name + "STORE", target, *arguments, *draw.options("WITHSCORES", probability=0.03))
    unsign_zeros(pair, target)
    check_whole(pair, target)


@step(1)
def count_intersection(draw, pair):
    options = draw.options(("LIMIT", draw.integer(-1, 4)))
    options += draw.options("WITHSCORES", ("AGGREGATE", "SUM"), probability=0.03)
    pair.check("ZINTERCARD", *draw_operands(draw), *options)
