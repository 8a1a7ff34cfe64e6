"""A file system that promises no more than POSIX does.

A change is certain only once a sync of its own file or folder has ended. At a crash each other
sector, or each other 4 KB block, is kept, dropped or garbled, and each other change of a size or a
name is kept or dropped, in any combination. To move the end of a file from or to the inside of a
block is to write that block. A rename within a folder is atomic.
"""

import os

SECTOR = 512
BLOCK = 4096


class Luck:
    """How one crash treats the unsynced changes of one file or folder."""

    def __init__(self, draw):
        self.draw = draw
        self.kept_share = draw.choice([0, 0.5, 0.5, 0.9, 1])
        self.garbled_share = draw.choice([0, 0, 0.02, 0.3])
        self.block = draw.choice([SECTOR, BLOCK])

    def keeps(self):
        return self.draw.random() < self.kept_share

    def garbles(self):
        return self.draw.random() < self.garbled_share


class Content:
    """A file's bytes. Those from the end of `data` to `size` are zeros."""

    def __init__(self, data=b"", size=0):
        self.data = bytearray(data)
        self.size = size

    def copy(self):
        return Content(self.data, self.size)

    def apply(self, event):
        if event.kind == "write":
            self.write(event.number, event.data)
        else:
            del self.data[event.number:]
            self.size = event.number

    def write(self, offset, data):
        self.data += bytes(max(0, offset - len(self.data)))
        self.data[offset:offset + len(data)] = data
        self.size = max(self.size, len(self.data))

    def moved_edge(self, event):
        """The old or new end of the file, if that is in a block which the change so rewrites."""
        edge = min(self.size, event.number)
        moves = event.number > self.size or (event.kind == "resize" and event.number < self.size)
        return edge if moves and edge % BLOCK else None

    def is_endangered_by(self, event):
        """Whether the change rewrites a block that holds anything but zeros."""
        offsets = [self.moved_edge(event)]
        if event.kind == "write":
            offsets += range(event.number // BLOCK * BLOCK, event.number + len(event.data), BLOCK)
        starts = [offset // BLOCK * BLOCK for offset in offsets if offset is not None]
        return any(any(self.data[start:start + BLOCK]) for start in starts)

    def garble(self, offset, luck):
        """The whole sector or block, with whatever else it held."""
        self.write(offset - offset % luck.block, luck.draw.randbytes(luck.block))

    def tear(self, event, luck):
        """Applies some of a change."""
        if (edge := self.moved_edge(event)) is not None and luck.garbles():
            self.garble(edge, luck)
        if event.kind != "write":
            if luck.keeps():
                self.apply(event)
            return
        start, end = event.number, event.number + len(event.data)
        for block in range(start - start % luck.block, end, luck.block):
            first, last = max(block, start), min(block + luck.block, end)
            if luck.keeps():
                self.write(first, event.data[first - start:last - start])
            if luck.garbles():
                self.garble(first, luck)
        if luck.keeps():
            self.size = max(self.size, end)


class Node:
    def __init__(self):
        self.pending = []

    def settle(self, changes):
        """Makes those changes certain, unless another sync has done so."""
        chosen = set(map(id, changes))
        for change in self.pending:
            if id(change) in chosen:
                self.make_certain(change)
        self.pending = [change for change in self.pending if id(change) not in chosen]


class File(Node):
    def __init__(self, data=b""):
        super().__init__()
        self.certain = Content(data.rstrip(b"\0"), len(data))

    def make_certain(self, event):
        self.certain.apply(event)

    def write_out(self, path, draw):
        content = self.certain.copy() if self.pending else self.certain
        luck = draw and Luck(draw)
        for event in self.pending:
            if luck:
                content.tear(event, luck)
            else:
                content.apply(event)
        with open(path, "wb") as file:
            file.write(content.data)
            file.truncate(content.size)


class Folder(Node):
    """A change is {name: node}, with None for a name that goes."""

    def __init__(self, entries=None):
        super().__init__()
        self.certain = dict(entries or {})
        self.current = dict(self.certain)

    def change(self, names):
        self.current.update(names)
        self.pending.append(names)

    def make_certain(self, names):
        self.certain.update(names)

    def write_out(self, path, draw):
        entries = dict(self.certain)
        luck = draw and Luck(draw)
        for names in self.pending:
            if not luck or luck.keeps():
                entries.update(names)
        path.mkdir()
        for name, node in sorted(entries.items()):
            if node is not None:
                node.write_out(path / name, draw)


def read_tree(path):
    """{name: bytes or such a dict}"""
    return {child.name: read_tree(child) if child.is_dir() else child.read_bytes()
            for child in path.iterdir()}


def node_of(tree):
    if isinstance(tree, bytes):
        return File(tree)
    return Folder({name: node_of(child) for name, child in tree.items()})


class Disk:
    def __init__(self, tree):
        self.root = node_of(tree)
        self.running_syncs = {}

    def find(self, path):
        node = self.root
        for name in path.split("/"):
            node = node if name in ("", ".") else node.current[name]
        return node

    def apply(self, event):
        folder, name = os.path.split(event.path)
        if event.kind in ("write", "resize"):
            self.find(event.path).pending.append(event)
        elif event.kind == "write_synced":
            self.find(event.path).settle(self.find(event.path).pending[-1:])
        elif event.kind == "sync_begin":
            node = self.find(event.path)
            self.running_syncs[event.number] = node, list(node.pending)
        elif event.kind == "sync_end":
            node, changes = self.running_syncs.pop(event.number)
            node.settle(changes)
        elif event.kind in ("rename", "exchange"):
            self.rename(event)
        elif event.kind == "link":
            folder, name = os.path.split(event.data)
            self.find(folder).change({name: self.find(event.path)})
        elif event.kind != "send":
            node = {"create": File(), "mkdir": Folder(), "unlink": None}[event.kind]
            self.find(folder).change({name: node})

    def rename(self, event):
        (folder, old), (other_folder, new) = os.path.split(event.path), os.path.split(event.data)
        moved = self.find(event.path)
        left_behind = self.find(event.data) if event.kind == "exchange" else None
        if folder == other_folder:
            self.find(folder).change({old: left_behind, new: moved})
        else:
            self.find(folder).change({old: left_behind})
            self.find(other_folder).change({new: moved})

    def write_out(self, path, draw=None):
        """Makes the folder that a power cut leaves; without `draw`, that a kill leaves."""
        self.root.write_out(path, draw)
