"""The command table, beside that of Redis."""

import os
import pty
import select
import subprocess

import workload
from harness.client import Error, Status, items_of
from harness.data import unordered
from harness.disk import assert_all_copies_agree
from harness.wire import as_dict
from workload.draw import Draw

FIELD_EXPIRY = {"hexpire", "hpexpire", "hexpireat", "hpexpireat", "httl", "hpttl", "hexpiretime",
                "hpexpiretime", "hpersist", "hgetdel", "hgetex", "hsetex"}
NEWER_WRITES = ("delex", "delifeq", "msetex", "xdelex", "xackdel")
ADDED = {"checkpoint", "reseed",
         "digest", "waitaof", "client|capa", "script|show", *NEWER_WRITES,
         "client|no-touch", "client|setinfo", *FIELD_EXPIRY}
# These have gained an option since Redis 7.0.
NEWER_ARITIES = {"zrank": -3, "zrevrank": -3}
# Redis has one row for all of DEBUG.
FOLDED = "debug|"

REPLAYED_ELSEWHERE = {"migrate": "test_migrate.py", "bf.": "test_bloom.py",
                      "restore-asking": "test_migrate_order.py",
                      **dict.fromkeys(FIELD_EXPIRY, "test_field_expiry.py"),
                      **dict.fromkeys(NEWER_WRITES, "test_newer_replay.py")}


def table_of(client):
    rows = client("COMMAND")
    rows += [subcommand for row in rows for subcommand in items_of(row[9])]
    return {row[0].decode(): row for row in rows if not row[0].decode().startswith(FOLDED)}


def essentials(row):
    """Without the subcommands and the notes of key specifications."""
    specs = [{**as_dict(spec), "notes": None} for spec in items_of(row[8])]
    return row[0], NEWER_ARITIES.get(row[0].decode(), row[1]), row[2:8], specs


def test_exactly_these_commands_are_absent_or_added(client, redis_server):
    ours, theirs = set(table_of(client)), set(table_of(redis_server.connect()))
    assert theirs - ours == set()
    assert {name for name in ours - theirs if not name.startswith("bf.")} == ADDED
    assert client("COMMAND", "COUNT") == sum("|" not in name for name in ours)


def test_arity_flags_keys_and_categories_are_those_of_redis(pair):
    ours, theirs = table_of(pair.subject), table_of(pair.oracle)
    different = [(essentials(ours[name]), essentials(theirs[name])) for name in ours
                 if name in theirs and essentials(ours[name]) != essentials(theirs[name])]
    assert not different
    pair.check("COMMAND", "INFO", "GET", "nonsense", "client|id", view=lambda rows: [
        isinstance(row, list) and essentials(row) for row in rows])
    for words in [("PATTERN", "HM*"), ("ACLCAT", "geo"), ("MODULE", "x"), ("x", "y")]:
        pair.check("COMMAND", "LIST", "FILTERBY", *words, view=unordered)


def test_a_wrong_number_of_arguments_gets_the_error_of_redis(make_pair):
    pair = make_pair()
    theirs = table_of(pair.oracle)
    for name, (_, arity, *_) in table_of(pair.subject).items():
        words = name.split("|")
        for count in [abs(arity) - 1, arity + 1] if name in theirs else []:
            if count >= len(words):
                assert isinstance(pair.check(*words, *["x"] * (count - len(words))), Error)
        if len(words) == 2 and words[1] == "help":
            pair.check(words[0], "nonsense")
            assert pair.check(*words, view=lambda lines: {type(line) for line in lines})


def test_getkeys_finds_the_keys_of_redis_in_random_requests(make_pair):
    pair = make_pair()
    requests = [line.split() for line in [
        "GET", "PING x", "nonsense x", "EVAL s 0", "EVAL s 2 a", "EVAL s x a", "SPUBLISH c m",
        "MIGRATE h p k 0 0", "MIGRATE h p - 0 0 AUTH keys KEYS a b", "OBJECT FREQ k",
        "XREADGROUP GROUP streams streams STREAMS a >", "SORT a STORE b BY store STORE c"]]
    requests[8][3] = ""
    send_to_both = pair.both

    def record(*command):
        replies = send_to_both(*command)
        # Redis cannot find the key of a PFMERGE without sources.
        if not isinstance(replies[1], Error) and (command[0], len(command)) != ("PFMERGE", 2):
            requests.append(command)
        return replies

    pair.both = record
    workload.run(Draw("getkeys"), pair, 1500)
    pair.both = send_to_both
    for request in requests:
        pair.check("COMMAND", "GETKEYSANDFLAGS", *request)
    pair.check("COMMAND", "GETKEYS", "MSET", "a", 1, "b", 2)


def words_in(arguments):
    for argument in map(as_dict, arguments):
        assert ("arguments" in argument) == (argument["type"] in (b"oneof", b"block"))
        if "arguments" in argument:
            yield from words_in(argument["arguments"])
        else:
            yield argument["name"]


def test_every_command_has_docs_whose_syntax_has_been_parsed_whole(client):
    docs = as_dict(client("COMMAND", "DOCS"))
    for holder in list(docs.values()):
        docs.update(as_dict(as_dict(holder).get("subcommands", [])))
    assert set(docs) == {name.decode() for name in client("COMMAND", "LIST")}
    for name, fields in docs.items():
        fields = as_dict(fields)
        assert fields["summary"].endswith(b".") and fields["group"], name
        for word in words_in(fields.get("arguments", [])):
            assert word and not set(word) & set(b"[]<>| ") and b"..." not in word, (name, word)


def test_interactive_redis_cli_takes_its_help_from_the_docs(server):
    def await_text(text):
        screen = b""
        while text not in screen:
            assert select.select([terminal], [], [], 60)[0], screen
            screen += os.read(terminal, 4096)

    terminal, its_end = pty.openpty()
    environment = {**os.environ, "TERM": "dumb", "REDISCLI_HISTFILE": "/dev/null"}
    with subprocess.Popen(["redis-cli", "-p", str(server.port)], stdin=its_end, stdout=its_end,
                          stderr=its_end, env=environment) as cli:
        try:
            os.close(its_end)
            await_text(b"> ")
            os.write(terminal, b"help checkpoint\n")
            await_text(b"in the snapshot")
            os.write(terminal, b"quit\n")
            assert cli.wait(60) == 0
        finally:
            cli.kill()
            os.close(terminal)


def test_the_workloads_run_every_write_command_with_effect_and_it_replays(make_pair, make_server):
    pair = make_pair()
    missing = {name for name, row in table_of(pair.subject).items()
               if Status("write") in row[2] and not name.startswith(tuple(REPLAYED_ELSEWHERE))}
    observer = pair.holdfast.connect()
    send = pair.subject.send
    latest, lsn_before = set(), 0

    def send_and_credit_the_one_before(*command):
        nonlocal latest, lsn_before
        names = missing & {"|".join(map(str, command[:length])).lower() for length in (1, 2)}
        lsn = observer.info("persistence")["wal_lsn"] if names or latest else 0
        if lsn > lsn_before:
            missing.difference_update(latest)
        latest, lsn_before = names, lsn
        send(*command)

    assert len(missing) > 100
    pair.subject.send = send_and_credit_the_one_before
    draw = Draw("coverage")
    for family in workload.families() * 20:
        if missing:
            workload.run(draw, pair, 100, [family])
    assert not missing
    assert_all_copies_agree(pair.holdfast, make_server)
