"""Where each recording's results go."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rtdetect.app.cursor.trial_table import is_trial_table
from rtdetect.app.detect.job import Entry
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.sources.files.file_names import absolute, bids_stem, name_order, split_name
from rtdetect.sources.files.folders import Contents, scan
from rtdetect.sources.files.joining import joined_name
from rtdetect.sources.labels.people import by_person, case_of

_FILE_SUFFIXES = (".tsv", ".csv", ".txt")


@dataclass(frozen=True)
class PlannedFile:
    """`tables` and `page` are the TSVs and the report to write, if any.

    A joined recording has a table for each of its files, unless `--out` names one for all. `key` is what its result
    is remembered by in the output folder.
    """

    entry: Entry
    tables: tuple[Path, ...]
    page: Path | None
    key: str = ""

    @property
    def outputs(self) -> list[Path]:
        return [*self.tables, *filter(None, [self.page])]


@dataclass(frozen=True)
class OutputPlan:
    """`folder` is set if the tables go to a folder, and `index` if the reports have a page that lists them.

    `contents` tells what else the input folders hold, and `people` has each person's files.
    """

    tasks: list[PlannedFile]
    folder: Path | None
    index: Path | None
    contents: Contents
    people: list[list[Path]]


def make_plan(given: Sequence[str], out: str | None, report: Path | None, join: bool = False) -> OutputPlan:
    entries, contents = _entries(given)
    named = {Path(entry.name): entry for entry in entries}
    roots = list(map(Path, given))
    people = by_person(named, roots)
    groups = [sorted(paths, key=name_order) for paths in people] if join else [[path] for path in named]
    alone = len(entries) == 1 and len(given) == 1 and entries[0].name == given[0]
    table, folder = _destination(out, alone, len(groups))
    index = None if alone or (join and len(groups) == 1) else report
    bases = dict(zip(named, _bases([entry.path for entry in entries], given), strict=True))
    tasks = []
    for paths in groups:
        entry, base = named[paths[0]], bases[paths[0]]
        key = f"{base}_events.tsv"
        if len(paths) > 1:
            entry = Entry(entry.path, joined_name(entry.name, paths[-1].name), tuple(named[path] for path in paths))
            base = Path(
                os.path.commonpath([bases[path].parent for path in paths]), f"{case_of(paths[0], roots)}_joined"
            )
            key = str(base)
        tables = [folder / f"{bases[path]}_events.tsv" for path in paths] if folder else filter(None, [table])
        page = index.with_name(f"{index.stem}_files") / f"{base}.html" if index and index.name else report
        tasks.append(PlannedFile(entry, tuple(tables), page, key))
    _check_distinct(tasks, index)
    return OutputPlan(tasks, folder, index, contents, people)


def _entries(given: Sequence[str]) -> tuple[list[Entry], Contents]:
    """Each recording once. Its name is the argument as typed, continued by the way down from a folder."""
    entries: dict[Path, Entry] = {}
    others: dict[Path, Path] = {}
    for argument in given:
        if not argument:
            raise InputError("a path is empty; give a recording or a folder")
        found = scan([argument])
        others |= {absolute(path): path for path in found.others}
        for path in found.recordings:
            below = path.relative_to(argument).parts
            entries.setdefault(absolute(path), Entry(path.absolute(), os.path.join(argument, *below)))  # noqa: PTH118
    return list(entries.values()), Contents(others=[path for place, path in others.items() if place not in entries])


def _destination(out: str | None, alone: bool, count: int) -> tuple[Path | None, Path | None]:
    """`--out` as (file, folder)."""
    if out is None:
        return None, None
    path = Path(out)
    is_folder = path.is_dir() or out.endswith(("/", os.sep))
    if not is_folder and (path.suffix.lower() in _FILE_SUFFIXES or path.exists() or (alone and path.suffix)):
        if count > 1:
            raise InputError(f"--out {out} is one file, but there are {count} recordings; give a folder")
        return path, None
    check_target(path / ".probe", overwrite=True)
    return None, path


def _bases(paths: Sequence[Path], given: Sequence[str]) -> list[Path]:
    """A relative path without suffix for each recording, which mirrors the input and is that recording's alone."""
    paths = list(map(absolute, paths))
    root = _root(paths, given)
    places = [path.parent.relative_to(root) if root else _below_drive(path.parent) for path in paths]
    wished = [place / bids_stem(split_name(path)[0]) for place, path in zip(places, paths, strict=True)]
    counts = Counter(str(base).casefold() for base in wished)  # many file systems ignore case
    taken = {key for key, count in counts.items() if count == 1}
    bases = []
    for path, base in zip(paths, wished, strict=True):
        if counts[str(base).casefold()] > 1:
            base = base.with_name(path.name.replace(".", "_"))
            while str(base).casefold() in taken:
                base = base.with_name(f"{base.name}_")
            taken.add(str(base).casefold())
        bases.append(base)
    return bases


def _below_drive(folder: Path) -> Path:
    return Path(re.sub(r"\W", "", folder.drive), *folder.parts[1:])


def _root(paths: Sequence[Path], given: Sequence[str]) -> Path | None:
    """The folder that the output stands for: what the arguments share, or the top of their BIDS tree."""
    folders = [path for path in map(absolute, given) if path.is_dir()]
    try:
        root = Path(os.path.commonpath([*folders, *(path.parent for path in paths)]))
    except ValueError:  # on different drives
        return None
    for folder in (root, *root.parents[:2]):
        if folder.name.startswith("sub-") and paths[0].name.startswith(f"{folder.name}_"):
            return folder.parent
    return root


def _check_distinct(tasks: Sequence[PlannedFile], index: Path | None) -> None:
    """Not even `--overwrite` lets a result replace a recording, a cursor run's trials, or another of its results."""
    used = {path.resolve(): "a recording to be read" for task in tasks for path in task.entry.paths}
    for output in [*(path for task in tasks for path in task.outputs), *filter(None, [index])]:
        if output.resolve() in used:
            raise InputError(f"{output} is {used[output.resolve()]}; choose another name for the output")
        if output.is_file() and is_trial_table(output):
            raise InputError(f"{output} holds the trials of a cursor run; choose another place for the output")
        used[output.resolve()] = "named for two outputs"
