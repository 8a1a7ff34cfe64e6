"""Streams and their consumer groups."""

from harness.client import Error
from harness.streams import consumers_view, fields_of, pending_view, stream_view

from . import step

MAX = 2**64 - 1
ODD_IDS = ["0", "0-0", "0-1", "-", "+", "$", ">", "", "x", "1-", "-1", "1-2-3", "1-x", "1--0",
           "+1-+1", " 1", "1 ", "01-01", "(", "(-", "(+", "(0-0", "1-*", "*-1", "0" * 128,
           f"1-{MAX}", f"{MAX}-{MAX - 1}", f"({MAX}-{MAX}", MAX, MAX + 1, f"1-{MAX + 1}"]
# Both are far from any idle time that a run reaches by itself.
LONG_IDLE, MIN_IDLE = 10**9, 10**8


def stream_key(draw):
    return b"stream:%d" % draw.randrange(3) if draw.chance(0.9) else draw.key("stream")


def group_name(draw):
    return draw.choice(["g", "g", "g", "g", "g2", "", 7])


def known_group(draw, pair, key):
    """Mostly one that exists."""
    name = group_name(draw)
    if draw.chance(0.9):
        pair.check("XGROUP", "CREATE", key, name, draw.choice(["0", "0", "$"]), "MKSTREAM")
    return name


def key_and_group(draw, pair):
    key = stream_key(draw)
    return key, known_group(draw, pair, key)


def consumer_name(draw):
    return draw.choice(["ann", "ann", "bob", "streams", "", 7])


def last_id(pair, key):
    info = pair.oracle("XINFO", "STREAM", key)
    text = b"0-0" if isinstance(info, Error) else fields_of(info)["last-generated-id"]
    return tuple(map(int, text.split(b"-")))


def ids(draw, pair, key, count, group=None):
    """Mostly ids that the stream holds, or that are pending in the group."""
    rows = pair.oracle("XRANGE", key, "-", "+")
    if group is not None and draw.chance(0.8):
        rows = pair.oracle("XPENDING", key, group, "-", "+", 1000)
    known = [row[0].decode() for row in rows] if isinstance(rows, list) else []

    def one():
        if draw.chance(0.05):
            return draw.choice(ODD_IDS)
        if not known or draw.chance(0.1):
            return f"{draw.randrange(30)}-{draw.randrange(3)}"
        chosen = draw.choice(known)
        return chosen.partition("-")[0] if draw.chance(0.1) else chosen
    return [one() for _ in range(count)]


def bounds(draw, pair, key):
    return [draw.choice([edge, edge, text, text, f"({text}"])
            for edge, text in zip("-+", ids(draw, pair, key, 2))]


def fields(draw):
    names = draw.choice([["a", "b"], ["a", "b"], ["a"], [draw.element()], draw.elements()[:70]])
    return [item for name in names for item in (name, draw.element())]


def new_id(draw, pair, key):
    milliseconds, sequence = last_id(pair, key)
    if sequence == MAX:
        return milliseconds + 1  # Redis has no fixed error text for a sequence that would overflow
    if draw.chance(0.03):
        return draw.choice(ODD_IDS)
    milliseconds += draw.choice([-1, 0, 0, 0, 1, 1, 1, 1, 2, 2**33])
    return draw.choice([f"{milliseconds}-*", f"{milliseconds}-{sequence + 1}", milliseconds + 1])


def exact_trim(draw, pair, key):
    sign = draw.choice([[], ["="]])
    if draw.chance(0.6):
        return ("MAXLEN", *sign, draw.integer(-1, 40))
    return ("MINID", *sign, *ids(draw, pair, key, 1))


@step(5)
def add(draw, pair):
    key = stream_key(draw)
    for _ in range(draw.choice([1, 1, 3, 10])):
        options = draw.options("NOMKSTREAM", exact_trim(draw, pair, key),
                               ("LIMIT", draw.integer(0, 1)), probability=0.04)
        items = fields(draw)[draw.chance(0.02):]
        pair.check("XADD", key, *options, new_id(draw, pair, key), *items)


@step(0.5)
def add_with_the_clock(draw, pair):
    key, items = stream_key(draw), fields(draw)
    before = last_id(pair, key)
    chosen = pair.subject("XADD", key, "*", *items)
    if isinstance(chosen, Error):
        pair.check("XADD", key, "*", *items)
    else:
        assert tuple(map(int, chosen.split(b"-"))) > before
        assert pair.oracle("XADD", key, chosen, *items) == chosen


@step(0.6)
def trim(draw, pair):
    key = stream_key(draw)
    extras = draw.options(exact_trim(draw, pair, key), ("LIMIT", draw.integer(-1, 2)),
                          probability=0.05)
    pair.check("XTRIM", key, *exact_trim(draw, pair, key), *extras)


@step(0.4)
def trim_roughly(draw, pair):
    """Where it stops depends on the packing, so Redis is told where Holdfast stopped."""
    key, kept = stream_key(draw), draw.randrange(10)
    length = pair.check("XLEN", key)
    if isinstance(length, int):
        limit = draw.choice([[], ["LIMIT", 0], ["LIMIT", 5]])
        removed = pair.subject("XTRIM", key, "MAXLEN", "~", kept, *limit)
        assert 0 <= removed <= (5 if 5 in limit else max(0, length - kept))
        assert pair.oracle("XTRIM", key, "MAXLEN", length - removed) == removed


@step(1.5)
def delete(draw, pair):
    key = stream_key(draw)
    pair.check("XDEL", key, *ids(draw, pair, key, draw.randint(1, 3)))


@step(0.1)
def start_over(draw, pair):
    pair.check("DEL", stream_key(draw))


@step(0.5)
def set_id(draw, pair):
    key = stream_key(draw)
    deleted, = ids(draw, pair, key, 1)
    milliseconds, sequence = last_id(pair, key)
    # Never back past a deleted entry: Redis's own searches go wrong after that.
    last = draw.choice([f"{milliseconds}-{sequence}", milliseconds + 1, "x"])
    options = draw.options(("ENTRIESADDED", draw.choice([-1, "x", 0, 5, 50, 2**40])),
                           ("MAXDELETEDID", deleted))
    pair.check("XSETID", key, last, *options)


@step(2)
def read_range(draw, pair):
    key = stream_key(draw)
    start, end = bounds(draw, pair, key)
    options = draw.options(("COUNT", draw.integer(-1, 6)))
    pair.check("XRANGE", key, start, end, *options)
    pair.check("XREVRANGE", key, end, start, *options)
    pair.check("XLEN", key)


@step(1)
def read(draw, pair):
    keys = [stream_key(draw) for _ in range(draw.randint(1, 3))]
    after = [ids(draw, pair, key, 1)[0] for key in keys][draw.chance(0.03):]
    options = draw.options(("COUNT", draw.integer(-1, 4)), ("BLOCK", draw.choice([-1, "x"])),
                           "NOACK", ("GROUP", "g", "c"), probability=0.1)
    if "+" not in after:  # which Redis 7.0 refuses
        pair.check("XREAD", *options, "STREAMS", *keys, *after)


@step(4)
def read_in_a_group(draw, pair):
    keys = [stream_key(draw) for _ in range(draw.choice([1, 1, 1, 2]))]
    after = [draw.choice([">", ">", ">", "0", *ids(draw, pair, key, 1)]) for key in keys]
    options = draw.options(("COUNT", draw.integer(-1, 4)), probability=0.8)
    options += ["NOACK"] * draw.chance(0.15)
    group = ["GROUP", known_group(draw, pair, keys[0]), consumer_name(draw)]
    pair.check("XREADGROUP", *(group if draw.chance(0.98) else ["NOACK"] * 3), *options,
               "STREAMS", *keys, *after)


@step(2.5)
def manage_a_group(draw, pair):
    key, group = stream_key(draw), group_name(draw)
    position = draw.choice(["$", "0", "0", *ids(draw, pair, key, 1)])
    entries_read = ("ENTRIESREAD", draw.choice([-2, -1, 0, 3, 2**40, "x"]))
    verb, *rest = draw.choice([
        *[["CREATE", position, *draw.options("MKSTREAM", entries_read)]] * 2,
        *[["SETID", position, *draw.options(entries_read)]] * 2,
        ["CREATECONSUMER", consumer_name(draw)],
        ["DELCONSUMER", consumer_name(draw)],
        ["DESTROY"],
    ])
    pair.check("XGROUP", verb, key, group, *rest)


@step(1)
def acknowledge(draw, pair):
    key, group = key_and_group(draw, pair)
    pair.check("XACK", key, group, *ids(draw, pair, key, draw.randint(1, 3), group))


@step(1.5)
def list_pending(draw, pair):
    key, group = key_and_group(draw, pair)
    pair.check("XPENDING", key, group)
    idle = draw.choice([[], [], ["IDLE", draw.choice([-1, 0, MIN_IDLE, "x"])]])
    arguments = [*idle, *bounds(draw, pair, key), draw.integer(-1, 10)]
    arguments += draw.choice([[], [], [consumer_name(draw)], ["ann", "more"]])
    if draw.chance(0.05):
        del arguments[draw.randrange(1, len(arguments)):]
    pair.check("XPENDING", key, group, *arguments, view=pending_view)


def min_idle(draw):
    return draw.choice([0] * 8 + [-1, MIN_IDLE, MIN_IDLE, MIN_IDLE, "x"])


@step(2)
def claim(draw, pair):
    key, group = key_and_group(draw, pair)
    *wanted, last = ids(draw, pair, key, draw.randint(2, 5), group)
    options = draw.options(
        "FORCE", "JUSTID", ("IDLE", draw.choice([-5, 0, LONG_IDLE, LONG_IDLE, 2**62, "x"])),
        ("TIME", draw.choice([-1, 0, 1000, 2**62, "x"])),
        ("RETRYCOUNT", draw.choice([-1, 0, 5, 2**40, "x"])), ("LASTID", last), probability=0.25)
    pair.check("XCLAIM", key, group, consumer_name(draw), min_idle(draw), *wanted, *options)


@step(1.5)
def claim_automatically(draw, pair):
    key, group = key_and_group(draw, pair)
    options = draw.options("JUSTID", ("COUNT", draw.integer(0, 3)), probability=0.5)
    if any(isinstance(word, int) and 2**20 < word < 2**62 for word in options):
        return  # Redis allocates for the count before it starts
    pair.check("XAUTOCLAIM", key, group, consumer_name(draw), min_idle(draw),
               bounds(draw, pair, key)[0], *options)


@step(2)
def describe(draw, pair):
    key = stream_key(draw)
    options = draw.choice([[], ["FULL"], ["FULL", "COUNT", draw.integer(-1, 3)],
                           ["FULL", "COUNT"], ["COUNT"], ["FULL", "FULL", 1]])
    pair.check("XINFO", "STREAM", key, *options, view=stream_view)
    pair.check("XINFO", "GROUPS", key)
    pair.check("XINFO", "CONSUMERS", key, group_name(draw), view=consumers_view)
