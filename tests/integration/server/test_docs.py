"""The generated pages and the example configuration agree with the program."""

import subprocess

import pytest

from harness.data import unordered_pairs
from harness.manual import broken_links
from harness.servers import ROOT, SERVER_PROGRAM


@pytest.mark.parametrize("topic", ["settings", "commands"])
def test_a_generated_page_is_up_to_date(topic):
    tables = subprocess.check_output([SERVER_PROGRAM, f"--print-{topic}"], text=True)
    page = (ROOT / "docs" / f"{topic}.md").read_text()
    assert page.endswith(" -->\n\n" + tables), "run tools/update-docs"


def test_no_table_of_settings_has_a_row_twice():
    tables = subprocess.check_output([SERVER_PROGRAM, "--print-settings"], text=True)
    for table in tables.split("\n\n"):
        heads = [line.split("|")[1] for line in table.splitlines() if line.startswith("|")]
        assert sorted(heads) == sorted(set(heads))


def test_the_example_configuration_has_only_defaults(make_server):
    def settings_of(server):
        pairs = dict(unordered_pairs(server.start().connect()("CONFIG", "GET", "*")))
        return {name: value for name, value in pairs.items() if name not in (b"dir", b"port")}

    example = make_server(config_file=ROOT / "config" / "holdfast.conf")
    assert settings_of(example) == settings_of(make_server())


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))],
                         ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert broken_links(page) == []


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in (ROOT / "docs").glob("*.md")
            if f"(docs/{page.name})" not in readme] == []
