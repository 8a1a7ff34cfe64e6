"""Lists. Pushes outweigh pops, so that lists grow over several nodes before a trim cuts them."""

from . import step

# Redis 7.0 overflows on this rank; see test_lists.py.
LOWEST_INTEGER = -2**63


def end(draw):
    return "UP" if draw.chance(0.02) else draw.choice(["LEFT", "RIGHT", "left", "Right"])


def index(draw):
    return draw.integer(-600, 600) if draw.chance(0.2) else draw.integer()


def change(pair, key, *command):
    """Also compares the whole list, so that a wrong change fails at the command that made it."""
    pair.check(*command)
    pair.check("LRANGE", key, 0, -1)


@step(4)
def push(draw, pair):
    name = draw.choice(["LPUSH", "RPUSH", "LPUSH", "RPUSH", "LPUSHX", "RPUSHX"])
    pair.check(name, draw.key("list"), *draw.elements())


@step(1.5)
def pop(draw, pair):
    counts = [draw.integer(-1, 6) for _ in range(draw.choices([0, 1, 2], [20, 20, 1])[0])]
    pair.check(draw.choice(["LPOP", "RPOP"]), draw.key("list"), *counts)


@step()
def pop_from_the_first_list(draw, pair):
    keys = draw.keys("list")
    key_count = draw.integer(-1, 5) if draw.chance(0.1) else len(keys)
    counts = [("COUNT", draw.integer(0, 6)) for _ in range(2)]
    pair.check("LMPOP", key_count, *keys, end(draw), *draw.options(*counts))


@step(1.5)
def move(draw, pair):
    source, target = draw.key("list"), draw.key("list")
    if draw.chance(0.3):
        change(pair, target, "RPOPLPUSH", source, target)
    else:
        change(pair, target, "LMOVE", source, target, end(draw), end(draw))


@step(2)
def read(draw, pair):
    key = draw.key("list")
    pair.check("LLEN", key)
    pair.check("LINDEX", key, index(draw))
    pair.check("LRANGE", key, index(draw), index(draw))


@step()
def replace(draw, pair):
    key = draw.key("list")
    change(pair, key, "LSET", key, index(draw), draw.element())


@step(0.7)
def trim(draw, pair):
    key = draw.key("list")
    if draw.chance(0.6):
        change(pair, key, "LTRIM", key, draw.randint(0, 4), draw.randint(-5, -1))
    else:
        change(pair, key, "LTRIM", key, index(draw), index(draw))


@step(2)
def insert(draw, pair):
    key = draw.key("list")
    side = "BESIDE" if draw.chance(0.02) else draw.choice(["BEFORE", "AFTER", "after"])
    change(pair, key, "LINSERT", key, side, draw.element(), draw.element())


@step(1.5)
def remove(draw, pair):
    key = draw.key("list")
    change(pair, key, "LREM", key, draw.integer(-2, 2), draw.element())


@step(2)
def find(draw, pair):
    rank = draw.integer(-3, 3)
    options = draw.options(
        ("RANK", rank if rank != LOWEST_INTEGER else -1), ("COUNT", draw.integer(-1, 3)),
        ("MAXLEN", draw.integer(-1, 30)), probability=0.4)
    pair.check("LPOS", draw.key("list"), draw.element(), *options)
