"""Hashes whose fields expire."""

from .rdb import payload

PAST = 1000
FAR = 4_000_000_000_000


def field_list(*names):
    return ("FIELDS", len(names), *names)


def restore_command(key, expiries):
    """Sets each field to 1, with its expiry or -1. Unlike HPEXPIREAT, it keeps a time that has
    passed, so a test need not wait for one. The payload is of Valkey's type 22."""
    body = b"\x16\x80" + len(expiries).to_bytes(4, "big")
    for field, expiry in expiries.items():
        body += bytes([len(field)]) + field + b"\x011" + expiry.to_bytes(8, "little", signed=True)
    return ("RESTORE", key, 0, payload(body, 80), "REPLACE")


def read_fields(client, key):
    """{field: (value, expiry or -1)}"""
    items = client("HGETALL", key)
    names = items[::2]
    expiries = client("HPEXPIRETIME", key, *field_list(*names)) if names else []
    return dict(zip(names, zip(items[1::2], expiries)))
