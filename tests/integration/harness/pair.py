"""Holdfast and stock Redis side by side, each given the same commands."""

from collections import deque

from .client import OK, Error
from .data import read_key


class Pair:
    def __init__(self, holdfast, redis, protocol=2):
        self.holdfast = holdfast
        self.redis = redis
        self.protocol = protocol
        self.subject = holdfast.connect(protocol)
        self.oracle = redis.connect(protocol)
        self.database = 0
        # A value that went through a restart may come back in a smaller encoding, as in Redis.
        self.encodings_agree = True
        self.history = deque(maxlen=12)

    def reconnect(self):
        """After Holdfast has restarted."""
        self.subject = self.holdfast.connect(self.protocol)
        self.encodings_agree = False
        assert self.subject("SELECT", self.database) == OK

    def both(self, *command):
        """Holdfast's reply and Redis's, for a caller that compares them in its own way."""
        self.history.append(command)
        self.subject.send(*command)
        self.oracle.send(*command)
        return self.subject.read(), self.oracle.read()

    def check(self, *command, view=lambda reply: reply):
        """Requires equal replies, as seen through `view` unless they are errors."""
        actual, expected = self.both(*command)
        if isinstance(actual, Error) or isinstance(expected, Error):
            self.require(actual == expected, actual, expected)
        else:
            self.require(view(actual) == view(expected), actual, expected)
        return actual

    def check_key(self, key):
        """Requires the same type, expiry and value."""
        actual, expected = read_key(self.subject, key), read_key(self.oracle, key)
        self.require(actual == expected, actual, expected)

    def require(self, condition, actual, expected):
        assert condition, "Holdfast: %.1500r\nRedis:    %.1500r\nafter:\n%s" % (
            actual, expected, "\n".join("  %.300r" % (command,) for command in self.history))

    def select(self, database):
        if self.check("SELECT", database) == OK:
            self.database = database

    def align_expiry(self, key):
        """After a relative expiry: the two clocks were read moments apart, so make them agree."""
        actual, expected = self.both("PEXPIRETIME", key)
        if actual != expected:
            self.require(min(actual, expected) > 0 and abs(actual - expected) < 30_000,
                         actual, expected)
            assert self.oracle("PEXPIREAT", key, actual) == 1
