"""The README, the manual and the model cards point only to pages, headings, files, commands and flags that exist."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt
from typer.main import get_command

from rtdetect.cli.app import app
from rtdetect.simulator.cli import app as simulator

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*.md"))]
PROGRAMS = {"rtdetect": get_command(app), "rtdetect-sim": get_command(simulator)}
FOLDERS = ("rtdetect", "simulator", "models", "tests", "benchmarks", "examples")
SOURCES = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]
MAKEFILE = (ROOT / "Makefile").read_text(encoding="utf-8")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@cache
def blocks(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def inlines(page):
    return [child for block in blocks(page) for child in block.children or ()]


def anchors(page):
    """As GitHub makes them."""
    titles = (after.children for block, after in pairwise(blocks(page)) if block.type == "heading_open")
    names = (re.sub(r"[^\w\- ]", "", "".join(part.content for part in title).lower()) for title in titles)
    counts = Counter(name.replace(" ", "-") for name in names)
    return {f"{name}-{i}" if i else name for name, count in counts.items() for i in range(count)}


def broken_links(page):
    for link in filter(None, (token.attrGet("href") or token.attrGet("src") for token in inlines(page))):
        url = urlsplit(link)
        target = page.parent / unquote(url.path) if url.path else page
        if not url.scheme and not (target.exists() and (not url.fragment or unquote(url.fragment) in anchors(target))):
            yield link


def code(page):
    """Inline code, and the lines of those blocks that are for a shell, without their comments."""
    yield from (token.content for token in inlines(page) if token.type == "code_inline")
    for block in blocks(page):
        if block.type == "fence" and block.info in ("", "sh", "bash"):
            yield from (
                line.partition(" #")[0].removeprefix("$ ") for line in block.content.replace("\\\n", "").split("\n")
            )


def flags_of(command):
    own = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
    return own.union({"--help"}, *map(flags_of, getattr(command, "commands", {}).values()))


@cache
def flags_of_scripts():
    scripts = (path for path in SOURCES if path.relative_to(ROOT).parts[0] in ("benchmarks", "models", "examples"))
    return {flag for path in scripts for flag in FLAG.findall(path.read_text(encoding="utf-8"))}


def command_faults(line):
    words = re.sub(r"\"[^\"]*\"|'[^']*'", "TEXT", line).split()
    flags = FLAG.findall(" ".join(words))
    if not words:
        return
    if words[0] in PROGRAMS["rtdetect"].commands and flags:  # as in "`monitor --record` keeps the signal"
        words.insert(0, "rtdetect")
    if command := PROGRAMS.get(words.pop(0)):
        while words and hasattr(command, "commands") and re.fullmatch(r"[a-z][a-z-]*", words[0]):
            if (command := command.commands.get(words.pop(0))) is None:
                yield f"{line}: no such command"
                return
        known = flags_of(command)
    elif line.startswith(("--", "python benchmarks/", "python -m benchmarks", "python -m rtdetect.")):
        known = flags_of_scripts().union(*map(flags_of, PROGRAMS.values()))
    else:
        return
    yield from (f"{line}: {flag}" for flag in flags if flag not in known)


def faults(page):
    for line in code(page):
        for part in re.split(r" (?:\||&&?|;) ", line):
            yield from command_faults(part.strip())
        if (target := re.match(r"make ([a-z][a-z-]*)\b(?!=)", line)) and f"\n{target[1]}:" not in MAKEFILE:
            yield f"{line}: no such target"
        for name in re.findall(r"(?<![\w/.~-])((?:\w+/)+\w+\.py)\b", line):
            if not any(path.as_posix().endswith(f"/{name}") for path in SOURCES):
                yield f"{name}: no such file"


@each_page
def test_links_lead_to_files_and_headings_that_exist(page):
    assert list(broken_links(page)) == []


@each_page
def test_commands_flags_and_source_files_exist(page):
    assert list(faults(page)) == []


def test_every_page_can_be_reached_from_the_readme():
    links = {token.attrGet("href") or "" for token in inlines(ROOT / "README.md")}
    assert {page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/*.md")} <= {urlsplit(to).path for to in links}


def test_the_checks_find_each_kind_of_fault(tmp_path):
    (page := tmp_path / "a.md").write_text(
        "# The `--out` file\n[a](#the---out-file) [b](a.md#gone) ![c](gone.png) `--gone` `detect --record x`\n"
        "`make gone` `kernels/gone.py` `kernels/jit.py`\n```\nrtdetect train gone\n"
        'rtdetect monitor --on-alarm "page --loudly" \\\n --speed 2  # --not-a-flag\n```\n'
    )
    assert list(broken_links(page)) == ["a.md#gone", "gone.png"]
    found = [fault.rpartition(": ")[2] for fault in faults(page)]
    assert found == ["--gone", "--record", "no such target", "no such file", "no such command", "--speed"]
