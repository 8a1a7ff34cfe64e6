"""Freeing a large value does not hold the serving thread up."""

import pytest

from harness.client import Error
from harness.disk import NO_BACKGROUND_JOBS
from harness.servers import wait_until
from harness.wire import counted_memory


@pytest.mark.parametrize("command", [
    ("DEL", "big"), ("UNLINK", "big"), ("SET", "big", 1), ("PEXPIRE", "big", 1), ("FLUSHALL",)])
def test_a_large_value_is_freed_on_another_thread(make_server, command):
    client = make_server(appendfsync="no", **NO_BACKGROUND_JOBS).start().connect()
    assert client("SADD", "big", *(b"%0200d" % number for number in range(10_000))) == 10_000
    before = counted_memory(client)
    assert not isinstance(client(*command), Error)
    wait_until(lambda: client.info("memory")["lazyfreed_objects"] > 0)
    wait_until(lambda: counted_memory(client) < before - 2_000_000)
