"""Speaks the cluster bus by hand, as a node that a test plays."""

import socket
import struct

PING, PONG, MEET, FAIL, PUBLISH, VOTE_REQUEST, VOTE = range(7)
HEADER_SIZE = 2256
FORCED = 2
STRANGER = "f" * 40


def message(kind, sender=STRANGER, primary="", current_epoch=0, config_epoch=0, marks=0, body=b"",
            length=None):
    """It claims no slots, and gives port 1 for both of its own."""
    return struct.pack(
        ">4sIHHHHQQQ40s2048x40s46xH30xHHHBB2x", b"RCmb", length or HEADER_SIZE + len(body), 1, 1,
        kind, 0, current_epoch, config_epoch, 0, sender.encode(), primary.encode(), 0, 0, 1,
        2 if primary else 1, 0, marks) + body


class BusPeer:
    def __init__(self, node):
        self.socket = socket.create_connection(("127.0.0.1", node.bus_port), timeout=60)
        self.stream = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stream.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(data)

    def receive(self):
        """The type of the next message, or None once the node has closed the connection."""
        try:
            header = self.stream.read(HEADER_SIZE)
        except ConnectionError:
            return None
        if not header:
            return None
        length, kind = struct.unpack_from(">4xI4xH", header)
        self.stream.read(length - HEADER_SIZE)
        return kind
