"""DUMP on either server, and RESTORE of that payload on both."""

from harness.client import OK
from harness.data import read_key

from . import step
from .deadlines import FAR_FUTURE


def dump_from_either(draw, pair, key):
    ours, theirs = pair.both("DUMP", key)
    pair.require(isinstance(ours, bytes) == isinstance(theirs, bytes), ours, theirs)
    return draw.choice([ours, theirs]) if isinstance(ours, bytes) else None


@step(2)
def copy_through_a_payload(draw, pair):
    source, target = draw.key(), draw.key()
    payload = dump_from_either(draw, pair, source)
    if payload is None:
        return
    original = read_key(pair.oracle, source)
    assert pair.check("RESTORE", target, 0, payload, "REPLACE") == OK
    pair.check_key(target)
    copy = read_key(pair.subject, target)
    pair.require(copy[2] == original[2], copy, original)
    pair.check("OBJECT", "ENCODING", target)


@step(2)
def restore_with_options(draw, pair):
    payload = dump_from_either(draw, pair, draw.key()) or b"no payload"
    if draw.chance(0.05):
        payload = payload[:draw.randrange(len(payload))]
    options = draw.options("REPLACE", "ABSTTL", ("IDLETIME", draw.integer(-1, 1000)),
                           ("FREQ", draw.integer(-1, 260)))
    deadlines = [1, FAR_FUTURE + draw.randrange(1000)] if "ABSTTL" in options else [10**9]
    key, ttl = draw.key(), draw.choice([0, 0, -1, "x", *deadlines])
    if pair.check("RESTORE", key, ttl, payload, *options) == OK:
        pair.align_expiry(key)
    pair.check_key(key)
