"""A seeded series of transactions, with stock Redis's digest of the data after each."""

import random
import re

from harness.client import Error, encode

FAR_FUTURE = 4_000_000_000_000
SCRIPT = "redis.call('INCR', KEYS[1]) return redis.call('RPUSH', KEYS[2], ARGV[1])"


def draw_value(draw):
    """Mostly small; else split into parts in the snapshot, or into frames in the log."""
    return draw.randbytes(draw.choices([10, 300, 3000, 20_000, 300_000], [50, 30, 10, 3, 0.5])[0])


def draw_command(draw):
    key, member = draw.randrange(40), draw.randrange(200)
    commands = [
        (20, ("SET", f"string:{key}", draw_value(draw))),
        (5, ("APPEND", f"string:{key}", member)),
        (5, ("INCRBY", f"number:{key % 5}", member)),
        (8, ("RPUSH", f"list:{key % 4}", member, draw.randbytes(40))),
        (3, ("LPOP", f"list:{key % 4}")),
        (8, ("HSET", f"hash:{key % 4}", member, draw.randbytes(100))),
        (5, ("SADD", f"set:{key % 4}", member)),
        (5, ("ZINCRBY", f"zset:{key % 4}", 0.5, member)),
        (6, ("DEL", f"string:{key}")),
        (3, ("PEXPIREAT", f"string:{key}", FAR_FUTURE)),
        (2, ("SET", "k" * 600 + str(key % 3), member)),
        (2, ("EVAL", SCRIPT, 2, "number:0", "list:0", member)),
        (3, ("SELECT", key % 3)),
        (1, ("SWAPDB", 0, 1 + key % 2)),
        (0.3, ("FLUSHDB",)),
    ]
    return draw.choices([command for _, command in commands], [share for share, _ in commands])[0]


def mark(step):
    """Any reply with this in it tells a client that the step has happened."""
    return f"<step {step}>"


def highest_step_in(data):
    return max(map(int, re.findall(rb"<step (\d+)>", data)), default=0)


class History:
    """Step 0 is what `redis` holds. `special` is {step: commands} in place of drawn ones."""

    def __init__(self, seed, length, redis, special=None):
        draw = random.Random(f"history {seed}")
        self.length = length
        self.steps = [None] + [
            (special or {}).get(step) or [draw_command(draw) for _ in range(draw.randint(1, 4))]
            for step in range(1, length + 1)]
        self.step_of_digest = {redis("DEBUG", "DIGEST"): 0}
        for step in range(1, length + 1):
            self.run(redis, step, step)
            self.step_of_digest[redis("DEBUG", "DIGEST")] = step
        assert len(self.step_of_digest) == length + 1

    def transaction(self, step):
        return [("MULTI",), *self.steps[step], ("SELECT", 0), ("SET", "step", mark(step)),
                ("GET", "step"), ("EXEC",)]

    def run(self, client, first, last, meanwhile=lambda: None):
        """Sends each step without waiting, so that they form groups, and then reads the replies."""
        transactions = [self.transaction(step) for step in range(first, last + 1)]
        for commands in transactions:
            client.socket.sendall(b"".join(encode(*command) for command in commands))
        meanwhile()
        for commands in transactions:
            results = [client.read() for _ in commands][-1]
            assert not any(isinstance(result, Error) for result in results), results
