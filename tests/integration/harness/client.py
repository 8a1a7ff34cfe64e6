"""A small RESP client that keeps every distinction of the wire, so that replies compare exactly."""

import socket
from dataclasses import dataclass


@dataclass(frozen=True)
class Error:
    text: str


@dataclass(frozen=True)
class Status:
    text: str


@dataclass(frozen=True)
class Scalar:
    """A RESP3 double, boolean, big number, verbatim string or null, by its type byte."""

    kind: str
    text: bytes


@dataclass(frozen=True)
class Aggregate:
    """A RESP3 map, set, push or attribute, by its type byte. A map's items are flat."""

    kind: str
    items: list


OK = Status("OK")
QUEUED = Status("QUEUED")
NULL_ARRAY = Scalar("*", b"-1")
NULL = Scalar("_", b"")


def to_bytes(value):
    return value if isinstance(value, bytes) else str(value).encode()


def encode(*arguments):
    parts = [to_bytes(argument) for argument in arguments]
    return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%s\r\n" % (len(p), p) for p in parts)


def items_of(reply):
    """The elements of an array or of any RESP3 aggregate."""
    return reply.items if isinstance(reply, Aggregate) else reply


class Client:
    """`client("SET", "k", 1)` returns the reply. An error is a value, not an exception."""

    def __init__(self, address, timeout=60, source=None):
        if isinstance(address, tuple):
            self.socket = socket.create_connection(address, timeout, source and (source, 0))
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(timeout)
            self.socket.connect(str(address))
        self.stream = self.socket.makefile("rb")

    def close(self):
        self.stream.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def __call__(self, *arguments):
        self.send(*arguments)
        return self.read()

    def send(self, *arguments):
        self.socket.sendall(encode(*arguments))

    def pipeline(self, commands, batch=1000):
        commands = list(commands)
        replies = []
        for start in range(0, len(commands), batch):
            part = commands[start:start + batch]
            self.socket.sendall(b"".join(encode(*command) for command in part))
            replies += [self.read() for _ in part]
        return replies

    def read(self):
        line = self.stream.readline()
        if not line.endswith(b"\r\n"):
            raise ConnectionError("the server closed the connection")
        kind, text = chr(line[0]), line[1:-2]
        if kind == "+":
            return Status(text.decode("latin-1"))
        if kind == "-":
            return Error(text.decode("latin-1"))
        if kind == ":":
            return int(text)
        if kind == "$":
            return None if text == b"-1" else self._read_bulk(int(text))
        if kind == "=":
            return Scalar(kind, self._read_bulk(int(text)))
        if kind == "*":
            return NULL_ARRAY if text == b"-1" else [self.read() for _ in range(int(text))]
        if kind in "%|~>":
            count = int(text) * (2 if kind in "%|" else 1)
            return Aggregate(kind, [self.read() for _ in range(count)])
        assert kind in ",#(_", f"not RESP: {line!r}"
        return Scalar(kind, text)

    def _read_bulk(self, length):
        data = self.stream.read(length + 2)
        if len(data) < length + 2:
            raise ConnectionError("the server closed the connection")
        assert data.endswith(b"\r\n")
        return data[:-2]

    def info(self, *sections):
        """INFO as a dict, with whole numbers as ints."""
        reply = self("INFO", *sections)
        text = reply.text[4:] if isinstance(reply, Scalar) else reply
        fields = (line.split(":", 1) for line in text.decode().splitlines() if ":" in line)
        return {name: int(v) if v.removeprefix("-").isdigit() else v for name, v in fields}
