"""Takes examples out of the manual, so that tests run what a reader would."""

import os
import re
import subprocess

from .servers import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(name, language, heading=None):
    """The examples of a page, or of its section with that heading."""
    text = page(name).split(f"\n## {heading}\n")[1].split("\n## ")[0] if heading else page(name)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def anchors(path):
    """The names that a link can give for the page's headings."""
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(path):
    def leads_somewhere(name, anchor):
        target = path.parent / name if name else path
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text())
    return [link for link in links if not leads_somewhere(*link)]


def shell(script, folder, **environment):
    """Returns the output."""
    result = subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=folder, text=True,
                            capture_output=True, env={**os.environ, **environment})
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
