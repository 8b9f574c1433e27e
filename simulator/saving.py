"""A generated signal as a file."""

from collections.abc import Sequence
from pathlib import Path

from rtdetect.app.console import warn
from rtdetect.base.atomic import whole_file
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.outputs.edf.writer import EdfWriter, sample_width
from rtdetect.sources.recording import Recording

from .faults import STREAM_ONLY, Fault, spoil


def save(recording: Recording, path: Path, overwrite: bool = False, faults: Sequence[Fault] = ()) -> None:
    """Write EDF+ or BDF+, by the suffix, piece by piece. Dropped samples make it discontinuous."""
    sample_width(path)
    for fault in faults:
        if fault.kind in STREAM_ONLY:
            raise InputError(f"--fault {fault.kind} befalls a stream, not a file; leave it out, or leave out --out")
    items = spoil(recording.header, recording.items(), faults)
    with whole_file(path, overwrite) as partial:
        writer = EdfWriter(partial, recording.header, True, warn, filled_gap_s=0)
        try:
            for item in items:
                if isinstance(item, Chunk):
                    writer.samples(item)
                elif isinstance(item, Annotation):
                    writer.annotation(item)
        finally:
            writer.close()
        if not writer.records:
            raise InputError("the faults leave no samples to write; shorten the drop")
