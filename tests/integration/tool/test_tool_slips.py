"""A slip on the tool's command line destroys nothing, misnames nothing, and shows no password."""

import os
import socket
import subprocess
from pathlib import Path

import pytest

from harness import tool
from harness.disk import contents
from harness.servers import TOOL_PROGRAM, Redis

SECRET = "hunter2"


@pytest.fixture
def place(tmp_path, monkeypatch):
    """The working folder, with the store `data` and the file `source.aof` in it."""
    folder = tmp_path / "place"
    folder.mkdir()
    monkeypatch.chdir(folder)
    Path("source.aof").write_bytes(tool.commands(("SET", "key", "value")))
    tool.output("restore", "source.aof", "--dir", "data")
    return folder


def refusal(place, *arguments):
    before = sorted(place.rglob("*")), contents(place)
    message = tool.complaint(*arguments)
    assert (sorted(place.rglob("*")), contents(place)) == before
    return message


@pytest.mark.parametrize("name, cause", [
    ("-", "standard output"), ("copy.tar.gz", "does not pack"), ("copy.ZIP", "does not pack"),
    ("copy.rdb", "holdfast convert"), ("copy.aof", "holdfast convert"), ("copy.json", "JSON"),
    ("s3://bucket/copy", "an address"), ("me@host:/copy", "an address"), ("~/copy", "$HOME")])
def test_no_folder_is_made_under_a_name_that_means_something_else(place, name, cause):
    for verb in ["backup", "data"], ["backup", "source.aof"], ["restore", "data", "--dir"]:
        assert cause in refusal(place, *verb, name)


@pytest.mark.parametrize("arguments, cause", [
    (["convert", "data", "out.tar.gz"], "does not pack"), (["convert", "data", "out.7z"], ".zst"),
    (["convert", "data", "out.json"], "holdfast dump"), (["convert", "data", "out.csv"], "CSV"),
    (["convert", "data", "out.json.gz"], "holdfast dump"),
    (["memory", "data", "--html", "page.html.gz"], "only `holdfast convert` compresses"),
    (["convert", "data", "out.rdb", "--format", "aof"], "--format rdb"),
    (["convert", "data", "out.resp"], "--format aof"), (["convert", "data", "out/"], "a folder"),
    (["convert", "data", "/dev/null", "--force"], "not a plain file"),
    (["convert", "data", ""], "empty"), (["backup", "data", ""], "empty"),
    (["memory", "data", "--html", "-"], "standard output"),
    (["memory", "data", "--html", "report.json"], "--json"),
    (["memory", "data", "--html", "--json"], "--html needs a value"),
    (["restore", "data", "--dir", "--force"], "--dir needs a value")])
def test_no_file_is_written_under_such_a_name(place, arguments, cause):
    assert cause in refusal(place, *arguments)


def test_names_that_promise_nothing_else_are_taken(place):
    for name in "./-", "2025-03-01T12:00@host", "v1.2", "new/deep.gz/copy", "copy.tar/":
        tool.output("backup", "data", name)
        assert tool.names(name) == [b"key"]
    tool.output("backup", "data", "copy.tar", "--force")
    for name, options, start in [("dump.rdb.tmp", [], b"REDIS"), ("out.AOF", [], b"*"),
                                 ("base.aof", ["--format", "rdb"], b"REDIS"),
                                 ("out.txt", ["--format", "aof"], b"*")]:
        tool.output("convert", "data", name, *options)
        assert Path(name).read_bytes().startswith(start)


def test_nothing_is_written_among_the_files_of_any_store(place):
    os.symlink("data/wal", "link")
    (base,) = Path("data/wal").glob("base-*")
    for name in "data/wal", "data/wal/", "data/snapshot/new/deep", "link":
        assert "the store in" in refusal(place, "restore", "source.aof", "--dir", name, "--force")
    for name in base, "data/holdfast.lock", "link/new":
        assert "the store in" in refusal(place, "convert", "source.aof", name, "--force")


def test_the_source_is_not_overwritten_under_any_of_its_names(place):
    os.symlink("source.aof", "soft")
    os.link("source.aof", "hard")
    for name in "source.aof", "soft", "hard", "data/../source.aof":
        assert "part of the source" in refusal(place, "convert", "source.aof", name, "--force")


@pytest.mark.parametrize("has_store, name", [
    (False, "snapshot/holiday.jpg"), (False, "wal/000000010000000000000001"),
    (True, "wal/notes")])
def test_force_does_not_delete_what_is_no_store(place, has_store, name):
    if has_store:
        tool.output("backup", "data", "target")
    Path("target", name).parent.mkdir(parents=True, exist_ok=True)
    Path("target", name).write_text("mine")
    tool.output("restore", "data", "--dir", "target", "--force")
    assert Path("target", name).read_text() == "mine" and tool.names("target") == [b"key"]


def test_force_keeps_a_snapshot_that_has_no_log(place):
    Path("target/snapshot").mkdir(parents=True)
    Path("target/snapshot/data.mdb").write_text("mine")
    message = tool.complaint("restore", "data", "--dir", "target", "--force", status=0)
    (kept,) = Path("target").glob("removed-*")
    assert f"kept in {kept}" in message and (kept / "snapshot/data.mdb").read_text() == "mine"
    assert tool.names("target") == [b"key"]


def test_a_backup_with_its_names_swapped_loses_no_write(server, client, tmp_path):
    for key in "first", "second":
        client("SET", key, 1)
        tool.output("backup", server.directory, tmp_path / "backup", "--force")
    assert not list((tmp_path / "backup").glob("removed-*"))
    client("SET", "third", 1)
    server.stop()
    assert "later writes" in tool.complaint("backup", tmp_path / "backup", server.directory,
                                            "--force", status=0)
    (kept,) = server.directory.glob("removed-*")
    assert tool.names(kept) == [b"first", b"second", b"third"]
    assert tool.names(server.directory) == [b"first", b"second"]


def test_the_advice_of_check_overwrites_no_file(place):
    Path("saved.aof").write_bytes(tool.rdb(b"\0" + tool.string(b"k") + tool.string(b"v"))[:-1])
    assert tool.report("check", "saved.aof", status=1)["next"] == [
        "holdfast dump saved.aof --format resp > saved-2.aof"]


@pytest.mark.parametrize("address", [
    "redis://ann:%s", "rediss://ann:%s@127.0.0.1:0/0", "redis://127.0.0.1:1?password=%s",
    "unix:///absent?password=%s", ":%s@127.0.0.1:1", "ann:a/%s@127.0.0.1:1", "%s@127.0.0.1:1",
    "127.0.0.1:1,password=%s", "127.0.0.1:1:%s", "127.0.0.1:%s:1", "127.0.0.1:1 -a %s"])
def test_a_password_in_the_address_of_a_server_is_not_repeated(place, address):
    message = tool.complaint("restore", "data", "--into", address % SECRET)
    assert "HOLDFAST_PASSWORD" in message and SECRET not in message


@pytest.mark.parametrize("words", [
    "info URL", "check URL --json", "diff data URL", "repair ann:SECRET@127.0.0.1:1", "URL",
    "backup data URL", "convert data URL/", "restore data --dir URL", "memory data --html URL",
    "restore data --dir :SECRET@127.0.0.1:1",
    "dump data --db URL", "restore data -aSECRET", "restore data --pass=SECRET",
    "restore data --passwordSECRET", "--password=SECRET restore", "-aSECRET restore",
    "restore data --password SECRET --password SECRET"])
def test_a_password_in_the_wrong_place_is_not_repeated(place, words):
    words = words.replace("URL", "redis://:SECRET@127.0.0.1:1").replace("SECRET", SECRET)
    result = tool.run(*words.split())
    assert result.returncode == 2 and SECRET.encode() not in result.stdout + result.stderr


def test_a_password_that_the_server_quotes_is_not_repeated(place, make_server):
    target = make_server(Redis, rename_command=["AUTH", "LOGIN"]).start()
    message = tool.complaint("restore", "data", "--into", f"127.0.0.1:{target.port}",
                             HOLDFAST_PASSWORD=SECRET)
    assert "refused AUTH: ERR unknown command" in message and SECRET not in message


def test_a_password_in_a_file_of_commands_is_not_repeated_in_an_error():
    source = tool.commands(("AUTH", SECRET), ("CONFIG", "SET", "requirepass", SECRET))
    message = tool.complaint("dump", "-", "--skip-unsupported", stdin=source, status=0)
    assert "AUTH" in message and SECRET not in message


def test_a_password_leaves_the_list_of_processes(place):
    with socket.create_server(("127.0.0.1", 0)) as listener, subprocess.Popen(
            [TOOL_PROGRAM, "restore", "data", "--password", SECRET, "--into",
             f"127.0.0.1:{listener.getsockname()[1]}"], stderr=subprocess.DEVNULL) as process:
        listener.settimeout(60)
        with listener.accept()[0] as connection:
            assert SECRET.encode() in connection.recv(1000)
            assert SECRET not in Path(f"/proc/{process.pid}/cmdline").read_text()


@pytest.mark.parametrize("address", ["localhost:1", "[::1]:1", "::1:1", "./absent.socket"])
def test_an_address_without_a_password_is_named_in_its_error(place, address):
    assert f"cannot connect to {address}" in tool.complaint("restore", "data", "--into", address)
