"""The manual's examples run, its links lead somewhere, and it covers the public interface."""

import re
import runpy
import shlex
from pathlib import Path

import griffe
import pytest

import gridnash as gn
from gridnash.cli import _COMMANDS, _parser

ROOT = Path(__file__).parent.parent
API = ROOT / "docs/reference/api"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def command_lines(page):
    """The words after `gridnash` on each line of a fenced block, without comments and [optional flags]."""
    fenced = re.findall(r"^```\w*\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    lines = re.findall(r"^gridnash (.*)", "".join(fenced).replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(re.sub(r"\[.*?\]", "", line), comments=True) for line in lines]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_a_pages_examples_run(page, example_folder):
    namespace = {"__name__": "page"}
    for block in blocks(page):
        exec(compile(block, page.name, "exec"), namespace)
    assert "gn" in namespace


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if command_lines(page)], ids=name_of)
def test_a_pages_commands_have_flags_that_exist(page):
    for words in command_lines(page):
        assert _parser(words[0]).parse_args(words).run


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [name_of(page) for page in PAGES[1:] if page.parent != API or page.name == "index.md"]
    assert [page for page in pages if f"]({page})" not in readme] == []


def test_the_reference_has_every_public_name_once():
    text = "".join(page.read_text(encoding="utf-8") for page in API.glob("*.md"))
    assert sorted(re.findall(r"^::: gridnash\.(?:studies\.)?(\w+)$", text, re.MULTILINE)) == sorted(gn.__all__)


def test_the_reference_shows_methods_for_users_and_no_hooks():
    extension = runpy.run_path(str(ROOT / "docs/site/reference.py"))["ForUsers"]
    package = griffe.load("gridnash", search_paths=[ROOT], extensions=griffe.load_extensions(extension))
    shown = {*package["Game"].members, *package["MarketGame"].members, *package["Case"].members}
    assert {"payoffs", "offer", "mpec", "with_limits", "generators"} <= shown
    assert not {"premiums", "believed_at", "prepared", "mpec_at", "bids_set"} & shown


def test_the_readme_shows_what_the_demo_prints(command):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    demo = re.search(r"gridnash (solve .*)", (ROOT / "Makefile").read_text(encoding="utf-8"))[1]
    shown = re.search(r"^Nash equilibrium.*?(?=\n\.\.\.)", readme, re.DOTALL | re.MULTILINE)[0]
    _, printed, _ = command(*demo.split())
    assert demo in readme
    headline = shown.partition("\n\n")[0]  # the table's bounds are rounding errors, which differ between machines
    assert " ".join(headline.split()) in " ".join(printed.split())


def test_every_command_is_listed():
    commands = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    assert [name for name in _COMMANDS if f"`{name}" not in commands] == []


def test_the_pages_that_the_code_names_exist():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "gridnash").rglob("*.py"))
    assert [page for page in re.findall(r"docs/[\w/-]+\.md", sources) if not (ROOT / page).exists()] == []
