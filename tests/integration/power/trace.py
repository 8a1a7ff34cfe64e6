"""The events that recorder.c writes."""

import os
import re
import struct
from collections import namedtuple

KINDS = ("create mkdir write resize sync_begin sync_end write_synced rename exchange link unlink "
         "send").split()
NAMING = ("rename", "exchange", "link")
HEADER = struct.Struct("=4Q")


class Event(namedtuple("Event", "kind path number data")):
    """`number` is an offset, a size or a thread. `data` is bytes, or a rename's second path."""

    def category(self):
        return self.kind, re.sub(r"(?<=run-)\w+|\d+", "N", self.path)

    def __str__(self):
        detail = self.data if self.kind in NAMING else f"{len(self.data)} bytes"
        return f"{self.kind} {self.path} {self.number} {detail}"


def read_trace(path):
    data = path.read_bytes()
    events, offset = [], 0
    while offset < len(data):
        kind, number, path_length, length = HEADER.unpack_from(data, offset)
        start = offset + HEADER.size + path_length
        name = os.path.normpath(data[offset + HEADER.size:start].decode())
        offset = start + length
        payload = data[start:offset]
        if KINDS[kind] in NAMING:
            payload = os.path.normpath(payload.decode())
        events.append(Event(KINDS[kind], name, number, payload))
    return events
