"""A server's files, and ways to damage them or to make the disk under them misbehave."""

import os
import random
import re
import shutil
import struct
import subprocess
from contextlib import contextmanager
from pathlib import Path

from .client import OK, Status
from .data import assert_same_data, read_all
from .servers import wait_until
from .wire import is_error

BLOCK = 4096
# Settings under which nothing moves from the log to the snapshot unless a test asks.
NO_BACKGROUND_JOBS = {"checkpoint_interval": 0, "checkpoint_log_size": 0,
                      "auto_aof_rewrite_percentage": 0}


def segments(server):
    return sorted((server.directory / "wal").glob("segment-*.wal"))


def bases(server):
    return sorted((server.directory / "wal").glob("base-*.rdb"))


def manifest(server):
    return server.directory / "snapshot" / "manifest"


def run_files(server):
    return sorted((server.directory / "snapshot").glob("run-*.mdb"))


def snapshot_file(server):
    """The largest file of a run."""
    return max(run_files(server), key=lambda path: path.stat().st_size)


def noise(seed, length=24):
    """A value that lz4 leaves as it is, so that it can be found in a file."""
    return random.Random(f"noise {seed}").randbytes(length)


def find_value(server, value):
    """(file, offset) of a byte of it. Its ends may be part of a match of lz4's."""
    (place,) = [(path, path.read_bytes().index(value[4:-4])) for path in run_files(server)
                if value[4:-4] in path.read_bytes()]
    return place


def damage_value(server, value):
    flip(*find_value(server, value))


def frames(segment):
    """(offset, end, first LSN, units) of each frame, by docs/formats.md."""
    data = segment.read_bytes()
    offset = alignment = 512 if data[12] == 1 else BLOCK
    while True:
        if data[offset + 4:offset + 6] != b"FR":
            offset += -offset % alignment
        if data[offset + 4:offset + 6] != b"FR":
            return
        stored, _, first_lsn, _, _, units = struct.unpack_from("<IIQQQI", data, offset + 8)
        yield offset, offset + 48 + stored, first_lsn, units
        offset += 48 + stored


def overwrite(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)


def flip(path, offset):
    overwrite(path, offset, bytes([path.read_bytes()[offset] ^ 0x10]))


def flip_every(path, marker):
    """Damages each copy of `marker`."""
    data = path.read_bytes()
    assert marker in data
    # Byte by byte, so as not to undo what a running server writes meanwhile.
    for copy in re.finditer(re.escape(marker), data):
        overwrite(path, copy.start(), bytes([marker[0] ^ 1]))


def contents(directory):
    """The data files of a folder, to show that something has left them alone."""
    return {path: path.read_bytes() for path in Path(directory).rglob("*")
            if path.is_file() and path.name not in ("holdfast.lock", "lock.mdb")}


def rewrite(client):
    # An automatic rewrite may start at any moment.
    while is_error(reply := client("BGREWRITEAOF"), "already in progress"):
        wait_until(lambda: not client.info("persistence")["aof_rewrite_in_progress"])
    assert isinstance(reply, Status), reply
    wait_until(lambda: not client.info("persistence")["aof_rewrite_in_progress"])
    assert client.info("persistence")["aof_last_bgrewrite_status"] == "ok"


def checkpoint(client):
    assert client("CHECKPOINT") == OK


def assert_all_copies_agree(server, make_server):
    """Kills the server: its memory, its snapshot plus tail, and its log alone must be equal."""
    served = read_all(server, exact=True)
    server.kill()
    log_alone = make_server()
    shutil.copytree(server.directory / "wal", log_alone.directory / "wal")
    assert_same_data(read_all(server.start(), exact=True), served)
    assert "Rebuilding" not in server.log()
    assert_same_data(read_all(log_alone.start(), exact=True), served)
    assert "Rebuilding" in log_alone.log()
    return served


def build_library(source, folder):
    library = folder / f"{source.stem}.so"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library, source], check=True)
    return library


def preload(library):
    """The environment of a program that is to load it."""
    return {"LD_PRELOAD": str(library),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}


class FaultyDisk:
    """Give `environment` to a server. disk_faults.c names the faults."""

    def __init__(self, library, folder):
        self.folder = folder
        folder.mkdir()
        self.environment = {**preload(library), "HOLDFAST_FAULTS": str(folder)}

    @contextmanager
    def fault(self, name):
        (self.folder / name).touch()
        try:
            yield
        finally:
            (self.folder / name).unlink()

    def make_unreadable(self, path, offset, blocks=1):
        """For good, and whatever name the file gets."""
        # The link keeps the inode's number from going to another file.
        inode = path.stat().st_ino
        if not (link := self.folder / f"inode-{inode}").exists():
            link.hardlink_to(path)
        for block in range(offset // BLOCK, offset // BLOCK + blocks):
            (self.folder / f"unreadable-{inode}-{block}").touch()
        (self.folder / "unreadable").touch()

    def wait_until_met(self, name):
        """Until a call of the server's has run into the fault, which is on."""
        wait_until(lambda: (self.folder / name).stat().st_size > 0)
