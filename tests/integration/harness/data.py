"""Reads all the data of a server through ordinary commands, in a form that compares."""

from .bloom import read_chunks
from .client import Aggregate, Client, items_of
from .streams import read_stream

EXPIRING_HASH_TYPES = (24, 25)


def unordered(reply):
    """For a reply whose elements come in hash order."""
    if isinstance(reply, Aggregate):
        return Aggregate(reply.kind, sorted(reply.items, key=repr))
    return sorted(reply, key=repr) if isinstance(reply, list) else reply


def unordered_pairs(reply):
    """The same for a map, or for the flat array that stands for one."""
    items = items_of(reply)
    if not isinstance(items, list):
        return reply
    assert len(items) % 2 == 0
    pairs = sorted(zip(items[::2], items[1::2]), key=repr)
    return Aggregate(reply.kind, pairs) if isinstance(reply, Aggregate) else pairs


def read_hash(client, key):
    """(field, value) for each field, with its expiry as a third element if it has one."""
    pairs = unordered_pairs(client("HGETALL", key))
    # Asked through DUMP, as Redis 7.0 would count a command that it does not know as an error.
    dumped = client("DUMP", key)
    if not pairs or not isinstance(dumped, bytes) or dumped[0] not in EXPIRING_HASH_TYPES:
        return pairs
    names = [field for field, _ in items_of(pairs)]
    expiries = client("HPEXPIRETIME", key, "FIELDS", len(names), *names)
    return [pair if expiry < 0 else (*pair, expiry)
            for pair, expiry in zip(items_of(pairs), expiries)]


READERS = {
    "string": lambda client, key: client("GET", key),
    "list": lambda client, key: client("LRANGE", key, 0, -1),
    "set": lambda client, key: unordered(client("SMEMBERS", key)),
    "hash": read_hash,
    "zset": lambda client, key: client("ZRANGE", key, 0, -1, "WITHSCORES"),
    "stream": read_stream,
    "MBbloom--": read_chunks,
}
# For copies of one server's data, in which even the times of deliveries must be the same.
EXACT_READERS = {**READERS, "stream": lambda client, key: read_stream(client, key, int)}


def read_key(client, key, exact=False):
    """(type, expiry, value), or None for a missing key."""
    kind, expiry = client.pipeline([("TYPE", key), ("PEXPIRETIME", key)])
    readers = EXACT_READERS if exact else READERS
    return None if kind.text == "none" else (kind.text, expiry, readers[kind.text](client, key))


def read_all(server, databases=16, exact=False):
    """{(database, key): (type, expiry, value)}"""
    data = {}
    with Client(server.address) as client:
        for database in range(databases):
            client("SELECT", database)
            for key in client("KEYS", "*"):
                data[database, key] = read_key(client, key, exact)
    return data


def assert_same_data(actual, expected):
    different = [name for name in {*actual, *expected} if actual.get(name) != expected.get(name)]
    assert not different, "%d keys differ, such as %r:\n%.2000r\nis not\n%.2000r" % (
        len(different), different[0], actual.get(different[0]), expected.get(different[0]))


def assert_hidden(client, name):
    """For a key that has expired but may not be deleted, and is the only one."""
    assert client.pipeline([
        ("GET", name), ("EXISTS", name), ("TTL", name), ("KEYS", "*"), ("SCAN", 0), ("RANDOMKEY",),
        ("WATCH", name), ("MULTI",), ("TYPE", name), ("EXEC",), ("DBSIZE",)])[:6] == [
            None, 0, -2, [], [b"0", []], None]
    assert client.pipeline([("WATCH", name), ("MULTI",), ("DBSIZE",), ("EXEC",)])[-1] == [1]
