"""Helpers for tests that look at a connection itself, and not only at replies."""

import select
import socket

from .client import Aggregate, Error, Scalar, items_of
from .servers import wait_until


def read_to_end(client):
    """All bytes until the server closes the connection."""
    data = b""
    try:
        while part := client.stream.read1(1 << 20):
            data += part
    except ConnectionResetError:
        pass
    return data


def is_silent(client):
    """Gives wrong bytes time to arrive. A slow machine can only hide a fault, not invent one."""
    return not select.select([client.socket], [], [], 0.15)[0]


def wait_for_blocked(observer, count=1):
    """Until that many clients wait, in a blocking command or for the server."""
    wait_until(lambda: observer.info("clients")["blocked_clients"] == count)


def send_regardless(client, data):
    """The server may close the connection before it has taken all of it."""
    try:
        client.socket.sendall(data)
    except ConnectionError:
        pass


def exchange(server, data):
    """Sends the bytes, ends the input, and returns all that comes back."""
    with server.connect() as client:
        send_regardless(client, data)
        try:
            client.socket.shutdown(socket.SHUT_WR)
        except OSError:
            pass  # the server has closed it already
        return read_to_end(client)


def is_error(reply, part):
    return isinstance(reply, Error) and part in reply.text


def as_dict(reply):
    """A map, or the flat array that stands for one, with its names as text."""
    items = items_of(reply)
    return {name.decode(): value for name, value in zip(items[::2], items[1::2])}


def as_text(reply):
    """A bulk or a verbatim string."""
    return (reply.text[4:] if isinstance(reply, Scalar) else reply).decode()


def client_lines(client, *filters):
    lines = as_text(client("CLIENT", "LIST", *filters)).splitlines()
    return [dict(field.split("=", 1) for field in line.split()) for line in lines]


def setting(client, name):
    return as_dict(client("CONFIG", "GET", name))[name].decode()


def counted_memory(client):
    """What maxmemory is compared with."""
    info = client.info("memory")
    return info["used_memory"] - info["mem_not_counted_for_evict"]


def drain(subscriber):
    """The messages so far. The reply to a PING marks their end."""
    subscriber.send("PING", "end")
    messages = []
    while (reply := subscriber.read()) not in (b"end", [b"pong", b"end"]):
        assert isinstance(reply, (list, Aggregate)), reply
        messages.append(reply)
    return messages
