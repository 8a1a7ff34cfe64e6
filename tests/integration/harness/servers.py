"""Starts Holdfast or stock Redis on a free loopback port, and ends it by its process id."""

import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

from .client import Client, Status

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("HOLDFAST_BUILD", ROOT / "build")).resolve()
SERVER_PROGRAM = BUILD / "holdfast-server"
TOOL_PROGRAM = BUILD / "holdfast"


class StartFailed(Exception):
    """The process exited before it answered. The text is its output."""


def is_sanitized():
    return re.search(b"__[at]san_init", SERVER_PROGRAM.read_bytes()) is not None


def wait_until(condition, timeout=60, interval=0.005):
    """Polls until `condition()` is true, and returns that value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {condition}"
        time.sleep(interval)
    return value


def reserve_port():
    """A bound socket that does not listen. While it is open the kernel hands its port to nobody
    else, yet a server that sets SO_REUSEADDR can listen there, also after a restart."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


def as_flags(settings):
    """{"appendfsync": "no", "hash_max_listpack_entries": 4} as flags. A list is several words."""
    flags = []
    for name, value in settings.items():
        words = value if isinstance(value, (list, tuple)) else [value]
        flags += ["--" + name.replace("_", "-"), *map(str, words)]
    return flags


class Server:
    program = None
    defaults = {}

    def __init__(self, directory, config_file=None, environment=None, **settings):
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        self.log_path = self.directory.with_name(self.directory.name + ".log")
        self.config_file = config_file
        self.environment = environment or {}
        self.settings = {**self.defaults, **settings}
        self.port_holder = reserve_port()
        self.port = self.port_holder.getsockname()[1]
        self.address = ("127.0.0.1", self.port)
        self.process = None
        self.clients = []

    def launch(self, **settings):
        """Starts the process without waiting. The settings hold for this run only."""
        assert not self.is_running()
        flags = as_flags({"port": self.port, "dir": self.directory, **self.settings, **settings})
        command = [self.program, *([self.config_file] if self.config_file else []), *flags]
        with open(self.log_path, "wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                env={**os.environ, **self.environment})

    def start(self, **settings):
        self.launch(**settings)
        wait_until(self._answers, interval=0.002)
        return self

    def _answers(self):
        if not self.is_running():
            raise StartFailed(self.log())
        try:
            with Client(self.address) as client:
                reply = client("PING")
                if reply.text.startswith("LOADING"):
                    return False
                if reply != Status("PONG"):
                    client("RESET")  # needs no password, and waits until the data is loaded
        except ConnectionError:
            return False
        return True

    def is_running(self):
        return self.process is not None and self.process.poll() is None

    def log(self):
        """The output of the latest run."""
        return self.log_path.read_text(errors="replace")

    def connect(self, protocol=2, source=None):
        client = Client(self.address, source=source)
        self.clients.append(client)
        if protocol == 3:
            assert client("HELLO", 3).kind == "%"
        return client

    def wait_for_exit(self, timeout=60):
        """Waits for an exit that the test has caused, and returns its status."""
        status = self.process.wait(timeout)
        self.process = None
        for client in self.clients:
            client.close()
        self.clients.clear()
        return status

    def kill(self):
        self.process.kill()
        assert self.wait_for_exit() == -signal.SIGKILL, self.log()

    def stop(self):
        self.process.terminate()
        assert self.wait_for_exit() == 0, self.log()

    def close(self):
        """Fails if the server has died by itself or cannot stop cleanly, as after a leak."""
        try:
            if self.process is not None:
                self.stop()
        finally:
            if self.is_running():
                self.kill()
            self.port_holder.close()


class Holdfast(Server):
    program = SERVER_PROGRAM


class Redis(Server):
    program = "redis-server"
    defaults = {"bind": "127.0.0.1", "save": "", "enable_debug_command": "yes"}
