"""Recordings that were compressed with gzip."""

import gzip
import os
import shutil
import weakref
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

from rtdetect.base.errors import InputError
from rtdetect.sources.recording import Recording

_BLOCK_BYTES = 1 << 20
_SPARE_BYTES = 256 << 20


def open_packed(path: Path, opener: Callable[[Path], Recording]) -> Recording:
    """Unpack a file into a temporary folder, which lasts as long as the recording's reader, and open it there."""
    folder = Path(mkdtemp(prefix="rtdetect-"))
    try:
        unpacked = folder / path.stem
        warnings = _unpack(path, unpacked)
        recording = opener(unpacked)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    remove_with(recording.reader, folder)
    return replace(recording, warnings=(*warnings, *recording.warnings))


def remove_with(owner: object, folder: Path) -> None:
    """Remove a temporary folder once `owner` is gone. A forked process leaves that to its parent."""
    maker = os.getpid()
    weakref.finalize(owner, lambda: shutil.rmtree(folder, ignore_errors=True) if os.getpid() == maker else None)


def _unpack(path: Path, target: Path) -> list[str]:
    room = shutil.disk_usage(target.parent).free - _SPARE_BYTES
    try:
        with gzip.open(path) as packed, target.open("wb") as file:
            while block := packed.read1(_BLOCK_BYTES):
                if file.write(block) and file.tell() > room:
                    raise InputError(f"there is no room to unpack it in {target.parent.parent}; unpack it yourself")
    except EOFError:
        return ["it is cut off; what could be unpacked of it is used"]
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"it cannot be unpacked ({error}); copy it again") from None
    return []
