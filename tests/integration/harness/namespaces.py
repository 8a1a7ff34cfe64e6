"""Runs the programs in namespaces of the test's own, or under another program."""

import shlex
import subprocess
from contextlib import contextmanager

import pytest


def wrap(program, folder, *prefix):
    """A script in `folder` that runs `program` with these words before it."""
    script = folder / f"wrapped-{program.name}"
    script.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, [*prefix, program]))} "$@"\n')
    script.chmod(0o700)
    return script


@contextmanager
def mounted(script, *arguments):
    """Gives the id of a process in whose namespace the script has made its mounts."""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c",
               script + " && echo mounted && read -r _", *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if holder.stdout.readline() != b"mounted\n":
            pytest.skip("this machine does not allow these mounts in a namespace")
        yield holder.pid


def entering(process_id):
    """The prefix that runs a program in that namespace."""
    return "nsenter", "--target", process_id, "--user", "--mount", "--preserve-credentials"
