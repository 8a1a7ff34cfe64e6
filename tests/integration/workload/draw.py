"""Random keys, elements and numbers, chosen to collide, to cross thresholds, and to be wrong."""

import random

KINDS = ["string", "list", "set", "hash", "zset", "stream"]

# Shared by all types. The long ones differ only past what fits an LMDB key.
ODD_KEYS = [b"", b"\x00", b"bin\xff\r\n\x00ary", b"k" * 254, b"k" * 255, b"k" * 510, b"k" * 511,
            b"k" * 600 + b"a", b"k" * 600 + b"b", b"k" * 5000]

INTEGER_EDGES = [sign * 2**bits + offset for bits in (7, 12, 15, 23, 31, 53, 63)
                 for sign in (1, -1) for offset in (-1, 0)]
NOT_INTEGERS = ["", "x", "1.5", " 1", "1 ", "+1", "01", "-0", "1e3", 2**64]

# Small limits, which a short run crosses often.
SMALL_THRESHOLDS = {
    "hash_max_listpack_entries": 6, "hash_max_listpack_value": 16, "set_max_intset_entries": 6,
    "zset_max_listpack_entries": 6, "zset_max_listpack_value": 16, "list_max_listpack_size": 3,
    "list_compress_depth": 1, "stream_node_max_entries": 3,
}


class Draw(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def key(self, kind=None):
        """Mostly one of a few keys that hold `kind`; sometimes any key at all."""
        if self.chance(0.08):
            return self.choice(ODD_KEYS)
        if kind is None or self.chance(0.04):
            kind = self.choice(KINDS)
        return b"%s:%d" % (kind.encode(), self.randrange(6))

    def keys(self, kind=None, most=4):
        return [self.key(kind) for _ in range(self.randint(1, most))]

    def element(self):
        """Mostly from a small pool, so that it is often there already."""
        roll = self.random()
        if roll < 0.45:
            return b"%d" % self.randrange(-3, 20)
        if roll < 0.85:
            return b"e%d" % self.randrange(20)
        if roll < 0.90:
            return str(self.choice(INTEGER_EDGES + NOT_INTEGERS)).encode()
        if roll < 0.94:
            return self.randbytes(self.randrange(12))
        if roll < 0.995:
            return b"v" * self.choice([16, 17, 44, 45, 63, 64, 65, 255, 256])
        return self.choice([b"w" * 9000, self.randbytes(4096), self.randbytes(20_000)])

    def elements(self):
        """A few, or now and then enough to pass a default threshold."""
        if self.chance(0.03):
            form = self.choice([b"%d", b"e%d"])
            return [form % number for number in range(self.choice([127, 129, 511, 513]))]
        return [self.element() for _ in range(self.randint(1, 4))]

    def integer(self, low=-8, high=8):
        """Mostly in the range; sometimes extreme, or no integer."""
        if self.chance(0.08):
            return self.choice(INTEGER_EDGES + NOT_INTEGERS)
        return self.randint(low, high)

    def options(self, *choices, probability=0.3):
        """Some of the choices in any order. A tuple is an option with its arguments."""
        chosen = [choice for choice in choices if self.chance(probability)]
        if self.chance(0.02):
            chosen.append("NONSENSE")
        self.shuffle(chosen)
        return [word for c in chosen for word in (c if isinstance(c, tuple) else (c,))]
