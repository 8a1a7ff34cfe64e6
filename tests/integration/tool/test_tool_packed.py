"""Sources that are compressed or packed, and outputs that are compressed."""

import gzip
import io
import random
import signal
import subprocess
import tarfile
import zipfile

import pytest

from harness import manual, tool
from harness.disk import NO_BACKGROUND_JOBS, checkpoint
from harness.servers import Holdfast, wait_until

PROGRAMS = {"gz": "gzip", "zst": "zstd", "xz": "xz", "lz4": "lz4", "bz2": "bzip2"}
# Nothing but the compression's checksum can show a changed byte of this.
AOF = tool.commands(("SET", "noise", random.Random(1).randbytes(20_000)), ("SET", "n", 1))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Whatever a test does, it leaves nothing in $TMPDIR."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    wait_until(lambda: not any(folder.iterdir()))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A stopped server's folder, `données`, beside its dump."""
    folder = tmp_path_factory.mktemp("packed")
    server = Holdfast(folder / "données", **NO_BACKGROUND_JOBS).start()
    try:
        checkpoint(tool.feed(server, tool.VARIED).connect())
        tool.save(tool.feed(server, [("SET", "last", 1)])).rename(folder / "dump.rdb")
    finally:
        server.close()
    return server.directory


def through(program, data, *options):
    return subprocess.run([program, "-c", *options], input=data, capture_output=True,
                          check=True).stdout


def tar_of(*entries):
    """Each entry is a name, its bytes, and further fields of its header."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for name, data, fields in entries:
            header = tarfile.TarInfo(name)
            for field, value in {"size": len(data), **fields}.items():
                setattr(header, field, value)
            tar.addfile(header, io.BytesIO(data))
    return packed.getvalue()


def zip_of(name, data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as container:
        container.writestr(name, data)
    return packed.getvalue()


@pytest.mark.parametrize("ending, program", PROGRAMS.items())
def test_a_compressed_file_reads_like_the_plain_one(store, tmp_path, ending, program):
    dump = store.parent / "dump.rdb"
    expected = tool.output("dump", dump)
    (packed := tmp_path / "no-telling-name").write_bytes(through(program, dump.read_bytes()))
    assert tool.output("dump", packed) == tool.output("dump", "-", stdin=packed.read_bytes())
    assert tool.output("dump", packed) == expected
    assert tool.report("info", packed)["source"] == str(packed)
    two_members = through(program, AOF[:999]) + through(program, AOF[999:])
    assert tool.dumped("-", stdin=two_members) == tool.dumped("-", stdin=AOF)


@pytest.mark.parametrize("ending, program", PROGRAMS.items())
def test_convert_compresses_by_the_outputs_name(store, tmp_path, ending, program):
    for kind, start in ("rdb", b"REDIS"), ("aof", b"*"):
        tool.output("convert", store, packed := tmp_path / f"out.{kind}.{ending}")
        plain = through(program, packed.read_bytes(), "-d")
        assert plain.startswith(start) and len(plain) > packed.stat().st_size
        assert tool.dumped("-", stdin=plain) == tool.dumped(store)
    tool.output("convert", store, empty := tmp_path / f"none.aof.{ending}", "--key", "absent")
    assert through(program, empty.read_bytes(), "-d") == b"" and tool.names(empty) == []
    tool.complaint("convert", store, tmp_path / f"failed.{ending}", "--until-lsn", 999)
    assert len(list(tmp_path.glob(f"*.{ending}"))) == 3 and not list(tmp_path.glob("holdfast-*"))


@pytest.mark.parametrize("program", PROGRAMS.values())
def test_a_changed_or_missing_byte_is_damage(program):
    for plain in AOF, tar_of(("appendonly.aof", AOF, {})):
        packed = through(program, plain)
        middle = len(packed) // 2
        flipped = packed[:middle] + bytes([packed[middle] ^ 1]) + packed[middle + 1:]
        for damaged in flipped, packed[:middle], packed[:-1]:
            result = tool.run("dump", "-", stdin=damaged)
            assert (result.returncode, result.stdout) == (1, b""), result.stderr
            assert b"compression is damaged" in result.stderr


def test_a_damaged_container_is_not_read_in_part():
    tar = tar_of(("a.aof", bytes(512), {}), ("b", AOF, {}))
    packed = zip_of("appendonly.aof", AOF)
    for damaged, cause in [(tar[:1024], "cut off"), (tar[:5000], "Truncated"),
                           (packed[:-30], "cut off"), (packed.replace(b"noise", b"noisy"), "CRC")]:
        assert cause in tool.complaint("dump", "-", stdin=damaged, status=1)
    assert b"is damaged" in tool.output("check", "-", stdin=tar[:1024], status=1)


@pytest.mark.parametrize("command", [
    "tar -cf $OUT données", "tar -cSzf $OUT -C données .", "tar -cf - $PWD/données | zstd >$OUT",
    "zip -qr - données >$OUT", "zip -q - dump.rdb | cat >$OUT",
    "gzip <dump.rdb >$OUT.gz; tar -cJf $OUT $OUT.gz"])
def test_a_packed_data_folder_reads_like_the_folder(store, tmp_path, command):
    manual.shell(command, store.parent, OUT=str(packed := tmp_path / "packed"))
    assert tool.output("diff", store, packed) == b"0 added, 0 removed, 0 changed\n"


def test_every_verb_takes_a_packed_store(store, tmp_path, server):
    manual.shell("tar -czf $OUT données", store.parent, OUT=str(packed := tmp_path / "data.gz"))
    original = packed.read_bytes()
    last = tool.report("info", packed)["last_lsn"]
    assert tool.output("log", packed) == tool.output("log", store)
    assert tool.output("check", packed).startswith(b"%s is sound" % bytes(packed))
    tool.output("backup", packed, tmp_path / "backup")
    tool.output("restore", "-", "--dir", tmp_path / "new", "--until-lsn", last - 1, stdin=original)
    assert set(tool.names(tmp_path / "backup")) - set(tool.names(tmp_path / "new")) == {b"last"}
    into = ["--into", f"127.0.0.1:{server.port}"]
    tool.output("restore", packed, *into)
    assert tool.report("revert", packed, "--since-lsn", last, "--until-lsn", last, "--yes",
                       *into)["deleted"] == 1
    assert "unpack" in tool.complaint("repair", packed, "--yes")
    assert "part of the source" in tool.complaint("convert", packed, packed, "--force")
    assert packed.read_bytes() == original


def test_a_packed_redis_folder_is_found_among_other_files():
    manifest = b"file appendonly.aof.1.incr.aof seq 1 type i\n"
    packed = tar_of(("/backup/README", b"Monday", {}), ("backup/._redis", b"Finder", {}),
                    ("backup/redis/appendonlydir/appendonly.aof.manifest", manifest, {}),
                    ("backup/redis/first-name", AOF, {}),
                    ("backup/redis/appendonlydir/appendonly.aof.1.incr.aof", b"",
                     {"type": tarfile.LNKTYPE, "linkname": "backup/redis/first-name"}))
    assert tool.dumped("-", stdin=packed) == tool.dumped("-", stdin=AOF)
    assert "2 folders" in tool.complaint("dump", "-", stdin=tar_of(("a/x.aof", AOF, {}),
                                                                   ("b/x.aof", AOF, {})))
    message = tool.complaint("dump", "-", stdin=gzip.compress(b"Dear reader"))
    assert "is not an RDB file" in message and "scratch" not in message


def test_a_packed_archive_is_named_as_one(store, tmp_path):
    tool.output("archive", store, tmp_path / "copy")
    subprocess.run(["tar", "czf", "copy.tgz", "copy"], cwd=tmp_path, check=True)
    assert "it holds an archive. Unpack it" in tool.complaint("info", tmp_path / "copy.tgz")


def test_no_entry_leads_out_of_the_folder(tmp_path):
    (outside := tmp_path / "outside").mkdir()
    (kept := outside / "kept.aof").write_bytes(AOF)
    up = "../../../../outside"
    for packed in [tar_of((f"{up}/new", b"x", {})), zip_of(f"a/../{up}/new", b"x"),
                   tar_of(("x.aof", b"", {"type": tarfile.LNKTYPE, "linkname": f"{up}/kept.aof"}))]:
        assert "leads out of the folder" in tool.complaint("dump", "-", stdin=packed)
    other = tool.commands(("SET", "inside", 1))
    for packed in [tar_of((str(kept), other, {})),
                   tar_of(("link", b"", {"type": tarfile.SYMTYPE, "linkname": str(outside)}),
                          ("link/kept.aof", other, {}))]:
        assert list(tool.dumped("-", stdin=packed)) == [(0, b"inside")]
    assert list(outside.iterdir()) == [kept] and kept.read_bytes() == AOF


def test_what_a_source_expands_to_is_bounded(tmp_path):
    zeros = bytes(2 << 20)
    for packed in [gzip.compress(zeros), zip_of("x.aof", zeros),
                   tar_of(("a", zeros[:600_000], {}), ("b", zeros[:600_000], {}))]:
        assert "expands to more than 1048576 bytes" in tool.complaint(
            "info", "-", stdin=packed, HOLDFAST_UNPACK_LIMIT="1 MB")
    manual.shell("truncate -s 1T x.aof; tar -cSf sparse.tar x.aof; rm x.aof", tmp_path)
    assert "HOLDFAST_UNPACK_LIMIT=" in tool.complaint("info", tmp_path / "sparse.tar")
    packed = AOF
    for _ in range(5):
        packed = gzip.compress(packed)
    assert "times over" in tool.complaint("info", "-", stdin=packed)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupt_leaves_no_scratch_files(scratch, number):
    with tool.started("info", "-", stdin=subprocess.PIPE) as process:
        process.stdin.write(gzip.compress(random.Random(2).randbytes(900_000))[:-100])
        process.stdin.flush()
        wait_until(lambda: any(path.is_file() for path in scratch.rglob("*")))
        process.send_signal(number)
        assert process.wait() == -number
        wait_until(lambda: not any(scratch.iterdir()))
