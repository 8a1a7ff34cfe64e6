"""wal/ and snapshot/ as links to another disk, as mount points, and in an overlay's lower layer."""

import os
import shutil
import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from harness import tool
from harness.arrival import dump_with, keys, keys_in, put, refusal, write
from harness.disk import checkpoint, flip, overwrite
from harness.namespaces import entering, mounted, wrap
from harness.replication import follow
from harness.servers import SERVER_PROGRAM, TOOL_PROGRAM

NAMES = ("wal", "snapshot")
MOUNTS = {
    "mount": 'cd "$0/data" && mount --bind wal wal && mount --bind snapshot snapshot',
    "overlay": 'cd "$0" && mv data lower && mkdir data upper work && '
               'mount -t overlay -o userxattr,lowerdir=lower,upperdir=upper,workdir=work none data',
}


@pytest.fixture
def other_disk(tmp_path):
    if not os.access("/dev/shm", os.W_OK) or os.stat("/dev/shm").st_dev == tmp_path.stat().st_dev:
        pytest.skip("/dev/shm is not a second file system")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield Path(folder)


def move_away(folder, disk):
    for name in NAMES:
        (folder / name).symlink_to(shutil.move(folder / name, disk))


@pytest.fixture(params=["link", "mount", "overlay"])
def arrange(request, make_server, tmp_path, monkeypatch):
    """Gives a stopped server with these keys, or with two empty folders. Its `files` is the folder
    as the programs see it."""
    def arrange(*names):
        server = make_server(directory=tmp_path / "data")
        if names:
            checkpoint(write(server.start(), *names).connect())
            server.stop()
        for name in NAMES:
            (server.directory / name).mkdir(exist_ok=True)
        server.files = server.directory
        if request.param == "link":
            move_away(server.directory, request.getfixturevalue("other_disk"))
        else:
            holder = stack.enter_context(mounted(MOUNTS[request.param], tmp_path))
            server.files = Path(f"/proc/{holder}/root{server.directory}")
            server.program = wrap(SERVER_PROGRAM, tmp_path, *entering(holder))
            monkeypatch.setattr(tool, "TOOL_PROGRAM",
                                wrap(TOOL_PROGRAM, tmp_path, *entering(holder)))
        server.identities = identities(server)
        return server
    with ExitStack() as stack:
        yield arrange


def identities(server):
    return [(server.files / name).lstat().st_ino for name in NAMES]


def assert_has(server, names):
    """For the tool and the server alike, in the same two folders, with no unfinished work."""
    assert keys_in(server.directory) == names
    tool.output("check", server.directory)
    assert keys(server.start()) == names and "Rebuilding" not in server.log()
    server.stop()
    assert identities(server) == server.identities
    assert not [path for name in NAMES for pattern in ("*.tmp", "new-*", "committed-*")
                for path in (server.files / name).glob(pattern)]


def test_a_first_start_fills_the_empty_folders(arrange):
    server = arrange()
    write(server.start(), "own").kill()
    assert_has(server, ["own"])


def test_imports_fail_succeed_and_replace_each_other(arrange):
    server = arrange()
    (server.files / "dump.rdb").write_bytes(dump_with("cut")[:-12])
    assert "nothing was imported" in refusal(server)
    for name in "first", "second":
        (server.files / "dump.rdb").write_bytes(dump_with(name))
        server.start().stop()
        assert_has(server, [name])
    (aside,) = server.files.glob("wal.aside-*")
    assert keys_in(server.directory / aside.name) == ["first"]


def test_a_full_sync_replaces_the_files(arrange, make_server):
    server = arrange("old")
    follow(server.start(), write(make_server().start(), "new"))
    server.stop()
    assert_has(server, ["new"])


@pytest.mark.parametrize("old", [(), ("old",)], ids=["empty", "forced"])
def test_a_restore_and_a_backup_replace_the_files(arrange, make_server, old):
    server, source = arrange(*old), write(make_server().start(), "first")
    tool.output("restore", source.directory, "--dir", server.directory, *["--force"] * len(old))
    assert_has(server, ["first"])
    tool.output("backup", write(source, "second").directory, server.directory, "--force")
    server.start().stop()
    assert_has(server, ["first", "second"])
    assert "among the files" in tool.complaint("backup", source.directory,
                                               server.directory / "wal/inside")


def test_what_a_backup_must_not_delete_is_kept(arrange, tmp_path):
    server = arrange("first")
    tool.output("backup", server.directory, tmp_path / "earlier")
    write(server.start(), "second").stop()
    tool.output("backup", tmp_path / "earlier", server.directory, "--force")
    (kept,) = server.files.glob("removed-*")
    assert keys_in(server.directory / kept.name) == ["first", "second"]
    assert keys_in(server.directory) == ["first"]


@pytest.mark.parametrize("pattern", ["snapshot/manifest", "wal/base-*", "wal/segment-*"])
def test_a_repair_mends_the_files_and_keeps_the_damaged_one(arrange, pattern):
    server = arrange("first")
    # Unlike a stop, a kill leaves these out of the snapshot.
    write(write(write(server.start(), "second"), "third"), "last").kill()
    path = max(server.files.glob(pattern), key=lambda path: (b"last" in path.read_bytes(), path))
    if "segment" in pattern:
        overwrite(path, path.read_bytes().index(b"second"), b"?")
    else:
        flip(path, 60)
    damaged = path.read_bytes()
    kept = Path(tool.report("repair", server.directory, "--yes")["kept_in"])
    assert (server.files / kept.name / path.parent.name / path.name).read_bytes() == damaged
    assert_has(server, ["first", *([] if "segment" in pattern else ["last", "second", "third"])])


@pytest.mark.parametrize("has_links", [True, False], ids=["links", "no-links"])
def test_a_commit_survives_a_kill_or_a_lack_of_hard_links(arrange, make_server, disk, has_links):
    server, source = arrange("old"), write(make_server().start(), "new")
    with disk.fault("die-before-link" if has_links else "no-hard-links"):
        result = tool.run("restore", source.directory, "--dir", server.directory, "--force",
                          **disk.environment)
    assert result.returncode == (-signal.SIGKILL if has_links else 0)
    assert keys_in(server.directory / "wal") == ["new"]
    assert_has(server, ["new"])


@pytest.mark.parametrize("renamed", [["wal"], NAMES], ids=["log", "both"])
def test_links_that_a_full_sync_of_format_1_has_renamed_come_back(make_server, other_disk, renamed):
    server, new = write(make_server().start(), "old"), write(make_server().start(), "new")
    server.stop(), new.stop()
    move_away(server.directory, other_disk)
    for name in NAMES:
        (new.directory / name).rename(server.directory / f"sync-{name}")
    for name in renamed:
        (server.directory / name).rename(server.directory / f"replaced-{name}.tmp")
    assert keys_in(server.directory) == keys(server.start()) == ["new"] == keys_in(other_disk)
    assert "Rebuilding" not in server.log() and not list(server.directory.glob("sync-*"))


def test_a_disk_that_is_not_mounted_is_not_taken_for_a_first_start(make_server, other_disk):
    server = write(make_server().start(), "key")
    server.stop()
    move_away(server.directory, other_disk)
    server.start().stop()
    for name in NAMES:
        (other_disk / name).rename(other_disk / f"away-{name}")
    put(server, {"dump.rdb": dump_with("stale")})
    assert "wal is a link to a folder that is missing" in refusal(server)
    for name in NAMES:
        (other_disk / name).mkdir()
    assert "this folder has had a store" in refusal(server)
    (server.directory / "holdfast.ledger").unlink()
    assert keys(server.start()) == ["stale"]
