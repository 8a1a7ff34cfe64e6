"""The string commands, the counters and LCS."""

from . import step
from .deadlines import draw_expiry_options, draw_time
from .draw import NOT_INTEGERS
from .hashes import FLOATS


def check_encoding(pair, key):
    if pair.encodings_agree:
        pair.check("OBJECT", "ENCODING", key)


@step(4)
def put(draw, pair):
    key = draw.key("string")
    pair.check(draw.choice(["SET", "SET", "SETNX", "GETSET"]), key, draw.element())
    check_encoding(pair, key)


@step(4)
def put_with_options(draw, pair):
    key = draw.key("string")
    choices = ["NX", "xx", "GET", "GET", "KEEPTTL", *draw_expiry_options(draw)]
    options = draw.options(*choices, *draw.choices([*choices, "PERSIST", "EX"]), probability=0.17)
    pair.check("SET", key, draw.element(), *options)
    pair.align_expiry(key)


@step()
def put_expiring(draw, pair):
    key = draw.key("string")
    name, unit = draw.choice([("SETEX", "EX"), ("PSETEX", "PX")])
    pair.check(name, key, draw_time(draw, unit), draw.element())
    pair.align_expiry(key)


@step()
def put_several(draw, pair):
    words = [word for key in draw.keys("string", most=3) for word in (key, draw.element())]
    pair.check(draw.choice(["MSET", "MSETNX"]), *words, *draw.options())


@step(3)
def read(draw, pair):
    pair.check(draw.choice(["GET", "STRLEN", "GETDEL"]), draw.key("string"))
    pair.check("MGET", *draw.keys("string"))


@step(2)
def read_and_expire(draw, pair):
    key = draw.key("string")
    options = draw.options("PERSIST", draw.choice(["PERSIST", "KEEPTTL", "NX", "PX"]),
                           *draw_expiry_options(draw), probability=0.2)
    pair.check("GETEX", key, *options)
    pair.align_expiry(key)


@step(2)
def read_range(draw, pair):
    name = draw.choice(["GETRANGE", "SUBSTR"])
    pair.check(name, draw.key("string"), draw.integer(), draw.integer())


@step(3)
def edit(draw, pair):
    key, value = draw.key("string"), draw.element() if draw.chance(0.9) else b""
    if draw.chance(0.5):
        pair.check("APPEND", key, value)
    else:
        odd_offset = draw.choice([-1, 300, 2**29, 2**40, *NOT_INTEGERS])
        pair.check("SETRANGE", key, odd_offset if draw.chance(0.1) else draw.randrange(9), value)
    check_encoding(pair, key)
    pair.check("GET", key)


@step(4)
def count(draw, pair):
    key = draw.key("string")
    if draw.chance(0.3):
        pair.check("SET", key, draw.choice([draw.integer(), 2**63 - 2, 1 - 2**63]), "KEEPTTL")
    if draw.chance(0.4):
        pair.check(draw.choice(["INCR", "DECR"]), key)
    else:
        pair.check(draw.choice(["INCRBY", "DECRBY"]), key, draw.integer())
    check_encoding(pair, key)


@step(2)
def count_by_float(draw, pair):
    key = draw.key("string")
    amount = draw.choice([draw.integer(), draw.choice(FLOATS), draw.uniform(-100, 100)])
    pair.check("INCRBYFLOAT", key, amount)
    check_encoding(pair, key)


@step()
def compare(draw, pair):
    keys = [draw.key("string"), draw.key("string")]
    for key in keys:
        length = pair.oracle("STRLEN", key)
        # The work grows with the product of the lengths.
        if draw.chance(0.6) or (isinstance(length, int) and length > 1000):
            pair.check("SET", key, "".join(draw.choices("abc", k=draw.randrange(30))))
    options = draw.options("IDX", "WITHMATCHLEN", ("MINMATCHLEN", draw.integer(-1, 4)),
                           probability=0.6)
    pair.check("LCS", *keys, *options, *draw.options("LEN", probability=0.2))
