"""The cases of tair-opensource/resp-compatibility that apply to a standalone Redis 7.0."""

import codecs
import json
import re

import pytest

from harness.client import NULL_ARRAY, OK, Status


def applies(case):
    version = tuple(map(int, case["since"].split(".")))
    return case.get("tags") != "cluster" and not case.get("skipped") and version <= (7, 0, 0)


def arguments_of(case, line):
    words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^ ]+)', line)]
    if case.get("command_binary"):
        return [codecs.decode(word, "unicode_escape").encode("latin-1") for word in words]
    return words


def plain(reply):
    if isinstance(reply, list):
        return [plain(item) for item in reply]
    if isinstance(reply, bytes):
        return reply.decode(errors="replace")
    return reply.text if isinstance(reply, Status) else None if reply == NULL_ARRAY else reply


def in_order(value):
    return sorted(map(in_order, value), key=repr) if isinstance(value, list) else value


def with_floats(value, convert):
    if isinstance(value, list):
        return [with_floats(item, convert) for item in value]
    is_float = isinstance(value, str) and re.fullmatch(r"-?\d+\.\d+", value)
    return convert(value) if is_float else value


def failures_of(case, client):
    # All at once, as some cases need a key that has a second to live.
    lines = case["command"][:len(case["result"])]
    replies = client.pipeline(arguments_of(case, line) for line in lines)
    for line, actual, expected in zip(lines, map(plain, replies), case["result"]):
        if case.get("sort_result"):
            actual, expected = in_order(actual), in_order(expected)
        if case.get("float_result"):
            actual = with_floats(actual, float)
            expected = with_floats(expected, lambda text: pytest.approx(float(text), abs=0.001))
        if actual != expected:
            yield f"{case['name']}: {line} gave {actual!r}, not {expected!r}"


def test_all_applicable_cases_pass(corpus, make_server):
    server = make_server(appendfsync="no").start()
    client = server.connect()
    cases = list(filter(applies, json.loads((corpus / "resp" / "cts.json").read_text())))
    assert len(cases) == 350
    failures = []
    for case in cases:
        assert client("FLUSHALL") == client("FUNCTION", "FLUSH") == client("SCRIPT", "FLUSH") == OK
        with server.connect() as connection:
            failures += failures_of(case, connection)
    assert not failures, "\n".join(failures)
