"""Views of stream replies without what two servers cannot agree on."""

from .client import items_of

# Longer than any test, as a replica may run a command long after its primary.
CLOCK_TOLERANCE = 600_000


class Clock(int):
    """Milliseconds that came from a server's clock. Two servers read theirs moments apart."""

    def __eq__(self, other):
        return isinstance(other, int) and abs(self - other) < CLOCK_TOLERANCE

    def __ne__(self, other):
        return not self == other


def fields_of(reply):
    """A map, or the flat array that stands for one, as a dict."""
    items = items_of(reply)
    return {name.decode(): value for name, value in zip(items[::2], items[1::2])}


def pending_view(rows, clock=Clock):
    """Pending entries, each of which ends with a time and a count."""
    return [[*row[:-2], clock(row[-2]), row[-1]] for row in rows]


def consumers_view(reply):
    """XINFO CONSUMERS."""
    return [{**consumer, "idle": Clock(consumer["idle"])} for consumer in map(fields_of, reply)]


def stream_view(reply, clock=Clock):
    """XINFO STREAM, FULL or not, without how the entries are packed."""
    def consumer_view(consumer):
        return {**consumer, "seen-time": clock(consumer["seen-time"]),
                "pending": pending_view(consumer["pending"], clock)}

    def group_view(group):
        return {**group, "pending": pending_view(group["pending"], clock),
                "consumers": [consumer_view(fields_of(item)) for item in group["consumers"]]}

    stream = fields_of(reply)
    del stream["radix-tree-keys"], stream["radix-tree-nodes"]
    if "entries" in stream:
        stream["groups"] = [group_view(fields_of(group)) for group in stream["groups"]]
    return stream


def read_stream(client, key, clock=Clock):
    """All that a stream holds. With `int` for the clock its times compare exactly."""
    return stream_view(client("XINFO", "STREAM", key, "FULL", "COUNT", 0), clock)
