"""tools/run-cluster, which starts a cluster of six to try."""

import random
import socket
import subprocess
from contextlib import ExitStack

from harness.client import Client
from harness.cluster import Line
from harness.servers import BUILD, ROOT
from harness.manual import shell


def are_free(ports):
    try:
        with ExitStack() as stack:
            for port in ports:
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
    except OSError:
        return False
    return True


def choose_ports():
    """Six in a row, whose bus ports too are below those that the kernel hands out."""
    while True:
        ports = range(first := random.SystemRandom().randrange(12000, 22000), first + 6)
        if are_free([*ports, *(port + 10000 for port in ports)]):
            return ports


def test_it_starts_six_nodes_stops_them_and_brings_their_data_back(tmp_path):
    ports = choose_ports()

    def run(words):
        return shell(f"'{ROOT}/tools/run-cluster' {words}", tmp_path, HOLDFAST_BUILD=str(BUILD))

    def ask(*command):
        return subprocess.check_output(["redis-cli", "-c", "-p", str(ports[0]), *command])

    try:
        assert f"redis-cli -c -p {ports[0]}" in run(f"start nodes {ports[0]}")
        assert ask("SET", "greeting", "hello") == b"OK\n"
        assert "Stopped 6 nodes" in run("stop nodes")
        run("start nodes")
        assert ask("GET", "greeting") == b"hello\n"
        roles = []
        for port in ports:
            with Client(("127.0.0.1", port)) as client:
                lines = map(Line.parse, client("CLUSTER", "NODES").decode().splitlines())
                roles += [line.flags - {"myself"} for line in lines if "myself" in line.flags]
        assert roles == [{"master"}] * 3 + [{"slave"}] * 3
    finally:
        run("stop nodes")
    assert "Stopped 0 nodes" in run("stop nodes")
