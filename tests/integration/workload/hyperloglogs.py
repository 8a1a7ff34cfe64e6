"""The HyperLogLog commands. After each change the bytes must be the same."""

from harness.client import Error

from . import step


def draw_key(draw, pair):
    """Redis may change a corrupt HyperLogLog before it fails, so those do not take part."""
    key = draw.key("hyperloglog")
    reply = pair.oracle("PFCOUNT", key, key)
    if isinstance(reply, Error) and reply.text.startswith("INVALIDOBJ"):
        pair.check("PFCOUNT", key, key)
        pair.check("DEL", key)
    return key


def draw_keys(draw, pair):
    return [draw_key(draw, pair) for _ in range(draw.randint(1, 3))]


@step(4)
def add(draw, pair):
    key = draw_key(draw, pair)
    size = draw.choice([0, 1, 1, 3, 3, 30, 30, 400])
    numbers = [draw.randrange(10**6) for _ in range(size)]
    pair.check("PFADD", key, *(draw.elements() if draw.chance(0.3) else numbers))
    pair.check("GET", key)


@step(3)
def count(draw, pair):
    keys = draw_keys(draw, pair)
    pair.check("PFCOUNT", *keys)
    pair.check("GET", keys[0])


@step()
def merge(draw, pair):
    keys = draw_keys(draw, pair)
    pair.check("PFMERGE", *keys)
    pair.check("GET", keys[0])


@step(0.5)
def look_inside(draw, pair):
    action = draw.choice(["DECODE", "encoding"] * 8 + ["TODENSE", "TODENSE", "GETREG", "OTHER"])
    pair.check("PFDEBUG", action, draw_key(draw, pair))
    pair.check("UNWATCH")  # Redis's WATCH overlooks a conversion


@step(0.7)
def start_over(draw, pair):
    """A dense string never turns sparse again."""
    pair.check("DEL", draw.key("hyperloglog"))
