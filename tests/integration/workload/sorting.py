"""SORT, over collections of its own, whose elements name other keys, and over any other key."""

from harness.data import unordered

from . import step

PATTERNS = ["weight:*", "record:*->weight", "record:*->name", "record:*", "weight:*->weight",
            "record:*->", "string:*", "*", "#", "nosort"]
WEIGHTS = ["", " 2", "1e2", "-inf", "inf", "0x10", "-0", 2**63, ".5"]
NOT_WEIGHTS = ["nan", "1 ", "1e999", "name"]


def draw_element(draw):
    return draw.randrange(-3, 20)


def draw_weight(draw):
    if draw.chance(0.15):
        return draw.choice(NOT_WEIGHTS if draw.chance(0.1) else WEIGHTS)
    return draw.randint(-20, 20) / 2


@step(2)
def fill(draw, pair):
    elements = [draw_element(draw) for _ in range(3)]
    pair.check("LPUSH", "sort:list", *elements)
    pair.check("LTRIM", "sort:list", 0, 30)
    pair.check("SADD", "sort:set", *elements)
    pair.check("ZADD", "sort:zset", draw.randrange(5), elements[0])


@step(2)
def weigh(draw, pair):
    pair.check("SET", f"weight:{draw_element(draw)}", draw_weight(draw))
    pair.check("HSET", f"record:{draw_element(draw)}", "weight", draw_weight(draw),
               "name", draw.element())


def draw_source(draw, pair):
    if draw.chance(0.7):
        key = draw.choice(["sort:list", "sort:set", "sort:zset"])
    else:
        key = draw.key(draw.choice(["list", "set", "zset"]))
    kind = pair.oracle("TYPE", key).text
    if kind == "zset":
        # Redis turns what it sorts into a skiplist, which other steps would notice.
        pair.check("COPY", key, "sort:copy", "REPLACE")
        key = "sort:copy"
        pair.oracle("SORT", key, "BY", "nosort")  # now, as the conversion can set errno
    return key, kind


@step(6)
def sort(draw, pair):
    key, kind = draw_source(draw, pair)
    # After any number out of range, Redis's SORT fails until another number clears errno.
    pair.oracle("ZADD", "sort:none", "XX", 1.5, "nothing")
    by = draw.choice(PATTERNS) if draw.chance(0.6) else None
    alpha = draw.chance(0.4)
    options = [*(["BY", by] if by else []), *(["ALPHA"] if alpha else [])]
    options += draw.options("ASC", "DESC", *(("GET", draw.choice(PATTERNS)) for _ in range(3)))
    # Ties between texts are left in hash order.
    keeps_order = by in ("#", "nosort")
    if {"set": alpha or keeps_order, "zset": alpha and not keeps_order}.get(kind):
        pair.check("SORT", key, *options, view=unordered)
        return
    options += draw.options(("LIMIT", draw.integer(-1, 8), draw.integer(-2, 8)))
    target = draw.key("list")
    storing = draw.options(("STORE", target))
    options += storing + draw.options(draw.choice(["BY", "GET", "LIMIT"]), probability=0.02)
    pair.check("SORT_RO" if draw.chance(0.2) else "SORT", key, *options)
    if storing:
        pair.check("LRANGE", target, 0, -1)
