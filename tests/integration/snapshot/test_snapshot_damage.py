"""LMDB trusts its file. Whatever is in a run or in the manifest, the answers must be right."""

import os
import random
import re
import shutil
import struct
from pathlib import Path

import pytest

from harness import tool
from harness.client import OK
from harness.disk import (NO_BACKGROUND_JOBS, checkpoint, damage_value, find_value, flip, manifest,
                          noise, overwrite, rewrite, run_files, snapshot_file)
from harness.replication import follow
from harness.servers import Holdfast, is_sanitized, wait_until

PAGE = os.sysconf("SC_PAGESIZE")
FOREVER = 3_600_000_000
SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))
# With this many keys, the filter of the oldest run has pages of its own.
OLDEST = {b"key:%d" % number: noise(number) for number in range(PAGE)}
NEWER = {b"key:%d" % number: noise(-number, 3000) for number in range(1, 20)}
TAIL = {b"tail": b"1"}
MODEL = {**OLDEST, **NEWER, **TAIL}
VICTIM = b"key:777"
ABSENT = [b"absent:%d" % number for number in range(50)]


def write(client, values):
    assert client("MSET", *(word for pair in values.items() for word in pair)) == OK


def assert_right(client):
    """It asks for some keys of every block."""
    names = [*ABSENT, VICTIM, *NEWER, *TAIL, *list(OLDEST)[::20]]
    assert client("MGET", *names) == [MODEL.get(name) for name in names]
    assert client("DBSIZE") == len(MODEL)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Two runs of several blocks, and a tail."""
    server = Holdfast(tmp_path_factory.mktemp("original") / "data", shutdown_timeout=0,
                      **NO_BACKGROUND_JOBS).start()
    try:
        client = server.connect()
        for values in OLDEST, NEWER:
            write(client, values)
            checkpoint(client)
        write(client, TAIL)
    finally:
        server.close()
    return server.directory


@pytest.fixture
def store(original, make_server, disk):
    server = make_server(environment=disk.environment, appendfsync="no", scrub_interval=0,
                         **NO_BACKGROUND_JOBS)
    server.disk = disk
    shutil.copytree(original, server.directory, dirs_exist_ok=True)
    return server


def own_pages(path):
    """The offsets of LMDB's own pages, from a trailer that is shorter than a page."""
    data = path.read_bytes()
    return [page for start, length in struct.iter_unpack("<QQ", data[len(data) // PAGE * PAGE:])
            for page in range(start, start + length, PAGE)]


def damage_filter(store):
    """It is the last value that was written."""
    path = snapshot_file(store)
    flip(path, max(set(range(0, path.stat().st_size - PAGE, PAGE)) - set(own_pages(path))) + 50)


def misplace_block(store):
    """A sound value of LMDB's in the place of another."""
    path, offset = find_value(store, MODEL[VICTIM])
    data = path.read_bytes()
    starts = [page for page in range(0, len(data) - PAGE, PAGE)
              if data[page:page + 8] == struct.pack("=Q", page // PAGE)
              and page not in own_pages(path)]
    target = max(page for page in starts if page <= offset)
    index = 1 if target == starts[0] else 0
    overwrite(path, target + 16, data[starts[index] + 16:starts[index + 1]])


def swap_runs(store):
    contents = [path.read_bytes() for path in run_files(store)]
    for path, content in zip(run_files(store), reversed(contents)):
        path.write_bytes(content)


DAMAGE = {
    "meta page": lambda store: flip(snapshot_file(store), PAGE + 130),
    "leaf page": lambda store: flip(snapshot_file(store), own_pages(snapshot_file(store))[2] + 12),
    "trailer": lambda store: flip(snapshot_file(store), snapshot_file(store).stat().st_size - 7),
    "block": lambda store: damage_value(store, MODEL[VICTIM]),
    "misplaced block": misplace_block,
    "filter": damage_filter,
    "swapped": swap_runs,
    "missing": lambda store: snapshot_file(store).unlink(),
    "cut": lambda store: os.truncate(snapshot_file(store), 3 * PAGE),
    "longer": lambda store: os.truncate(snapshot_file(store), 1 << 20),
    "unreadable page": lambda store: store.disk.make_unreadable(snapshot_file(store), PAGE),
    "unreadable block": lambda store: store.disk.make_unreadable(*find_value(store, MODEL[VICTIM])),
    "manifest": lambda store: flip(manifest(store), 60),
    "unreadable manifest": lambda store: store.disk.make_unreadable(manifest(store), 0),
    "missing manifest": lambda store: manifest(store).unlink(),
}


def assert_healed(store):
    wait_until(lambda: "has been rebuilt" in store.log())
    assert_right(store.connect())
    store.kill()
    assert tool.report("check", store.directory, **store.environment)["sound"]
    assert_right(store.start(key_load_delay=FOREVER).connect())
    assert "Rebuilding" not in store.log()


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_lookup_or_the_start_that_meets_damage_rebuilds_the_snapshot(store, damage):
    DAMAGE[damage](store)
    assert_right(store.start(key_load_delay=FOREVER).connect())
    assert re.search("(is damaged|cannot be used): .*snapshot/(run-|manifest)", store.log())
    assert_healed(store)


@pytest.mark.parametrize("damage", [name for name in DAMAGE if name != "missing manifest"])
def test_check_names_the_file_and_repair_loses_nothing(store, damage):
    DAMAGE[damage](store)
    found = tool.report("check", store.directory, status=1, **store.environment)
    assert re.search("snapshot/(run-|manifest)", found["damage"][0])
    assert found["recoverable_lsn"] == 3
    tool.output("repair", store.directory, "--yes", **store.environment)
    assert_right(store.start().connect())
    assert "Rebuilding" not in store.log()


@pytest.mark.parametrize("damage", ["block", "unreadable block", "missing"])
def test_the_warm_up_meets_damage_by_itself(store, damage):
    DAMAGE[damage](store)
    store.start()
    assert_healed(store)


@pytest.mark.parametrize("size", [0, 3 * PAGE])
def test_a_run_that_is_cut_under_its_map_raises_no_signal(store, size):
    client = store.start(key_load_delay=FOREVER).connect()
    assert client("GET", VICTIM) == MODEL[VICTIM]
    os.truncate(snapshot_file(store), size)
    assert_right(client)
    assert_healed(store)


def test_lmdb_s_pages_are_not_read_again_once_they_have_been_verified(store):
    client = store.start(key_load_delay=FOREVER).connect()
    assert client("GET", VICTIM) == MODEL[VICTIM]
    for page in own_pages(snapshot_file(store)):
        overwrite(snapshot_file(store), page, noise(page, 200))
    assert_right(client)


@pytest.fixture
def warm(store):
    """No run is open any more, so the next job must open each anew."""
    store.start(snapshot_load="eager")
    wait_until(lambda: "/run-" not in Path(f"/proc/{store.process.pid}/maps").read_text())
    return store


def meet_in_checkpoint(store, _):
    client = store.connect()
    assert client("RENAME", VICTIM, "away") == client("RENAME", "away", VICTIM) == OK
    assert "snapshot/run-" in client("CHECKPOINT").text
    checkpoint(client)


def meet_in_merge(store, _):
    client = store.connect()
    write(client, {"ballast": noise(0, 1_500_000)})
    checkpoint(client)
    wait_until(lambda: re.search("merge failed: .*snapshot/run-", store.log()))
    assert client("DEL", "ballast") == 1


def meet_in_save(store, _):
    assert "snapshot/run-" in store.connect()("SAVE").text
    assert not (store.directory / "dump.rdb").exists()
    assert len(tool.names(tool.save(store))) == len(MODEL)


def meet_in_full_sync(store, make_server):
    replica = make_server().start()
    follow(replica, store)
    assert "full sync has failed" in store.log()
    assert_right(replica.connect())


@pytest.mark.parametrize("job, damage", [
    *((job, damage) for job in (meet_in_checkpoint, meet_in_merge, meet_in_save)
      for damage in ("block", "missing", "cut")),
    (meet_in_full_sync, "leaf page")])
def test_a_job_that_meets_damage_fails_and_the_snapshot_is_rebuilt(warm, make_server, job, damage):
    DAMAGE[damage](warm)
    job(warm, make_server)
    wait_until(lambda: warm.connect().info("persistence")["snapshot_repairs"], interval=0.02)
    checkpoint(warm.connect())
    assert_healed(warm)


@pytest.mark.parametrize("damage", ["filter", "meta page", "manifest"])
def test_the_scrub_finds_what_no_reader_would(warm, damage):
    DAMAGE[damage](warm)
    assert warm.connect()("CONFIG", "SET", "scrub-interval", 1) == OK
    assert_healed(warm)


def test_a_folder_that_is_deleted_under_the_server_is_made_again(warm):
    shutil.rmtree(warm.directory / "snapshot")
    assert "No such file" in warm.connect()("CHECKPOINT").text
    assert_healed(warm)


@pytest.mark.parametrize("is_behind_base", [False, True])
def test_an_older_manifest_that_comes_back_gives_no_older_value(store, is_behind_base):
    older = manifest(store).read_bytes()
    client = store.start().connect()
    write(client, {VICTIM: "newer"})
    (rewrite if is_behind_base else checkpoint)(client)
    store.stop()
    manifest(store).write_bytes(older)
    assert store.start().connect()("GET", VICTIM) == b"newer"
    assert ("Rebuilding" in store.log()) == is_behind_base


@pytest.mark.parametrize("damage", [flip, lambda path, _: path.unlink()], ids=["flip", "missing"])
@pytest.mark.parametrize("part", [0, 1], ids=["blob", "patch"])
def test_a_value_in_a_file_of_its_own_and_its_patch_are_guarded_too(store, part, damage):
    parts = noise("blob", 600_000), noise("patch")
    client = store.start(checkpoint_memory="1mb", large_key_size=1000).connect()
    client.pipeline([("SET", "large", parts[0]), ("CHECKPOINT",), ("APPEND", "large", parts[1])])
    store.stop()
    damage(*find_value(store, parts[part][-24:]))
    assert "snapshot/run-" in tool.report("check", store.directory, status=1)["damage"][0]
    assert store.start(key_load_delay=20_000).connect()("GET", "large") == b"".join(parts)
    assert "has been rebuilt" in store.log()


def flip_a_bit(data, draw):
    """Mostly where the structure is: in the first pages, and at the start of pages."""
    page = draw.choice([0, 1, 2, *draw.choices(range(len(data) // PAGE), k=4)])
    data[page * PAGE + draw.randrange(draw.choice([20, 152, PAGE]))] ^= 1 << draw.randrange(8)


def flip_many_bits(data, draw):
    for _ in range(20):
        data[draw.randrange(2 * PAGE, len(data))] ^= 1 << draw.randrange(8)


def garble_a_sector(data, draw):
    start = draw.randrange(0, len(data), 512)
    data[start:start + 512] = draw.choice([bytes(512), b"\xff" * 512, draw.randbytes(512)])


def misplace_a_page(data, draw):
    source, target = draw.sample(range(0, len(data) - PAGE, PAGE), 2)
    data[target:target + PAGE] = data[source:source + PAGE]


def cut(data, draw):
    del data[draw.randrange(len(data)):]


@pytest.mark.parametrize(
    "damage", [flip_a_bit, flip_many_bits, garble_a_sector, misplace_a_page, cut])
def test_random_damage_gives_no_crash_and_no_wrong_value(original, store, damage):
    draw, noticed = random.Random(SEED), 0
    for attempt in range((4 if is_sanitized() else 6) * SCALE):
        shutil.rmtree(store.directory)
        shutil.copytree(original, store.directory)
        path = sorted(run_files(store), key=os.path.getsize)[draw.randrange(2)]
        data = bytearray(path.read_bytes())
        damage(data, draw)
        path.write_bytes(data)
        client = store.start(key_load_delay=FOREVER * (attempt % 2)).connect()
        assert_right(client)
        client("CONFIG", "SET", "key-load-delay", 0)
        assert len(client("KEYS", "*")) == len(MODEL)
        assert client("MGET", *MODEL) == list(MODEL.values())
        checkpoint(client)
        noticed += "Rebuilding" in store.log()
        store.kill()
    assert noticed > 0


def test_a_damaged_name_does_not_make_its_key_look_absent(store):
    name = noise("name")
    write(store.start().connect(), {name: noise("value", 20_000)})
    store.stop()
    damage_value(store, name)
    assert store.start(key_load_delay=FOREVER).connect()("GET", name) == noise("value", 20_000)
    assert "has been rebuilt" in store.log()
