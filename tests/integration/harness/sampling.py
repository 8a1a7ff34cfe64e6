"""Compares replies that are drawn at random, and so cannot be equal."""

from .client import Aggregate, items_of


def shape(reply):
    """The reply with every bulk string blanked: its kinds, lengths, nulls and errors."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, shape(reply.items))
    if isinstance(reply, list):
        return [shape(item) for item in reply]
    return b"" if isinstance(reply, bytes) else reply


def drawn(reply):
    """The bulk strings in a reply, in order and out of any nesting."""
    items = items_of(reply)
    if isinstance(items, list):
        return [string for item in items for string in drawn(item)]
    return [reply] if isinstance(reply, bytes) else []


def draw_count(draw):
    """A count for SRANDMEMBER and its kin, but none that would make a reply without end."""
    count = draw.choice([draw.integer(), draw.randint(-600, 600), draw.randint(-40, 40)])
    return -count if isinstance(count, int) and -2**63 < count < -5000 else count


def forbids_repeats(arguments):
    """Whether the arguments after the key ask for distinct elements."""
    return not arguments or not str(arguments[0]).startswith("-")
