"""Files that appear whole or not at all, and never replace another unasked."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import escape
from itertools import count, islice
from pathlib import Path
from secrets import token_hex

from rtdetect.base.errors import InputError

_PAUSES_S = (0.02, 0.08, 0.3, 0.6)
_rescued: dict[Path, int] = {}


class OpenElsewhere(InputError):
    """A file could not be replaced. What should have replaced it is in the file `kept`."""

    def __init__(self, path: Path, kept: Path) -> None:
        super().__init__(path, kept)
        self.path, self.kept = path, kept

    def __str__(self) -> str:
        return (
            f"{self.path} is open in another program, or is protected, and cannot be replaced; "
            f"the new version is kept as {self.kept}"
        )


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot or may not be written. Call it before the work whose result goes there."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass --overwrite")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a folder that you can write to")


@contextmanager
def whole_file(path: Path, overwrite: bool, *, rescue: bool = True) -> Iterator[Path]:
    """Yield a hidden path beside `path`, with the same suffix, and move it into place if the block succeeds.

    Windows replaces no file that another program has open. The result is then kept under another name, and
    `OpenElsewhere` is raised; without `rescue` it is dropped, and the PermissionError stands.
    """
    check_target(path, overwrite)
    if path.exists() and not path.is_file():  # a device or a pipe must be written to, not replaced
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{token_hex(6)}{path.suffix}")
    try:
        yield partial
        check_target(path, overwrite)
        try:
            _replace(partial, path)
        except PermissionError:
            if not (rescue and path.exists()):
                raise
            raise OpenElsewhere(path, _rescue(partial, path)) from None
    except OSError as error:
        if str(error.filename) == str(partial):  # a name that the user has never seen
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def _replace(partial: Path, path: Path) -> None:
    """A virus scanner or a backup program lets go of a file in a moment."""
    for pause in _PAUSES_S:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    partial.replace(path)


def _rescue(partial: Path, path: Path) -> Path:
    """Move to `night.new.tsv`, `night.new2.tsv` or the like. Only what this process put there is replaced."""
    names = (path.with_name(f"{path.stem}.new{number if number > 1 else ''}{path.suffix}") for number in count(1))
    for spare in islice((name for name in names if not name.exists() or _is_as_rescued(name)), 3):
        with suppress(PermissionError):
            partial.replace(spare)
            _rescued[spare.absolute()] = spare.stat().st_mtime_ns
            return spare
    raise InputError(f"cannot replace {path}, nor keep the result beside it; close the program that has it open")


def rescued_beside(path: Path) -> list[Path]:
    """The newer versions of `path` that were kept under another name, by any run."""
    return sorted(path.parent.glob(f"{escape(path.stem)}.new*{path.suffix}"))


def _is_as_rescued(path: Path) -> bool:
    return _rescued.get(path.absolute()) == path.stat().st_mtime_ns


def discard_rescued(kept: Path) -> None:
    """Remove the copy that an `OpenElsewhere` named, unless somebody has changed it or has it open."""
    with suppress(OSError):
        if _is_as_rescued(kept):
            kept.unlink()
