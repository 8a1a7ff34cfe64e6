"""The data of a server as text, which a format fixture keeps beside its folder."""

import hashlib

from .data import read_all
from .servers import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


def shorten(value):
    text = repr(value)
    return text if len(text) <= 400 else "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def describe(server):
    libraries = server.connect()("FUNCTION", "LIST", "WITHCODE")
    lines = [f"{database} {shorten(key)} {kind} {expiry} {shorten(value)}"
             for (database, key), (kind, expiry, value) in read_all(server, exact=True).items()]
    lines += [f"library {library[-1]!r}" for library in libraries]
    return "".join(line + "\n" for line in sorted(lines))
