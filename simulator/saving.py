"""A generated signal as a file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from rtdetect.app.console import warn
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk, Item
from rtdetect.outputs.edf.splitting import SplitWriter
from rtdetect.outputs.edf.writer import EdfWriter, sample_width
from rtdetect.sources.recording import Recording

from .faults import STREAM_ONLY, Fault, spoil

_NIGHT = datetime(2026, 3, 4, 22)  # split files are named by their start, and a generated signal has none


def save(
    recording: Recording, path: Path, overwrite: bool = False, faults: Sequence[Fault] = (), split: float | None = None
) -> list[Path]:
    """Write EDF+ or BDF+, by the suffix, piece by piece, and return the files. Dropped samples leave a gap.

    With `split`, a new file begins after so many seconds, named as `monitor --split` would, and none is replaced.
    """
    sample_width(path)
    for fault in faults:
        if fault.kind in STREAM_ONLY:
            raise InputError(f"--fault {fault.kind} befalls a stream, not a file; leave it out, or leave out --out")
    items = spoil(recording.header, recording.items(), faults)
    if split is not None:
        series = SplitWriter(path, replace(recording.header, start=recording.header.start or _NIGHT), split, warn)
        _write(items, series)
        return [file.path for file in series.files]
    with whole_file(path, overwrite) as partial:
        _write(items, EdfWriter(partial, recording.header, True, warn, filled_gap_s=0))
    return [path]


def _write(items: Iterable[Item], writer: EdfWriter | SplitWriter) -> None:
    empty = True
    try:
        for item in items:
            if isinstance(item, Chunk):
                writer.samples(item)
                empty &= not len(item.samples)
            elif isinstance(item, Annotation):
                writer.annotation(item)
    finally:
        writer.close()
    if empty:
        raise InputError("the faults leave no samples to write; shorten the drop")
