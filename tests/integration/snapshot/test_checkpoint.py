"""When checkpoints start, what they write, and what they cost."""

import random

import pytest

from harness.client import OK
from harness.data import assert_same_data, read_all
from harness.disk import NO_BACKGROUND_JOBS, assert_all_copies_agree, checkpoint, noise, run_files
from harness.servers import StartFailed, wait_until


def lsns(client):
    info = client.info("persistence")
    return info["wal_lsn"], info["checkpoint_lsn"]


def test_each_atomic_unit_takes_one_lsn_and_a_checkpoint_reaches_the_last(make_server):
    client = make_server(**NO_BACKGROUND_JOBS).start().connect()
    client.pipeline([("SET", "a", 1), ("GET", "a"), ("DEL", "missing"), ("LPUSH", "a", 1),
                     ("MULTI",), ("INCR", "a"), ("INCR", "b"), ("EXEC",)])
    assert lsns(client) == (2, 0)
    checkpoint(client)
    assert lsns(client) == (2, 2)


@pytest.mark.parametrize("trigger", [{"checkpoint_interval": 1}, {"checkpoint_log_size": "10kb"}])
def test_checkpoints_start_by_themselves(make_server, trigger):
    client = make_server(**{**NO_BACKGROUND_JOBS, **trigger}).start().connect()
    assert client("SET", "k", "v" * 20_000) == OK
    wait_until(lambda: lsns(client) == (1, 1))


def test_a_clean_stop_leaves_nothing_to_replay_and_a_kill_only_the_tail(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    server.connect().pipeline(("SET", number, 1) for number in range(100))
    server.stop()
    server.start().connect().pipeline(("SET", number, 2) for number in range(7))
    assert "replayed 0 units" in server.log()
    server.kill()
    assert "replayed 7 units" in server.start().log()


def test_a_checkpoint_writes_only_the_changed_keys(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client = server.connect()
    client.pipeline(("SET", number, noise(number, 100)) for number in range(10_000))
    client("SADD", "large", *range(50_000))
    checkpoint(client)
    before = {path: path.read_bytes() for path in run_files(server)}
    client.pipeline([("SET", 777, "new"), ("SADD", "a", 1), ("SINTERSTORE", "to", "large", "a")])
    checkpoint(client)
    assert all(path.read_bytes() == content for path, content in before.items())
    (added,) = set(run_files(server)) - set(before)
    assert added.stat().st_size < sum(map(len, before.values())) / 20


def test_values_of_every_stored_size_survive_being_replaced_and_deleted(make_server):
    server = make_server(checkpoint_memory="64kb").start()
    client = server.connect()
    draw = random.Random(1)
    sizes = [0, 1, 255, 256, *range(1890, 1905), *range(4065, 4085), 8160, 16_350, 65_530, 65_536,
             *range(262_095, 262_125, 3), 700_000]
    model = {}
    for _ in range(4):
        for number in range(len(sizes)):
            key = b"%d" % number + b"k" * draw.choice([0, 600])
            size = draw.choice(sizes)
            model[key] = draw.choice([draw.randbytes(size), b"z" * size, None])
            client(*(("DEL", key) if model[key] is None else ("SET", key, model[key])))
        checkpoint(client)
    expected = {(0, key): ("string", -1, v) for key, v in model.items() if v is not None}
    assert_same_data(assert_all_copies_agree(server, make_server), expected)


def test_replacing_a_large_value_reuses_its_space(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client = server.connect()
    draw = random.Random(1)
    for _ in range(20):
        client("SET", "large", draw.randbytes(1_000_000))
        checkpoint(client)
    wait_until(lambda: client.info("persistence")["snapshot_size"] < 3_000_000)


def test_the_number_of_databases_may_change_while_it_covers_the_data(make_server):
    server = make_server().start(databases=32)
    server.connect().pipeline([("SET", "a", 1), ("SWAPDB", 0, 3), ("SELECT", 20), ("SET", "b", 2)])
    expected = read_all(server, 32)
    for end in (server.kill, server.stop):
        end()
        with pytest.raises(StartFailed, match="databases must be at least 21"):
            server.start()
        server.wait_for_exit()
        server.start(databases=21)
    server.stop()
    assert read_all(server.start(databases=64), 64) == expected


def test_the_memory_of_a_large_checkpoint_is_given_back(make_server):
    server = make_server(**NO_BACKGROUND_JOBS).start()
    client = server.connect()

    def allocated():
        """By the whole process, but for the log's buffers, whose size depends on timing."""
        info = client.info("memory")
        return info["allocator_allocated"] - info["mem_not_counted_for_evict"]

    # The keys take about 20 MB, and the checkpoint's copy of them as much again.
    limit = allocated() + 31_000_000
    for version in range(2):
        client.pipeline(("SET", number, str(version) * 1800) for number in range(10_000))
        checkpoint(client)
        wait_until(lambda: allocated() < limit)
    server.kill()
    assert server.start().connect()("MGET", *range(10_000)) == [b"1" * 1800] * 10_000
