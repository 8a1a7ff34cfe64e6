"""Configuration files, flags and CONFIG."""

import os
import re
from pathlib import Path

import pytest

from harness.client import OK
from harness.data import unordered_pairs
from harness.servers import Redis
from harness.wire import as_dict, is_error, setting

DEBIAN_FILE = Path("/etc/redis/redis.conf")
# Debian's file names places of the system, which a test must stay out of.
PRIVATE = {"daemonize": "no", "pidfile": "", "logfile": ""}

SPELLINGS = {
    "bom": lambda text: "\ufeff" + text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(r"(?m)^([a-z][\w-]*) (.*)", "\t\\1\t\\2\t", text),
    "upper case": lambda text: re.sub(r"(?m)^[a-z][\w-]*", lambda name: name[0].upper(), text),
    "quotes": lambda text: re.sub(r"(?m)^([a-z][\w-]*) (\w+)$", r'\1 "\2"', text),
    "no last line break": str.rstrip,
}


@pytest.fixture
def configured(make_server, tmp_path):
    """Makes a server from the text of its file, and of others that it may include by name."""
    def make(text, included=None, **settings):
        for name, content in {"main.conf": text, **(included or {})}.items():
            (tmp_path / name).write_bytes(content.replace("$HERE", str(tmp_path)).encode())
        return make_server(config_file=tmp_path / "main.conf", **settings)
    return make


def all_settings(client):
    return as_dict(client("CONFIG", "GET", "*"))


def restarted(server):
    server.stop()
    return server.start().connect()


def refusal(server):
    server.launch()
    assert server.wait_for_exit() == 1
    return server.log()


def test_the_file_of_debian_gives_the_values_of_redis_in_any_spelling(configured, make_server):
    if not os.access(DEBIAN_FILE, os.R_OK):
        pytest.skip(f"{DEBIAN_FILE} cannot be read by this user")
    text = re.sub(r"(?m)^(dir|logfile) .*", "", DEBIAN_FILE.read_text())
    server = configured(text, **PRIVATE).start()
    redis = make_server(Redis, config_file=server.config_file, **PRIVATE).start()
    ours, theirs = all_settings(server.connect()), all_settings(redis.connect())
    for name in set(re.findall(r"(?m)^[a-z][\w-]*", text)) - {"port", "bind", "pidfile"}:
        assert ours[name] == theirs[name], name
    for name, spell in SPELLINGS.items():
        server.config_file.write_bytes(spell(text).encode())
        assert all_settings(restarted(server)) == ours, name
    server.config_file = DEBIAN_FILE
    assert all_settings(restarted(server)) == ours


def test_every_setting_of_redis_is_known_and_takes_its_value(client, redis_server):
    theirs = all_settings(redis_server.connect())
    assert not set(theirs) - set(all_settings(client))
    for name in sorted(set(theirs) - {"port"}):
        reply = client("CONFIG", "SET", name, theirs[name])
        assert reply == OK or is_error(reply, "can't set"), name
        assert reply != OK or setting(client, name).encode() == theirs[name], name


def test_quotes_units_and_the_order_of_files_and_flags(configured):
    client = configured(
        'dbfilename "a b\\x21.rdb"\nsyslog-ident \'it\\\'s\'\nmaxmemory 2GB\ntimeout 1\n'
        "include $HERE/part?.conf\nsave 900 1\nproto-max-bulk-len 3m\nmaxclients 10\n"
        'tls-key-file-pass "it\'s"\ninclude $HERE/none*.conf\n',
        {"part1.conf": "timeout 100\nsave 300 10\n", "part2.conf": "\ufefftimeout 200\r\n"},
        maxclients=20).start().connect()
    expected = {"dbfilename": "a b!.rdb", "syslog-ident": "it's", "maxmemory": str(2 << 30),
                "timeout": "200", "save": "300 10 900 1", "proto-max-bulk-len": "3000000",
                "maxclients": "20", "tls-key-file-pass": "it's"}
    assert {name: setting(client, name) for name in expected} == expected


@pytest.mark.parametrize("line, message", [
    ("apendonly yes", 'Did you mean "appendonly"'), ("maxmemory 1tb", "memory value"),
    ("maxmemory 99999999999gb", "memory value"), ("appendonly maybe", "'yes' or 'no'"),
    ("timeout 1 # a comment", "exactly one value"), ('logfile "open', "quotes"),
    ("save 60", "Invalid save"), ("dbfilename ../x", "just a filename"),
    ("include $HERE/main.conf", "nested too deeply"), ("include $HERE/gone.conf", "gone.conf"),
    ("tls-auth-clients maybe", "optional"), ("cluster-announce-hostname a,b", "Hostnames"),
    ("loadmodule /x.so", "no modules"), ("rename-command nonsense x", "rename-command"),
    ("rename-command get set", "rename-command"), ("user bob on +nonsense", "Unknown command")])
def test_a_bad_or_unsafe_line_stops_the_start_and_is_named(configured, line, message):
    log = refusal(configured(f"# first\n\n{line}\n"))
    assert "main.conf, line 3" in log and message in log


def test_a_file_in_utf16_is_refused_with_advice(configured):
    server = configured("")
    server.config_file.write_text("timeout 1\n", encoding="utf-16")
    assert "UTF-8" in refusal(server)


def test_a_setting_without_effect_is_reported_once(configured):
    server = configured("hz 50\nhz 60\nio-threads 4\n").start()
    client = server.connect()
    assert client("CONFIG", "SET", "hz", 70, "activedefrag", "yes") == OK
    assert re.findall(r"no effect in Holdfast: (.*)", server.log()) == [
        "hz io-threads", "activedefrag"]
    assert is_error(client("CONFIG", "SET", "loadmodule", "x.so"), "no modules")


def test_renamed_commands_replay_without_their_new_names(configured):
    server = configured('rename-command SET put\nrename-command flushall ""\n'
                        "rename-command CONFIG secret\nrename-command incr bump\n").start()
    client = server.connect()
    for command in [("SET", "k", 1), ("FLUSHALL",), ("CONFIG", "GET", "port"), ("",)]:
        assert is_error(client(*command), "unknown command")
    assert client("SECRET", "GET", "timeout") == [b"timeout", b"0"]
    assert client.pipeline([("PUT", "k", 1), ("MULTI",), ("bump", "k"), ("EXEC",)])[-1] == [2]
    assert client("EVAL", "return redis.call('bump', 'k')", 0) == 3
    assert is_error(client("EVAL", "return redis.call('flushall')", 0), "Unknown")
    assert not {b"secret", b"config|get", b"flushall"} & set(client("COMMAND", "LIST"))
    for config_file in [server.config_file, None]:
        server.kill()
        server.config_file = config_file
        assert server.start().connect()("GET", "k") == b"3"


def test_config_get_and_set_answer_as_in_redis(pair):
    for words in [
            ("maxmemory", "1gb"), ("maxmemory", "1x"), ("MaxMemory-Policy", "ALLKEYS-LFU"),
            ("maxmemory-policy", "x"), ("timeout", "-1"), ("timeout", "x"), ("nonsense", 1),
            ("timeout", 500, "maxmemory", "x"), ("timeout", 600, "timeout", 700), ("databases", 1),
            ("timeout", 800, "maxmemory"), ("dir", "/"), ("dbfilename", "x"),
            ("save", "900 1 300 2"),
            ("shutdown-on-sigterm", "save nosave"), ("shutdown-on-sigint", "nosave now"),
            ("save", "1"), ("save", ""), ("hash-max-ziplist-entries", 7), ("protected-mode", "x"),
            ("notify-keyspace-events", "KEA"), ("notify-keyspace-events", "Elgnm"),
            ("notify-keyspace-events", "?"), ("client-output-buffer-limit", "pubsub 1mb 1k 5")]:
        pair.check("CONFIG", "SET", *words)
        pair.check("CONFIG", "GET", "maxmemory", "maxmemory-p*", "TIMEOU?", "save", "hash-max-*",
                   "notify-*", "client-output-*", "save", "nonsense", view=unordered_pairs)
    pair.check("CONFIG", "GET", "TimeOut")
    pair.check("CONFIG", "REWRITE")


def test_rewrite_keeps_comments_and_gives_the_same_settings_again(configured):
    server = configured("# mine\ntimeout 100\n\n# twice\nTIMEOUT 200\nhash-max-ziplist-value 9\n",
                        rename_command=["flushall", ""]).start()
    server.config_file.chmod(0o640)
    client = server.connect()
    assert client("CONFIG", "SET", "timeout", 300, "save", "900 1 300 2", "hz", 20, "requirepass",
                  'a "b"\n\xe9', "client-output-buffer-limit", "normal 9mb 0 0",
                  "latency-tracking-info-percentiles", "", "notify-keyspace-events", "Kx") == OK
    assert client("ACL", "SETUSER", "bob", "on", ">pw", "~it's", "+get", "(~b +set)") == OK
    before = all_settings(client), client("ACL", "LIST")
    assert client("CONFIG", "REWRITE") == OK
    text = server.config_file.read_text()
    assert text.startswith("# mine\ntimeout 300\n\n# twice\n")
    assert server.config_file.stat().st_mode & 0o777 == 0o640
    server.settings = {}
    client = restarted(server)
    assert client("AUTH", 'a "b"\n\xe9') == OK
    assert (all_settings(client), client("ACL", "LIST")) == before
    assert is_error(client("FLUSHALL"), "unknown command")
    assert client("CONFIG", "REWRITE") == OK
    assert sorted(server.config_file.read_text().splitlines()) == sorted(text.splitlines())


@pytest.mark.parametrize("text", [
    "timeout 100\nsave 900 1\ninclude $HERE/part.conf\n", "include $HERE/part.conf\nsave 900 1\n",
    "include $HERE/part.conf\n", "dir $HERE\ninclude part.conf\n"])
@pytest.mark.parametrize("changes", [
    ["hz", 20], ["timeout", 300, "maxmemory", 0, "save", "500 5"], ["timeout", 0, "save", ""]])
def test_rewrite_beside_an_include_loses_no_change_and_doubles_no_rule(
        configured, tmp_path, text, changes):
    included = "timeout 200\nmaxmemory 1gb\nsave 300 10\nuser bob on nopass +get\n"
    server = configured(text, {"part.conf": included}, directory=tmp_path).start()
    client = server.connect()
    assert client("CONFIG", "SET", *changes) == OK
    before = all_settings(client), client("ACL", "LIST")
    lengths = []
    for _ in range(4):
        assert client("CONFIG", "REWRITE") == OK
        lengths.append(server.config_file.stat().st_size)
    client = restarted(server)
    assert (all_settings(client), client("ACL", "LIST")) == before
    assert lengths[-1] == lengths[-2]
    assert (tmp_path / "part.conf").read_text() == included


@pytest.mark.parametrize("change, message", [
    (("ACL", "DELUSER", "bob"), "part.conf, line 1"),
    (("ACL", "SETUSER", "bob", "off"), "part.conf, line 1"),
    (("CONFIG", "SET", "appendonly", "no", "save", ""), "memory-only")])
def test_rewrite_refuses_a_change_that_an_include_would_spoil(configured, change, message):
    server = configured("include $HERE/part.conf\n", {"part.conf": "user bob on\nsave 900 1\n"})
    text = server.config_file.read_text()
    client = server.start().connect()
    assert client(*change) in (OK, 1)
    assert is_error(client("CONFIG", "REWRITE"), message)
    assert server.config_file.read_text() == text


def test_rewrite_never_turns_a_durable_server_into_a_memory_only_one(configured):
    server = configured('save ""\n').start()
    client = server.connect()
    assert client.pipeline([("SET", "k", "v"), ("CONFIG", "SET", "appendonly", "no"),
                            ("CONFIG", "REWRITE")]) == [OK] * 3
    assert restarted(server)("GET", "k") == b"v"


def test_a_memory_only_server_stays_so_and_says_that_it_has_no_log(configured):
    server = configured("", appendonly="no", save="").start()
    client = server.connect()
    assert is_error(client("CONFIG", "SET", "appendonly", "yes"), "memory-only")
    assert client("CONFIG", "REWRITE") == OK
    server.settings = {}
    restarted(server)
    assert "in memory only" in server.log()


def test_resetstat_zeroes_the_counters(client):
    client.pipeline([("GET", "k"), ("nonsense",), ("GET",)])
    assert client("CONFIG", "RESETSTAT") == OK
    info = client.info("stats", "commandstats", "errorstats")
    assert (info["keyspace_misses"], info["total_error_replies"]) == (0, 0)
    assert [name for name in info if "stat_" in name] == ["cmdstat_config|resetstat"]


def test_config_set_raises_a_tiny_backlog_as_in_redis(make_pair):
    pair = make_pair(repl_backlog_size=100)
    for change in [("timeout", 5), ("repl-backlog-size", 200), ("repl-backlog-size", 20_000)]:
        pair.check("CONFIG", "SET", *change)
        pair.check("CONFIG", "GET", "repl-backlog-size")
