"""Configuration files, flags and CONFIG."""

import hashlib
import itertools
import os
import re
import subprocess
from pathlib import Path

import pytest

from harness.client import OK
from harness.data import unordered_pairs
from harness.servers import SERVER_PROGRAM, Redis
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
    "comments": lambda text: re.sub(r"(?m)^[a-z].*", r"\g<0> # it's set", text),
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
    ("apendonly yes", 'Did you mean "appendonly"'), ("maxmemory 1xb", "memory value"),
    ("maxmemory 99999999999gb", "memory value"), ("appendonly maybe", "'yes' or 'no'"),
    ("port 1 2", "exactly one value"), ('logfile "open', "quotes"),
    ("maxmemory 1,5gb", "a comma is ambiguous"), ("timeout soon", "For example: timeout 10m"),
    ("timeout 500ms", "whole number of seconds"), ("wal-retain-time 6M", "minutes or months"),
    ("port = 7000", 'with no "="'), ("port=7000", "only a plain space"),
    ("logfile # none", "A comment comes after the value"), ("logfile a b", "in quotes"),
    ("logfile \u201ca b\u201d", "straight quotes"), ("port 1\0", "NUL byte"),
    ("user bob on +@all #secret -flushall", "put a space after the #"),
    (f"user bob on #{'a1' * 31}", "exactly 64 characters"),
    ("save 60", "Invalid save"), ("dbfilename ../x", "just a filename"),
    ("include $HERE/main.conf", "nested too deeply"), ("include $HERE/gone.conf", "gone.conf"),
    ("tls-auth-clients maybe", "optional"),
    ("loadmodule /x.so", "no modules"), ("rename-command nonsense x", "rename-command"),
    ("rename-command get set", "rename-command"), ("user bob on +nonsense", "Unknown command")])
def test_a_bad_or_unsafe_line_stops_the_start_and_is_named(configured, line, message):
    log = refusal(configured(f"# first\n\n{line}\n"))
    assert "main.conf, line 3" in log and message in log


@pytest.mark.parametrize("line, message", [
    ("cluster-announce-hostname a_1", "Hostnames"), ("cluster-announce-hostname a,b", "Hostnames"),
    ("cluster-announce-ip ${POD_IP}", "cluster-announce-ip")])
def test_a_bad_name_for_a_node_stops_the_start_only_in_a_cluster(configured, line, message):
    assert configured(f"{line}\n").start().connect()("PING").text == "PONG"
    complaint = refusal(configured(f"{line}\ncluster-enabled yes\n"))
    assert "main.conf, line 1" in complaint and message in complaint


QUANTITIES = {
    "maxmemory": ("1.5GB", 3 << 29), "wal-max-tail": ("512Mi", 512 << 20),
    "repl-backlog-size": ("1 gb", 1 << 30), "scrub-rate": ("2.5m", 2_500_000),
    "maxmemory-clients": ("0.5 GiB", 1 << 29), "wal-retain-time": ("7d", 604_800),
    "timeout": ("1h 30m", 5400), "busy-reply-threshold": ("2.5s", 2500),
    "slowlog-log-slower-than": ("10ms", 10_000), "lfu-decay-time": ("2h", 120),
    "save": ("1h 1 5m 100", "3600 1 300 100")}


@pytest.mark.parametrize("way", ["file", "quoted", "flag", "flag=", "CONFIG SET"])
def test_sizes_and_spans_are_taken_with_units_wherever_settings_are(configured, way):
    form = {"file": "{} {}\n", "quoted": '{} "{}"\n'}.get(way, "")
    typed = {name: text for name, (text, _) in QUANTITIES.items()}
    flags = {"flag": typed, "flag=": {f"{name}={text}": [] for name, text in typed.items()}}
    server = configured("".join(form.format(*pair) for pair in typed.items()), **flags.get(way, {}))
    client = server.start().connect()
    if way == "CONFIG SET":
        assert client("CONFIG", "SET", *itertools.chain(*typed.items())) == OK
        assert is_error(client("CONFIG", "SET", "timeout", "1ms"), "whole number of seconds")
    assert {name: setting(client, name) for name in typed} == {
        name: str(value) for name, (_, value) in QUANTITIES.items()}


def test_every_setting_that_is_a_span_takes_a_unit(client):
    table = subprocess.check_output([SERVER_PROGRAM, "--print-settings"], text=True)
    spans = re.findall(r"(?mi)^\| `([\w-]+)` \| `\d+` \| yes \|.*(?:seconds|minutes)", table)
    assert len(spans) > 15
    assert [name for name in spans if client("CONFIG", "SET", name, "2 minutes") != OK] == []


def test_a_flag_keeps_what_follows_its_first_equals_sign(make_server):
    flags = {"masterauth=--a=b 'c": [], "masteruser x=y": [], "save=": [], "syslog-ident": "a=b"}
    client = make_server(**flags).start().connect()
    assert [setting(client, name) for name in ("masterauth", "masteruser", "save", "syslog-ident")
            ] == ["--a=b 'c", "x=y", "", "a=b"]


def test_a_comment_may_follow_a_line_and_a_value_may_still_have_its_sign(configured):
    digest = hashlib.sha256(b"hashed").hexdigest()
    server = configured(
        "bind 127.0.0.1 # local\nsave 900 1\t#don't\nsave 60 5 ## often\nmasterauth #1 # first\n"
        'masteruser "a # b" #quoted\nsyslog-ident a#b\nrename-command flushall #all # hide\n'
        f"user #ada on #{digest} >#plain ~#* +get # -get\nuser bob on nopass +ping #a reader\n"
        "include $HERE/part.conf # more\n", {"part.conf": "timeout 1 h # idle"}).start()
    expected = {"bind": "127.0.0.1", "save": "900 1 60 5", "masterauth": "#1",
                "masteruser": "a # b", "syslog-ident": "a#b", "timeout": "3600"}
    for _ in ("as typed", "rewritten"):
        client = server.connect()
        assert {name: setting(client, name) for name in expected} == expected
        assert client.pipeline([("#all",), ("CONFIG", "REWRITE")]) == [OK, OK]
        assert client.pipeline([("AUTH", "bob", ""), ("AUTH", "#ada", "hashed"),
                                ("AUTH", "#ada", "#plain"), ("GET", "#k")]) == [OK, OK, OK, None]
        restarted(server)
    assert server.config_file.read_text().startswith(
        "bind 127.0.0.1 # local\nsave 900 1 60 5 #don't\n## often\nmasterauth #1 # first\n")


@pytest.mark.parametrize("encoding, mark", [
    ("utf-8", ""), ("utf-16-le", "\ufeff"), ("utf-16-be", "\ufeff"), ("utf-16-le", ""),
    ("utf-32-le", "\ufeff")])
def test_the_configuration_and_the_acl_file_are_read_in_any_unicode_form_and_saved_as_utf8(
        configured, tmp_path, encoding, mark):
    users = tmp_path / "users.acl"
    server = configured("")
    digest = hashlib.sha256(b"hashed").hexdigest()
    for path, text in [(server.config_file, f"# caf\xe9\r\naclfile {users}\r\nmasteruser \u20ac"),
                       (users, f"user ada on >\"p\xe4ss #{digest} ~* +get # it's +set\r\n")]:
        path.write_bytes((mark + text).encode(encoding))
    client = server.start().connect()
    for _ in ("as typed", "rewritten"):
        assert setting(client, "masteruser") == "\u20ac"
        assert client.pipeline([("CONFIG", "REWRITE"), ("ACL", "LOAD"), ("ACL", "SAVE"),
                                ("AUTH", "ada", "hashed"), ("AUTH", "ada", '"p\xe4ss')]) == [OK] * 5
        assert client("GET", "k") is None and is_error(client("SET", "k", 1), "NOPERM")
        client = restarted(server)
    assert server.config_file.read_bytes().startswith("# caf\xe9\n".encode())
    assert users.read_bytes().startswith(b"user ada on #")


def test_a_file_in_utf16_that_is_cut_short_is_refused_with_its_line(configured):
    server = configured("")
    server.config_file.write_bytes("timeout 1\nport 70".encode("utf-16")[:-1])
    assert "main.conf, line 2: it starts as UTF-16" in refusal(server)


@pytest.mark.parametrize("name", ["import-from", "aclfile"])
def test_a_relative_path_that_leads_nowhere_says_where_it_was_looked_for(
        configured, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    server = configured(f"\n{name} wanted\n", {"wanted": ""})
    log = refusal(server)
    assert f"line 2) starts from dir, so it was looked for at {server.directory}/wanted" in log
    assert f"Did you mean: {name} {tmp_path}/wanted" in log


def test_the_warning_about_durability_names_the_lines_to_change(configured):
    def advice(server):
        return re.findall(r"To be durable, (.*)", server.log())

    server = configured("\nappendonly no\nappendfsync everysec\n")
    path = server.config_file
    lines = [f'change "appendonly no" to "appendonly yes" ({path}, line 2)',
             f'change "appendfsync everysec" to "appendfsync always" ({path}, line 3)']
    for flags, expected in [({}, [" and ".join(lines)]), ({"appendfsync": "always"}, lines[:1]),
                            ({"appendonly": "yes"}, lines[1:])]:
        assert advice(server.start(**flags)) == expected
        server.stop()
    assert advice(server.start(appendonly="yes", appendfsync="always")) == []
    assert server.connect()("CONFIG", "SET", "appendfsync", "no") == OK
    assert advice(server) == ['change "appendfsync no" to "appendfsync always" (CONFIG SET)']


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
