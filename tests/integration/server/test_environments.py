"""Machines that differ from the usual: large pages, little address space, containers."""

import random
import subprocess
from pathlib import Path

import pytest

from harness import tool
from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS, build_library, checkpoint, preload, rewrite, run_files
from harness.namespaces import entering, mounted, wrap
from harness.servers import SERVER_PROGRAM, TOOL_PROGRAM, is_sanitized

MB = 1 << 20


def write_and_checkpoint(server, seed):
    """Names and values of many lengths, in several runs."""
    draw, client = random.Random(seed), server.connect()
    for _ in range(3):
        words = [draw.randbytes(draw.randrange(1, limit))
                 for _ in range(500) for limit in (600, 2000)]
        assert client("MSET", *words) == OK
        checkpoint(client)
    rewrite(client)
    return client("DEBUG", "DIGEST")


def assert_comes_back(server, digest):
    assert server.start().connect()("DEBUG", "DIGEST") == digest
    assert "Rebuilding" not in server.log()


@pytest.mark.parametrize("kilobytes", [16, 64])
def test_runs_are_written_with_large_pages_and_read_with_any(make_server, tmp_path, kilobytes):
    library = build_library(Path(__file__).parents[1] / "harness" / "large_pages.c", tmp_path)
    large = {**preload(library), "HOLDFAST_PAGE_SIZE": str(kilobytes * 1024)}
    server = make_server(environment=large, enable_debug_command="yes", **NO_BACKGROUND_JOBS)
    digest = write_and_checkpoint(server.start(), seed=1)
    for seed, environment in enumerate([{}, large], 2):
        server.kill()
        if environment != large:
            # The large pages have been in use: LMDB's first two start alike, and have up to 32 KB.
            runs = [path.read_bytes() for path in run_files(server)]
            assert {run.index(run[16:24], 24) - 16 for run in runs if len(run) > 2 * 65536} == {
                min(kilobytes, 32) * 1024}
        assert tool.report("check", server.directory, **environment)["damage"] == []
        server.environment = environment
        assert_comes_back(server, digest)
        digest = write_and_checkpoint(server, seed)


@pytest.mark.skipif(is_sanitized(), reason="the sanitizer reserves terabytes of addresses")
def test_the_snapshot_leaves_a_limited_address_space_to_the_data(make_server, tmp_path):
    limit, draw = 512 * MB, random.Random(1)
    server = make_server(appendfsync="no")
    server.program = wrap(SERVER_PROGRAM, tmp_path, "prlimit", f"--as={limit}")
    values = {number: draw.randbytes(60_000) for number in range(2000)}
    client = tool.feed(server.start(), (("SET", *item) for item in values.items())).connect()
    checkpoint(client)
    rewrite(client)
    assert client.info("persistence")["process_memory_limit"] == limit
    assert "failed" not in server.log()
    server.kill()
    client = server.start().connect()
    assert all(client("GET", name) == value for name, value in values.items())
    assert "Rebuilding" not in server.log()
    checker = wrap(TOOL_PROGRAM, tmp_path, "prlimit", f"--as={limit}")
    subprocess.run([checker, "check", server.directory], check=True, capture_output=True)


def test_check_works_beside_a_server_with_the_same_process_id(make_server, tmp_path, monkeypatch):
    alone = ["unshare", "--map-root-user", "--pid", "--kill-child"]
    if subprocess.run([*alone, "true"], capture_output=True).returncode != 0:
        pytest.skip("this machine does not allow a pid namespace")
    server = make_server()
    server.program = wrap(SERVER_PROGRAM, tmp_path, *alone)
    monkeypatch.setattr(tool, "TOOL_PROGRAM", wrap(TOOL_PROGRAM, tmp_path, *alone))
    client = server.start().connect()
    try:
        tool.feed(server, [("SET", "a", 1), ("CHECKPOINT",), ("SET", "b", 2)])
        assert client.info("server")["process_id"] == 1
        report = tool.report("check", server.directory)
        assert report["keys"] == 2 and report["damage"] == []
        assert tool.report("info", server.directory)["in_use"]
        checkpoint(client)
    finally:
        client.send("SHUTDOWN")
        assert server.wait_for_exit() == 0


@pytest.mark.parametrize("group, files, limit", [
    ("0::/", {"memory.max": "max"}, 0),
    ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 256 * MB}, 256 * MB),
    ("0::/outer/container", {"memory.max": 400 * MB, "memory.high": 320 * MB}, 320 * MB),
    ("4:memory:/a\n0::/", {"memory/a/memory.limit_in_bytes": 256 * MB,
                           "memory/memory.limit_in_bytes": 2**63 - 4096}, 256 * MB),
], ids=["none", "parent", "container", "version-1"])
def test_the_budget_follows_the_control_group_and_maxmemory(make_server, tmp_path, group, files,
                                                            limit):
    """The groups are files of the test's own, mounted where the kernel's are."""
    for name, content in {**files, "membership": group}.items():
        (tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "groups" / name).write_text(f"{content}\n")
    with mounted('mount --bind "$0" /sys/fs/cgroup', tmp_path / "groups") as holder:
        server = make_server()
        server.program = wrap(SERVER_PROGRAM, tmp_path, *entering(holder), "sh", "-c",
                              'mount --bind /sys/fs/cgroup/membership /proc/$$/cgroup && exec "$@"',
                              "sh")
        client = server.start().connect()
        info = client.info("persistence")
        assert info["process_memory_limit"] == limit
        assert info["background_memory_budget"] == (limit // 8 or 64 * MB)
        assert client("CONFIG", "SET", "maxmemory", "100mb") == OK
        assert client.info("persistence")["background_memory_budget"] == 25 * MB
