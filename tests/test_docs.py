"""The manual's links lead somewhere, and its command lines are ones that the program takes."""

import re
import shlex

import pytest

from mppwatch_model.errors import InputError
from mppwatch_tools.cli import build_parser
from support.needs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Yield the file and the anchor of each link within the repository."""
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / name).resolve() if name else page, anchor


def complaint(line):
    words = shlex.split(line, comments=True)[1:]
    try:
        build_parser(words[0]).parse_args(words)
    except InputError as error:
        return f"{line}: {error}"
    except SystemExit:  # --help
        pass
    return None


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), target.name


def test_the_readme_leads_to_every_page():
    reached = [PAGES[0]]
    for page in reached:
        reached += {target for target, _ in links(page) if target in PAGES} - set(reached)
    assert set(reached) == set(PAGES)


@each_page
def test_files_that_are_named_exist(page):
    pattern = r"(?<![\w/.])(?:benchmarks|deploy|scripts|tests)/[\w/.-]*\w"
    assert [
        n for n in re.findall(pattern, page.read_text("utf-8")) if not (ROOT / n).exists()
    ] == []


@each_page
def test_command_lines_are_taken(page):
    """In prose a command may be only named, or hold a placeholder; its options must still exist."""
    blocks = "\n".join(text for kind, text in FENCED.findall(page.read_text("utf-8")) if kind)
    lines = re.findall(r"^ *(?:\$ |sudo -u \w+ )?(mppwatch [^&\n]*)", blocks, re.MULTILINE)
    assert [found for found in map(complaint, lines) if found] == []
    for line in re.findall(r"`(mppwatch [a-z][^`]* --[^`]*)`", prose(page)):
        assert "unrecognized" not in (complaint(line) or "")
