"""Files that appear whole or not at all, and never replace another unasked."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex

from rtdetect.base.errors import InputError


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
def whole_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden path beside `path`, with the same suffix, and move it into place if the block succeeds."""
    check_target(path, overwrite)
    if path.exists() and not path.is_file():  # a device or a pipe must be written to, not replaced
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{token_hex(6)}{path.suffix}")
    try:
        yield partial
        check_target(path, overwrite)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
