"""Runs archivers and rclone, and looks into an archive's folder by docs/archive.md."""

import os
import shutil
import signal
import socket
import subprocess
from collections import namedtuple
from pathlib import Path

from . import tool
from .servers import TOOL_PROGRAM, reserve_port, wait_until

Piece = namedtuple("Piece", "first last path")


def timelines(folder):
    return sorted(Path(folder).glob("timeline-*"))


def archived_bases(folder):
    """{LSN: path}, of an archive or of one timeline."""
    return {int(path.name.split("-")[1]): path for path in sorted(Path(folder).rglob("base-*.rdb"))}


def pieces(folder):
    return sorted(Piece(*map(int, path.name.split("-")[1:3]), path)
                  for path in Path(folder).rglob("log-*.wal"))


def receipts(server):
    return list(server.directory.glob("holdfast.archive-*"))


def archive(server, destination, *options, **environment):
    """One run, and its report."""
    return tool.report("archive", server.directory, destination, *options, **environment)


def strings(source, *options, **keywords):
    """{key: value} of a source that has only strings, both as text."""
    return {line["key"]: line["value"] for line in tool.lines("dump", source, *options, **keywords)}


def status(client):
    return {name: value for name, value in client.info("persistence").items()
            if name.startswith("archive")}


def wait_until_archived(client):
    def is_archived():
        fields = status(client)
        return fields["archives"] > 0 and fields["archive_lag_lsns"] == 0
    wait_until(is_archived)


class Archiver:
    """`holdfast archive --follow`."""

    def __init__(self, server, destination, *options, program=TOOL_PROGRAM, **environment):
        self.command = [program, "archive", "--follow", *options, "--", server.directory,
                        destination]
        self.environment = {**os.environ, **environment}
        self.messages_path = server.log_path.with_suffix(f".archiver-{id(self)}")
        self.start()

    def start(self):
        with open(self.messages_path, "ab") as messages:
            self.process = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=messages,
                                            stderr=messages, env=self.environment)

    def messages(self):
        return self.messages_path.read_text()

    def wait_for(self, text):
        wait_until(lambda: text in self.messages() or self.process.poll() is not None)
        assert text in self.messages()

    def kill(self):
        self.process.kill()
        assert self.process.wait() == -signal.SIGKILL, self.messages()

    def stop(self, status=0):
        self.process.terminate()
        assert self.process.wait(60) == status, self.messages()

    def close(self):
        if self.process.poll() is None:
            self.kill()


class RcloneServer:
    """`rclone serve webdav` on loopback. With `environment`, it is the remote "far"."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.port_holder = reserve_port()
        self.address = self.port_holder.getsockname()
        self.environment = {"RCLONE_CONFIG": os.devnull, "RCLONE_CONFIG_FAR_TYPE": "webdav",
                            "RCLONE_CONFIG_FAR_URL": "http://%s:%d" % self.address}
        self.start()

    def start(self):
        self.process = subprocess.Popen(
            ["rclone", "serve", "webdav", "--addr", "%s:%d" % self.address, "--dir-cache-time",
             "0s", "--config", os.devnull, self.folder],
            stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(self.is_listening)

    def is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(self.address) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        self.kill()
        self.port_holder.close()


class WrappedRclone:
    """An rclone for the PATH that notes each run, and first runs the shell text in `mischief`."""

    def __init__(self, folder):
        folder.mkdir()
        self.notes = folder / "notes"
        self.mischief = folder / "mischief"
        self.mischief.touch()
        self.notes.touch()
        (folder / "rclone").write_text(f"""#!/bin/sh
real={shutil.which("rclone")}
for verb in "$@"; do case $verb in -*) ;; *) break ;; esac; done
echo "$verb" >> {self.notes}
case $verb in copy) cat /dev/stdin >> {self.notes} ;; esac
. {self.mischief}
exec "$real" "$@"
""")
        (folder / "rclone").chmod(0o700)
        self.environment = {"PATH": f"{folder}:{os.environ['PATH']}", "RCLONE_CONFIG": os.devnull}

    def take_notes(self):
        """The verbs since the last call, with the names that each `copy` has asked for."""
        words = self.notes.read_text().split()
        self.notes.write_text("")
        return words
