"""What `diff` says about two streams."""

import pytest

from harness import tool

STREAM = [("XADD", "s", "1-1", "a", 1), ("XADD", "s", "2-1", "b", 2),
          ("XGROUP", "CREATE", "s", "g", "1-1", "ENTRIESREAD", 1),
          ("XGROUP", "CREATECONSUMER", "s", "g", "bob"),
          ("XCLAIM", "s", "g", "ann", 0, "1-1", "TIME", 5, "RETRYCOUNT", 1, "FORCE")]


@pytest.mark.parametrize("change, aspects", [
    (("XADD", "s", "3-1", "c", 3), ["entries", "last_id", "entries_added"]),
    (("XDEL", "s", "2-1"), ["entries", "max_deleted_id"]), (("XSETID", "s", "9-9"), ["last_id"]),
    (("XGROUP", "CREATE", "s", "another", 0), ["groups"]),
    (("XGROUP", "SETID", "s", "g", "2-1", "ENTRIESREAD", 1), ["last_delivered_id"]),
    (("XGROUP", "SETID", "s", "g", "1-1", "ENTRIESREAD", 2), ["entries_read"]),
    (("XGROUP", "DELCONSUMER", "s", "g", "bob"), ["consumers"]),
    (("XACK", "s", "g", "1-1"), ["pending"]),
    (("XCLAIM", "s", "g", "bob", 0, "1-1", "TIME", 5, "RETRYCOUNT", 1), ["pending"]),
    (("XCLAIM", "s", "g", "ann", 0, "1-1", "TIME", 5, "RETRYCOUNT", 2), ["deliveries"])])
def test_it_names_what_differs(tmp_path, change, aspects):
    source = tmp_path / "source.aof"
    source.write_bytes(tool.commands(*STREAM, change))
    words = ["diff", source, source, "--until-lsn", len(STREAM)]
    report = tool.report(*words, status=1)
    assert (report["differs_in"], report["stream_differs_in"]) == ("value", aspects)
    if change[0] == "XDEL":
        assert tool.output(*words, status=1).startswith(
            b"~ db0 s (stream, another value: entries, highest deleted id)\n")
