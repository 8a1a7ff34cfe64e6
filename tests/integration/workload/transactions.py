"""MULTI, EXEC, DISCARD and WATCH."""

from . import run, step
from .deadlines import FAR_FUTURE
from .draw import KINDS

# Their steps leave the connection's transaction alone, and change the same keys on both servers.
WATCHABLE = ["bitmaps", "dumps", "hashes", "hyperloglogs", "keyspace", "lists", "sets", "strings",
             "zsets"]


def draw_queued(draw):
    """A command whose reply depends on no clock and no hash order. Some fail as they run."""
    return draw.choice([
        ("SET", draw.key("string"), draw.element()),
        ("INCRBY", draw.key("string"), draw.integer()),
        ("INCRBYFLOAT", draw.key("string"), "0.25"),
        ("GET", draw.key("string")),
        ("RPUSH", draw.key("list"), draw.element()),
        ("LPOP", draw.key("list")),
        ("SADD", draw.key("set"), draw.element()),
        ("HSET", draw.key("hash"), draw.element(), draw.element()),
        ("ZINCRBY", draw.key("zset"), 1, draw.element()),
        ("PFADD", "hyperloglog:0", draw.element()),
        ("PFCOUNT", "hyperloglog:0"),
        ("DEL", draw.key()),
        ("PEXPIREAT", draw.key(), draw.choice([1, FAR_FUTURE])),
        ("MOVE", draw.key(), draw.randrange(3)),
        ("UNWATCH",),
    ])


def draw_misfit(draw):
    """A command that is refused as it is sent. Only some of those doom the transaction."""
    return draw.choice([("NOSUCHCOMMAND", "x"), ("GET",), ("OBJECT", "NONSENSE"), ("MULTI",),
                        ("WATCH", "k"), ("MULTI", "extra"), ("DISCARD", "extra"), ("SAVE",)])


@step(3)
def transaction(draw, pair):
    if draw.chance(0.3):
        pair.check("WATCH", *draw.keys())
        pair.check(*draw_queued(draw))
    pair.check("MULTI")
    for _ in range(draw.randrange(6)):
        pair.check(*(draw_misfit(draw) if draw.chance(0.04) else draw_queued(draw)))
    pair.check(*draw.choice([["EXEC"]] * 10 + [["DISCARD"], ["EXEC", "extra"]]))


@step()
def transaction_over_databases(draw, pair):
    pair.check("MULTI")
    for _ in range(draw.randint(1, 3)):
        pair.check("SELECT", draw.randrange(3))
        pair.check(*draw_queued(draw))
    pair.check("SELECT", pair.database)
    pair.check("EXEC")


@step(3)
def watch_any_command(draw, pair):
    """A command counts as a change exactly when it does in Redis."""
    keys = [f"{kind}:{number}" for kind in [*KINDS, "hyperloglog"] for number in range(6)]
    pair.check("WATCH", *draw.sample(keys, len(keys) * 3 // 4))
    run(draw, pair, 1, WATCHABLE)
    pair.check("MULTI")
    pair.check("EXEC")


@step(0.2)
def end_without_a_start(draw, pair):
    pair.check(draw.choice(["EXEC", "DISCARD", "UNWATCH"]))
