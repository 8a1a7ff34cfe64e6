"""The commands of config/container, run as plain processes. Their mounts become local folders."""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack

import pytest
import yaml

from harness import tool
from harness.client import OK, Client
from harness.servers import BUILD, ROOT, reserve_port, wait_until
from harness.wire import setting

FILES = ROOT / "config" / "container"


class Containers(ExitStack):
    def __init__(self, root):
        super().__init__()
        self.root = root
        self.port = self.enter_context(reserve_port()).getsockname()[1]
        (root / "data/lost+found").mkdir(parents=True)
        (root / "config").mkdir()
        (root / "config/password.conf").write_text("requirepass secret")

    def local(self, text):
        text = re.sub(r"(^|=)/(data|config)\b", rf"\1{self.root}/\2", text)
        text = text.replace("* -::*", "127.0.0.1")
        return text.replace("redis-cli", f"redis-cli -p {self.port}")

    def run(self, command, **environment):
        environment = {name: self.local(value) for name, value in environment.items()}
        process = self.enter_context(subprocess.Popen(
            map(self.local, command), stdout=subprocess.DEVNULL,
            env={**os.environ, "PATH": f"{BUILD}:{os.defpath}", **environment}))
        self.callback(process.kill)
        return process

    def serve(self, command, probe):
        """Returns the process and a client, once the probe has passed."""
        def passes():
            return self.run(probe, REDISCLI_AUTH="secret").wait() == 0

        assert not passes()
        server = self.run([*command, f"--port={self.port}"])
        wait_until(passes)
        assert self.run(probe, REDISCLI_AUTH="wrong").wait() != 0
        client = self.enter_context(Client(("127.0.0.1", self.port)))
        assert client("AUTH", "secret") == OK
        return server, client


@pytest.fixture
def containers(tmp_path):
    with Containers(tmp_path) as started:
        yield started


def stop(process):
    process.terminate()
    assert process.wait(60) == 0


def test_the_image_serves_from_its_volume_with_the_mounted_settings(containers):
    text = (FILES / "Dockerfile").read_text()
    command = json.loads(re.search(r"(?m)^CMD (.*)", text)[1])
    probe = ["sh", "-c", re.search(r"(?m)^HEALTHCHECK .* CMD (.*)", text)[1]]
    for count in (1, 2):
        server, client = containers.serve(command, probe)
        assert client("INCR", "starts") == count
        assert setting(client, "dir") == str(containers.root / "data")
        stop(server)


def test_the_sidecar_starts_first_stops_last_and_has_every_write(containers, tmp_path):
    _, stateful_set = yaml.safe_load_all((FILES / "kubernetes.yaml").read_text())
    pod = stateful_set["spec"]["template"]["spec"]
    (main,), (sidecar,) = pod["containers"], pod["initContainers"]
    (tmp_path / "config/rclone.ini").write_text(
        f"[offsite]\ntype = alias\nremote = {tmp_path}/bucket\n")
    archiver = containers.run(sidecar["command"],
                              **{each["name"]: each["value"] for each in sidecar["env"]})
    server, client = containers.serve(main["command"], main["readinessProbe"]["exec"]["command"])
    assert 0.8 < int(setting(client, "maxmemory")) / (2 << 30) <= 0.85
    assert main["resources"]["limits"]["memory"] == "2Gi"
    assert client.pipeline([("SET", number, number) for number in range(100)]) == [OK] * 100
    stop(server)
    stop(archiver)
    shutil.rmtree(tmp_path / "data")
    assert tool.report("restore", tmp_path / "bucket/holdfast", "--dir", tmp_path / "data")[
        "keys"] == 100
