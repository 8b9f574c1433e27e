"""Whose recording a file is."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.sources.files.file_names import absolute, split_files
from rtdetect.sources.files.folders import scan

_CASE = re.compile(r"chb\d\d(?=[a-z]?_\d)|\w{8}(?=_s\d{3}_t\d{3})")
_SAME_PERSON = {"chb21": "chb01", "sub-chb21": "sub-chb01"}  # recorded again a year and a half later


def person_of(path: Path, roots: Iterable[Path] = ()) -> str:
    """The BIDS subject, else the name of the file's folder. Folders above the given `roots` are not looked at.

    The people of CHB-MIT and of the TUH corpus are known by their files' names.
    """
    name = case_of(path, roots)
    return _SAME_PERSON.get(name, name)


def by_person(paths: Iterable[Path], roots: Iterable[Path] = ()) -> list[list[Path]]:
    """The files that `--join` makes one recording of, in the order given.

    Folders of the same name in different places, such as `anna/night` and `ben/night`, stay apart.
    """
    roots = [root for root in roots if root.is_dir()]
    groups: dict[tuple[str, str], list[Path]] = {}
    for path in paths:
        case = case_of(path, roots)
        groups.setdefault((case, source_of(path, case, roots)), []).append(path)
    return list(groups.values())


def one_persons_files(given: Sequence[Path | str], what: str = "the recordings") -> list[Path]:
    """From files, folders, or the name that a recording was split under. `what` they are goes into the refusal."""
    if not all(given):
        raise InputError("a path is empty; give a recording or a folder")
    roots = list(map(Path, given))
    found = scan(file for path in roots for file in split_files(path) or [path]).recordings
    if not set(found) <= set(roots) and len(groups := by_person(found, roots)) > 1 and any(map(Path.is_dir, roots)):
        folders = listed((str(group[0].parent) for group in groups), 3)
        raise InputError(f"{what} must be one person's, but these seem to be several: {folders}")
    return found


def case_of(path: Path, roots: Iterable[Path] = ()) -> str:
    """As `person_of`, but a patient who was admitted twice keeps both names."""
    path = absolute(path)
    depth = min((len(root.parts) for root in map(absolute, roots) if root in path.parents), default=1)
    for part in reversed(path.parts[depth - 1 :]):
        if subject := re.match(r"sub-[A-Za-z0-9+]+", part):
            return subject[0]
    case = _CASE.match(path.name)
    return case[0] if case else path.parent.name


def source_of(path: Path, person: str, roots: Iterable[Path] = ()) -> str:
    """The data set of a recording: the folder that holds its person's folder, or a given folder of loose files.

    People who are numbered under different prefixes, such as chb01 and PN00, are of different data sets.
    """
    path = absolute(path)
    subject = next((folder for folder in path.parents if folder.name.startswith("sub-")), None)
    if subject and person.startswith("sub-"):
        return str(subject.parent)
    if numbered := re.fullmatch(r"([A-Za-z]+).*\d", path.parent.name):
        return str(path.parent.with_name(f"{numbered[1]}*"))
    return str(path.parent if path.parent in map(absolute, roots) else path.parent.parent)
