import subprocess

import pytest

from harness.disk import flip
from harness.servers import TOOL_PROGRAM


def holdfast(*arguments):
    return subprocess.run([TOOL_PROGRAM, *arguments], capture_output=True, text=True)


def test_check_tells_a_sound_dump_from_a_damaged_one(redis_server):
    redis_server.connect().pipeline([("SET", "a", "<value>"), ("SADD", "b", 1), ("SAVE",)])
    dump = redis_server.directory / "dump.rdb"
    sound = holdfast("check", dump)
    assert sound.returncode == 0 and "RDB 10 with 2 keys" in sound.stdout
    flip(dump, dump.read_bytes().index(b"<value>"))
    damaged = holdfast("check", dump)
    assert damaged.returncode == 1 and "checksum" in damaged.stderr


@pytest.mark.parametrize("arguments", [[], ["nonsense"], ["check"], ["check", "missing.rdb"]])
def test_wrong_use_and_unreadable_files_exit_with_2(arguments):
    result = holdfast(*arguments)
    assert result.returncode == 2 and result.stderr and not result.stdout
