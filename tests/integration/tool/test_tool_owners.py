"""What the tool makes as root can be used by the service that it was made for."""

import os
import shutil
import stat
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import tool
from harness.disk import bases, contents, flip, rewrite, segments
from harness.servers import SERVER_PROGRAM, TOOL_PROGRAM

USER, GROUP = 61234, 61235
SERVICE = {(USER, GROUP)}
AS_SERVICE = f"setpriv --reuid={USER} --regid={GROUP} --clear-groups"
WITHOUT_CHOWN = ["setpriv", "--bounding-set=-chown"]


@pytest.fixture
def place():
    """A folder of root's that every user can enter, which pytest's own are not."""
    with tempfile.TemporaryDirectory() as name:
        if subprocess.run(f"chown {USER} {name} && chown 0 {name} && {AS_SERVICE} true", shell=True,
                          capture_output=True).returncode != 0:
            pytest.skip("it takes root to act for another user")
        os.chmod(name, 0o755)
        yield Path(name)


def tree(path):
    return [path, *path.rglob("*")]


def give(path, user=USER, group=GROUP):
    for each in tree(path):
        os.chown(each, user, group)
    return path


def folder(path, user=USER, mode=0o700):
    path.mkdir()
    path.chmod(mode)
    return give(path, user)


def owners(path):
    return {(each.lstat().st_uid, each.lstat().st_gid) for each in tree(path)}


@pytest.fixture
def store(place, make_server):
    """The service's stopped store, with the keys a and b."""
    server = tool.feed(make_server(directory=place / "data").start(), [("SET", "a", 1)])
    rewrite(server.connect())
    tool.feed(server, [("SET", "b", 2)]).stop()
    give(server.directory)
    return server


@pytest.fixture
def serve(place, make_server):
    """Starts a server as the service, has it write every kind of file, and gives its keys."""
    def start(directory):
        server = make_server(directory=directory)
        server.program = place / "as-service"
        server.program.write_text(
            f'#!/bin/sh\nexec {AS_SERVICE} {shutil.copy(SERVER_PROGRAM, place)} "$@"\n')
        server.program.chmod(0o755)
        client = server.start().connect()
        keys = sorted(client("KEYS", "*"))
        client("SET", "later", 1)
        rewrite(client)
        server.stop()
        return keys
    return start


def damage_snapshot(store):
    for path in (store.directory / "snapshot").iterdir():
        path.write_bytes(b"garbage" * 2000)


def damage_bases(store):
    for path in bases(store):
        flip(path, path.stat().st_size - 1)


def damage_old_segment(store):
    flip(segments(store)[0], 20)


@pytest.mark.parametrize("damage", [damage_snapshot, damage_bases, damage_old_segment])
def test_a_repaired_store_stays_the_services(store, serve, damage):
    damage(store)
    (store.directory / "holdfast.lock").unlink()
    tool.output("repair", store.directory, status=1)
    assert owners(store.directory) == SERVICE
    assert tool.report("repair", store.directory, "--yes")["repaired"]
    assert owners(store.directory) == SERVICE and serve(store.directory) == [b"a", b"b"]


def test_repair_gives_back_what_root_has_left_in_a_store(store, serve):
    give(store.directory / "snapshot", 0, 0)
    assert "root owns" in tool.report("repair", store.directory, status=1)["found"][0]
    tool.output("repair", store.directory, "--yes")
    assert owners(store.directory) == SERVICE and serve(store.directory) == [b"a", b"b"]


def test_no_file_elsewhere_is_given_away_through_a_link(store, place):
    private = folder(place / "private", user=0)
    (private / "file").write_text("root's")
    os.symlink(private, store.directory / "wal/soft")
    os.link(private / "file", store.directory / "wal/hard")
    damage_snapshot(store)
    tool.output("repair", store.directory, "--yes")
    assert {user for user, _ in owners(private)} == {0}


@pytest.mark.parametrize("verb", ["repair", "restore"])
def test_the_files_behind_links_to_other_disks_are_given_too(store, place, serve, verb):
    tool.output("backup", store.directory, place / "backup")
    for name in "wal", "snapshot":
        moved = give((store.directory / name).rename(place / name), 0, 0)
        (store.directory / name).symlink_to(moved)
    if verb == "repair":
        tool.output("repair", store.directory, "--yes")
    else:
        tool.output("restore", place / "backup", "--dir", store.directory, "--force")
    assert owners(place / "wal") == owners(place / "snapshot") == SERVICE
    assert serve(store.directory) == [b"a", b"b"]


@pytest.mark.parametrize("is_direct", [True, False], ids=["direct", "second link"])
def test_a_link_that_the_service_has_made_gives_it_no_folder_of_root_s(store, place, is_direct):
    private = give((store.directory / "snapshot").rename(place / "private"), 0, 0)
    own_link = store.directory / ("snapshot" if is_direct else "detour")
    own_link.symlink_to(private)
    os.lchown(own_link, USER, GROUP)
    if not is_direct:
        (store.directory / "snapshot").symlink_to("detour")
    give(store.directory / "wal", 0, 0)
    tool.output("repair", store.directory, "--yes")
    assert owners(store.directory / "wal") == SERVICE and owners(private) == {(0, 0)}


def test_a_repaired_aof_and_what_was_cut_from_it_keep_their_owner(place):
    aof = folder(place / "redis") / "appendonly.aof"
    aof.write_bytes(tool.commands(("SET", "a", 1), ("SET", "b", 2))[:-3])
    give(aof).chmod(0o640)
    tool.output("repair", aof, "--yes")
    assert len(tree(aof.parent)) == 4 and owners(aof.parent) == SERVICE
    assert stat.S_IMODE(aof.stat().st_mode) == 0o640


@pytest.fixture(params=["restore", "backup"])
def copy(request, place):
    """Makes a store with the key `new` in a folder, from a source that only root can read."""
    source = place / "source"
    tool.output("restore", "-", "--dir", source, stdin=tool.commands(("SET", "new", 1)))
    option = ["--dir"] if request.param == "restore" else []
    return lambda target, *more: [request.param, source, *option, target, *more]


@pytest.mark.parametrize("inside", ["", "new", "new/deep/data"])
def test_a_store_in_a_folder_of_the_service_is_the_services(place, copy, serve, inside):
    home = folder(place / "home")
    tool.output(*copy(home / inside))
    assert owners(home) == SERVICE and serve(home / inside) == [b"new"]


@pytest.mark.parametrize("folder_owner", [USER, 0])
def test_a_replaced_store_keeps_its_owner_and_rights(store, copy, serve, folder_owner):
    subprocess.run(["chmod", "-R", "g+rX", store.directory], check=True)
    os.chown(store.directory, folder_owner, GROUP)
    store.directory.chmod(0o770)
    tool.output(*copy(store.directory, "--force"))
    assert owners(store.directory / "wal") == SERVICE
    assert {stat.S_IMODE(path.stat().st_mode) for path in tree(store.directory / "wal")} == {
        0o750, 0o640}
    assert serve(store.directory) == [b"new"]


def test_a_volume_that_is_handed_over_by_its_group_can_be_used(place, copy, serve):
    volume = folder(place / "volume", user=0, mode=0o2775)
    tool.output(*copy(volume))
    assert serve(volume) == [b"new"]


def test_a_failed_restore_leaves_no_lock_file_of_roots(place):
    home = folder(place / "home")
    tool.complaint("restore", "-", "--dir", home, stdin=tool.rdb()[:-1], status=1)
    assert owners(home) == SERVICE


def test_a_restore_beside_the_services_store_is_its_too_but_a_backup_is_not(store, place, serve):
    tool.output("restore", store.directory, "--dir", place / "undone", "--until-lsn", 1)
    assert serve(place / "undone") == [b"a"]
    tool.output("backup", store.directory, place / "backup")
    tool.output("backup", store.directory, folder(place / "shared", mode=0o1777) / "backup")
    assert owners(place / "backup") == owners(place / "shared/backup") == {(0, os.getegid())}
    assert owners(store.directory) == SERVICE


def test_a_store_is_left_alone_if_its_owner_cannot_be_kept(store, copy):
    damage_snapshot(store)
    before = contents(store.directory), tree(store.directory)
    for arguments in copy(store.directory, "--force"), ["repair", store.directory, "--yes"]:
        result = subprocess.run([*WITHOUT_CHOWN, TOOL_PROGRAM, *arguments], capture_output=True)
        assert result.returncode == 2 and b"Run this as that user" in result.stderr
        assert (contents(store.directory), tree(store.directory)) == before


def test_a_new_dump_in_the_services_folder_can_be_imported(store, place, serve):
    home = folder(place / "home")
    tool.output("convert", store.directory, home / "dump.rdb")
    assert serve(home) == [b"a", b"b"]


@pytest.mark.parametrize("verb", [["convert"], ["memory", "--html"]])
def test_a_replaced_file_keeps_its_owner_and_mode(store, place, verb):
    target = place / "out"
    target.write_text("old")
    give(target).chmod(0o644)
    tool.output(verb[0], store.directory, *verb[1:], target, "--force")
    assert target.read_bytes() != b"old" and owners(target) == SERVICE
    assert stat.S_IMODE(target.stat().st_mode) == 0o644


def test_a_replaced_file_keeps_its_access_list(tmp_path):
    # The owner and the user 61234 may read and write, and the group may not.
    entries = [(1, 6, -1), (2, 6, USER), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    access = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    target = tmp_path / "out"
    target.write_text("old")
    try:
        os.setxattr(target, "system.posix_acl_access", access)
    except OSError as error:
        pytest.skip(f"no access list can be set here: {error}")
    tool.output("convert", "-", target, "--force", stdin=tool.rdb())
    assert os.getxattr(target, "system.posix_acl_access") == access
