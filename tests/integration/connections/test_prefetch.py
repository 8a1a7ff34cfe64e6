"""Long pipelines over data that is large enough to be prefetched."""

import random

from harness.data import assert_same_data, read_all
from harness.disk import assert_all_copies_agree

ELEMENTS = 6000


def test_prefetching_changes_no_reply_and_no_replay(make_pair, make_server):
    draw = random.Random(1)
    forms = [lambda n: ("SET", n, n), lambda n: ("HSET", "hash", n, n),
             lambda n: ("SADD", "set", n),
             lambda n: ("ZADD", "zset", draw.choice([n, -n, "inf", 0.5, "nan", "x"]), n),
             lambda n: ("ZADD", "zset", draw.randrange(ELEMENTS), n)]
    commands = [form(number) for form in forms for number in range(ELEMENTS)]
    forms += [lambda n: ("DEL", n), lambda n: ("ZREM", "zset", n), lambda n: ("HGET", "hash", n),
              lambda n: ("ZADD", "hash", n, n), lambda n: ("PING",), lambda n: ("ZCARD", "zset")]
    for form in draw.choices(forms, k=1000):
        commands += [form(draw.randrange(2 * ELEMENTS)) for _ in range(draw.choice([1, 3, 40]))]
    pair = make_pair()
    assert pair.subject.pipeline(commands) == pair.oracle.pipeline(commands)
    assert_same_data(assert_all_copies_agree(pair.holdfast, make_server), read_all(pair.redis))
