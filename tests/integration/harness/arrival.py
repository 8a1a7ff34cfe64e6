"""Small files of Redis's, and what a server has done with those in its folder."""

import pytest

from . import tool
from .servers import StartFailed
from .tool import commands, rdb, string

MEMORY_ONLY = {"appendonly": "no", "save": ""}
BASE = "appendonlydir/appendonly.aof.2.base.rdb"
INCREMENT = "appendonlydir/appendonly.aof.2.incr.aof"
MANIFEST = "appendonlydir/appendonly.aof.manifest"
MANIFEST_TEXT = ("file appendonly.aof.2.base.rdb seq 2 type b\n"
                 "file appendonly.aof.2.incr.aof seq 2 type i\n")


def dump_with(*names):
    return rdb(*(b"\0" + string(name.encode()) + string(b"1") for name in names))


def aof_with(*names):
    return commands(*(("SET", name, 1) for name in names))


def multi_part(base=("base",), increment=("increment",)):
    return {BASE: dump_with(*base), INCREMENT: aof_with(*increment),
            MANIFEST: MANIFEST_TEXT.encode()}


def put(server, files):
    for name, content in files.items():
        (server.directory / name).parent.mkdir(exist_ok=True)
        (server.directory / name).write_bytes(content)
    return server


def write(server, *names):
    return tool.feed(server, [("SET", name, 1) for name in names])


def keys(server):
    return sorted(key.decode() for key in server.connect()("KEYS", "*"))


def keys_in(source):
    return [name.decode() for name in tool.names(source)]


def listed(server, field):
    info = server.connect().info("persistence")
    names = sorted(info[f"{field}_file_names"].split())
    assert len(names) == info[f"{field}_files"]
    return names


def unloaded(server):
    """What INFO lists as not loaded. The log must have warned of each."""
    names = listed(server, "unloaded")
    assert all(f"{name} is not loaded" in server.log() for name in names)
    return names


def set_aside(server):
    """The contents of the files that have been set aside."""
    return sorted(path.read_bytes() for path in server.directory.glob("*.aside-*"))


def warnings(server):
    return [line for line in server.log().splitlines()
            if " # " in line and "With appendonly no" not in line]


def refusal(server, **settings):
    with pytest.raises(StartFailed) as failure:
        server.start(**settings)
    assert server.wait_for_exit() == 1
    return str(failure.value)
