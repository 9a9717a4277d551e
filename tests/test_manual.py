"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from ssdcore.cli import main
from ssdcore.formats.examples import example_names

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::ssdcore.ConfigWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name)
def test_a_pages_python_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"^```python\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL), {}
    assert blocks
    for block in blocks:
        exec(compile(block, page.name, "exec"), names)


COMMAND = re.compile(rf"^ssdcore (\w+ (?:{'|'.join(example_names())}) .*-o \S+)$", re.MULTILINE)


@pytest.mark.parametrize("line", [line for page in PAGES for line in COMMAND.findall(text_of(page))])
def test_commands_on_the_examples_write_their_file(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 0
    assert (tmp_path / line.split()[-1]).stat().st_size > 100


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []
