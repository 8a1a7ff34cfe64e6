"""DEBUG DIGEST and DIGEST-VALUE give stock Redis's bytes, whatever the encodings."""

import pytest

import workload
from harness.client import Status
from workload.draw import SMALL_THRESHOLDS, Draw

ZEROS = Status("0" * 40)
DEBUG = {"enable_debug_command": "yes"}
FAMILIES = ["lists", "hashes", "sets", "zsets", "geo", "sorting"]


@pytest.fixture
def pair(make_pair):
    return make_pair(**DEBUG)


def test_no_data_gives_zeros(pair):
    assert pair.check("DEBUG", "DIGEST") == ZEROS
    assert pair.check("DEBUG", "DIGEST-VALUE", "missing") == [ZEROS]


def test_each_change_gives_another_digest(pair):
    digests = set()
    for line in ["SET k 1", "APPEND k x", "EXPIRE k 1000", "RENAME k other", "MOVE other 3",
                 "RPUSH list a 2", "LMOVE list list LEFT RIGHT", "SADD set 1 2", "SADD set a",
                 "HSET hash f 1", "HSET hash f v", "ZADD zset 0.1 a inf b", "ZADD zset 1e17 a",
                 "XADD stream 1-2 f 1 g v", "XADD stream 18446744073709551615-1 h 2",
                 "XDEL stream 1-2", "XTRIM stream MAXLEN 0", "SWAPDB 0 3"]:
        pair.check(*line.split())
        pair.check("DEBUG", "DIGEST-VALUE", "k", "list", "set", "hash", "zset", "stream")
        digest = pair.check("DEBUG", "DIGEST")
        assert digest not in digests, line
        digests.add(digest)


def test_random_data_in_other_encodings_and_during_warm_up(make_pair):
    pair = make_pair(holdfast=SMALL_THRESHOLDS, **DEBUG)
    pair.encodings_agree = False
    draw = Draw("digest")
    for database in (0, 7):
        pair.select(database)
        workload.run(draw, pair, 400, FAMILIES)
        assert pair.check("DEBUG", "DIGEST") != ZEROS
    keys = pair.oracle("KEYS", "*")
    pair.holdfast.stop()
    pair.holdfast.start(key_load_delay=1000)
    pair.reconnect()
    assert ZEROS not in pair.check("DEBUG", "DIGEST-VALUE", *keys[::2])
    pair.check("DEBUG", "DIGEST")


def test_a_bloom_filter_keeps_its_digest_until_it_changes(make_server):
    server = make_server(**DEBUG).start()
    client = server.connect()
    client("BF.MADD", "filter", *range(300))
    before = client("DEBUG", "DIGEST")
    server.stop()
    client = server.start().connect()
    assert client("DEBUG", "DIGEST") == before != ZEROS
    assert client("BF.ADD", "filter", "another") == 1
    assert client("DEBUG", "DIGEST") != before
