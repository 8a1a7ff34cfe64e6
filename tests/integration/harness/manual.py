"""Takes examples out of the manual, so that tests run what a reader would."""

import os
import re
import subprocess

from .servers import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)


def broken_links(path):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text())
    return [target for target in targets if not (path.parent / target).exists()]


def shell(script, folder, **environment):
    """Returns the output."""
    result = subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=folder, text=True,
                            capture_output=True, env={**os.environ, **environment})
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
