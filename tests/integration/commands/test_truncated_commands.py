"""The server's own commands, cut short after each word of their syntax. A queued command's array of
arguments has no spare room, so a handler that reads past its end takes text for an address. The
engine's commands get this from tests/fuzz/fuzz_commands.c."""

import re
import socket
import subprocess

from harness.client import OK, Client, encode
from harness.servers import SERVER_PROGRAM, reserve_port

GROUPS = ("connection", "pubsub", "server", "unsupported")
LONGEST_OPTION = 3


def syntax_lines():
    """The words of each, without the brackets."""
    manual = subprocess.check_output([SERVER_PROGRAM, "--print-commands"], text=True)
    for section in manual.split("## ")[1:]:
        for line in re.findall(r"^\| `(.*?)` \|", section, re.MULTILINE):
            if section.startswith(GROUPS) or line.startswith("MIGRATE "):
                yield re.findall(r"\w[\w-]*", line)


def cut_forms(words):
    """Each start of the line, alone and followed by a piece of the rest: one later option."""
    # The words of an address stay in their places, so that no other word is taken for a host.
    fixed = words.index("port") + 1 if "port" in words else 1
    forms = {tuple(words[:end]) for end in range(1, len(words) + 1)}
    return sorted(forms | {
        (*words[:end], *words[start:start + length])
        for end in range(fixed, len(words)) for start in range(end, len(words))
        for length in range(1, LONGEST_OPTION + 1)})


def run_queued(server, request):
    """On a connection of its own, as it may subscribe, mute or end that."""
    with Client(server.address) as client:
        assert client("MULTI") == OK
        client.socket.sendall(encode(*request) + encode("EXEC"))
        client.socket.shutdown(socket.SHUT_WR)
        try:
            client.stream.read()
        except ConnectionResetError:
            pass


def test_no_handler_reads_past_its_last_argument(make_server):
    server = make_server(enable_debug_command="yes", appendfsync="no").start()
    lines = list(syntax_lines())
    assert len(lines) > 90
    with reserve_port() as closed:
        values = {"host": "127.0.0.1", "port": closed.getsockname()[1], "seconds": 0, "protover": 2}
        for form in (form for words in lines for form in cut_forms(words)):
            request = [word if word.isupper() else values.get(word, 1) for word in form]
            run_queued(server, request)
            with Client(server.address) as client:
                assert client("REPLICAOF", "NO", "ONE") == OK, request
