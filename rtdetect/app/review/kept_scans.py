"""What detection has found in recordings, kept in the user's cache so that no review detects twice.

A result is found again only for the same state of the files, model, settings and code. Whatever is
wrong with the cache, the recording is detected anew.
"""

import gzip
import hashlib
import json
import os
import sys
import zlib
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from rtdetect.app.review.scan import ReviewSettings, ScanResult
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.engine.model import bundled_models
from rtdetect.sources.files.bids import channels_table
from rtdetect.sources.files.file_names import parts_of
from rtdetect.sources.labels.spans import Span

MOST_BYTES = 1 << 30
_PACKAGE = Path(__file__).parents[2]
_ENDING = ".json.gz"
_DAMAGE = (OSError, EOFError, zlib.error, ValueError, TypeError, LookupError, AttributeError)


def cache_folder() -> Path:
    if chosen := os.environ.get("RTDETECT_CACHE"):
        return Path(chosen) / "review"
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    told = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(told or os.path.expanduser(usual)) / "rtdetect" / "review"  # noqa: PTH111 (never raises)


class KeptScans:
    """Each result is a file of two lines of JSON: the alarms' spans, which are all that a list needs, and the rest."""

    def __init__(self, settings: ReviewSettings) -> None:
        self._folder = cache_folder()
        self._spare: TemporaryDirectory[str] | None = None
        model = bundled_models().get(settings.model) or Path(settings.model)
        with model.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        installed = max((path.stat().st_mtime_ns for path in _PACKAGE.rglob("*.py")), default=0)  # a clone may change
        self._maker = [version("rtdetect"), installed, digest, settings.sensitivity, repr(settings.told)]

    def key(self, paths: Sequence[Path]) -> str:
        """Take it before the files are read, so that the result for one that grows meanwhile is not found again."""
        stamps = []
        for path in paths:
            with suppress(OSError):
                own = sorted(path.iterdir()) if path.is_dir() else [path, *parts_of(path), channels_table(path)]
                for file in filter(None, own):
                    with suppress(OSError):
                        status = file.stat()
                        stamps.append([str(file.resolve()), status.st_size, status.st_mtime_ns])
        return hashlib.sha256(json.dumps([self._maker, stamps]).encode()).hexdigest()[:40]

    def alarms(self, key: str) -> list[Span] | None:
        with suppress(*_DAMAGE), gzip.open(self._place(key)) as file:
            return [(float(onset), float(end)) for onset, end in json.loads(file.readline())]
        return None

    def load(self, key: str) -> ScanResult | None:
        with suppress(*_DAMAGE):
            result = ScanResult.from_record(json.loads(gzip.decompress(self._place(key).read_bytes()).split(b"\n")[1]))
            with suppress(OSError):
                os.utime(self._place(key))
            return result
        return None

    def keep(self, key: str, result: ScanResult) -> None:
        """If the cache cannot be written, a temporary folder serves for this review."""
        text = "\n".join(json.dumps(part, default=float) for part in (result.alarm_spans(), result.record()))
        content = gzip.compress(text.encode(), 1)
        try:
            self._write(self._folder, key, content)
        except (InputError, OSError):
            with suppress(InputError, OSError):
                self._spare = self._spare or TemporaryDirectory(prefix="rtdetect-review-")
                self._write(Path(self._spare.name), key, content)

    def close(self) -> None:
        if self._spare:
            self._spare.cleanup()

    def _place(self, key: str) -> Path:
        spare = Path(self._spare.name) / (key + _ENDING) if self._spare else None
        return spare if spare and spare.exists() else self._folder / (key + _ENDING)

    def _write(self, folder: Path, key: str, content: bytes) -> None:
        """Those that were used longest ago make room."""
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with whole_file(folder / (key + _ENDING), overwrite=True) as partial:
            partial.write_bytes(content)
        with suppress(OSError):
            held = [
                (path.stat(), path) for path in folder.glob("?" * len(key) + _ENDING) if not path.name.startswith(key)
            ]
            total = len(content)
            for status, path in sorted(held, key=lambda one: -one[0].st_mtime):
                if (total := total + status.st_size) > MOST_BYTES:
                    path.unlink()
