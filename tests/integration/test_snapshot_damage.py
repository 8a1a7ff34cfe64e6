"""LMDB has no checksums and trusts its file. Whatever is in it, the answers must be right."""

import os
import random
import shutil

import pytest

from harness.client import OK
from harness.disk import NO_BACKGROUND_JOBS, checkpoint, flip_every, overwrite, snapshot_file
from harness.servers import is_sanitized

PAGE = 4096
FOREVER = 3_600_000_000
SEED = int(os.environ.get("HOLDFAST_SEED", 1))
SCALE = int(os.environ.get("HOLDFAST_SCALE", 1))


def name(number):
    return b"key:%04d" % number + b"." * 200  # long, so that the tree has three levels


@pytest.fixture
def killed(make_server):
    """A snapshot with free pages and split values, and a tail that reads from it."""
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client, draw = server.connect(), random.Random(1)
    server.model = {}
    for count in (600, 100, 100):
        values = {name(number): draw.randbytes(draw.choice([8] * 30 + [1890, 9000]))
                  for number in draw.sample(range(600), count)}
        client("MSET", *(part for pair in values.items() for part in pair))
        server.model.update(values)
        checkpoint(client)
    for number in range(0, 600, 20):
        server.model[name(number)] += b"+"
    client.pipeline(("APPEND", name(number), "+") for number in range(0, 600, 20))
    server.kill()
    return server


def flip_a_bit(data, draw):
    """Mostly where the structure is: in the heads, and at the start of pages."""
    page = draw.choice([0, 1, *draw.choices(range(len(data) // PAGE), k=8)])
    data[page * PAGE + draw.randrange(draw.choice([20, 152, PAGE]))] ^= 1 << draw.randrange(8)


def flip_many_bits(data, draw):
    for _ in range(20):
        data[draw.randrange(2 * PAGE, len(data))] ^= 1 << draw.randrange(8)


def garble_a_sector(data, draw):
    start = draw.randrange(0, len(data), 512)
    data[start:start + 512] = draw.choice([bytes(512), b"\xff" * 512, draw.randbytes(512)])


def misplace_a_page(data, draw):
    source, target = draw.sample(range(0, len(data), PAGE), 2)
    data[target:target + PAGE] = data[source:source + PAGE]


def cut(data, draw):
    del data[draw.randrange(len(data)):]


@pytest.mark.parametrize(
    "damage", [flip_a_bit, flip_many_bits, garble_a_sector, misplace_a_page, cut])
def test_random_damage_gives_no_crash_and_no_wrong_value(killed, tmp_path, damage):
    shutil.copytree(killed.directory, tmp_path / "sound")
    draw, noticed = random.Random(SEED), 0
    for attempt in range((4 if is_sanitized() else 10) * SCALE):
        shutil.rmtree(killed.directory)
        shutil.copytree(tmp_path / "sound", killed.directory)
        data = bytearray(snapshot_file(killed).read_bytes())
        damage(data, draw)
        snapshot_file(killed).write_bytes(data)
        client = killed.start(key_load_delay=FOREVER * (attempt % 2), appendfsync="no").connect()
        assert client("MGET", *killed.model) == list(killed.model.values())
        client("CONFIG", "SET", "key-load-delay", 0)
        assert len(client("KEYS", "*")) == len(killed.model)
        assert OK in (client("CHECKPOINT"), client("CHECKPOINT"))
        noticed += "Rebuilding" in killed.log()
        killed.kill()
    assert noticed > 0


def test_a_damaged_name_does_not_make_its_key_look_absent(killed):
    flip_every(snapshot_file(killed), name(301)[7:8] + b"." * 200)
    client = killed.start(key_load_delay=FOREVER).connect()
    assert client("GET", name(301)) == killed.model[name(301)]
    assert "has been rebuilt" in killed.log()


@pytest.fixture
def outdated(make_server):
    """The disk has lost one write, so a sound page from an earlier checkpoint is in its place."""
    server = make_server(**NO_BACKGROUND_JOBS).start()
    for value in ("<old>", "<new>"):
        server.connect().pipeline([("SET", "k", value), ("CHECKPOINT",)])
    server.stop()
    data = snapshot_file(server).read_bytes()
    old, new = (data.index(value) // PAGE * PAGE for value in (b"<old>", b"<new>"))
    overwrite(snapshot_file(server), new + 8, data[old + 8:old + PAGE])
    return server


def test_an_eager_start_never_serves_an_outdated_page(outdated):
    assert outdated.start(snapshot_load="eager").connect()("GET", "k") == b"<new>"
    assert "outdated page" in outdated.log()


def test_a_lazy_start_that_meets_an_outdated_page_rebuilds_and_exits_once(outdated):
    outdated.launch()
    assert outdated.wait_for_exit() == 1
    assert "start the server again" in outdated.log()
    assert outdated.start().connect()("GET", "k") == b"<new>"


@pytest.mark.parametrize("size", [0, 3 * PAGE])
def test_a_snapshot_that_is_cut_under_a_running_server_is_rebuilt(killed, size):
    client = killed.start(snapshot_load="eager").connect()
    os.truncate(snapshot_file(killed), size)
    assert "cut" in client("CHECKPOINT").text
    checkpoint(client)
    killed.kill()
    assert killed.start().connect()("MGET", *killed.model) == list(killed.model.values())
    assert "Rebuilding" not in killed.log()
